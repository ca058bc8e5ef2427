"""The files of the data directory, each read and written by one module."""
