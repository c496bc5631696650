"""Fits to given samples: their common form, and the ways to cross-fit, scale, mix and integrate them."""
