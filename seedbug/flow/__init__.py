"""Python source to flowgraphs."""
