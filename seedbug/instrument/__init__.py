"""Puts probes into code: as it is imported, or in a copy of the project."""
