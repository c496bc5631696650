"""What a part is, and how one is found."""
