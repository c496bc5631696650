"""The bundled planners."""
