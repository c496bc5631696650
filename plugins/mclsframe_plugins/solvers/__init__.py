"""The bundled solvers."""
