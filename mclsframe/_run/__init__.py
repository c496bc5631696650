"""The entry points and the loop."""
