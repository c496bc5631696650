"""Calling the integrand: in batches, on workers, and with checks on what it returns."""
