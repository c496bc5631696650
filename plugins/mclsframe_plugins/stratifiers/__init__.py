"""The bundled stratifiers."""
