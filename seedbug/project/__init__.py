"""A project's root, its source files and their flowgraphs."""
