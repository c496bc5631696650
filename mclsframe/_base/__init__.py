"""Errors, types, limits, seeds, threads and text: what every other folder may use."""
