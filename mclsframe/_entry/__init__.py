"""`integrate` and its siblings. Each checks its arguments, and then calls a layer below."""
