"""The bundled estimators."""
