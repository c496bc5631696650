"""What the bases that learn from every sample, and judge themselves by left-out ones, have in common."""
