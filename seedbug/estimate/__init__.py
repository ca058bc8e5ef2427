"""Numbers to numbers. Nothing here reads a file or prints."""
