"""Where to test next, and the missing paths, in each format."""
