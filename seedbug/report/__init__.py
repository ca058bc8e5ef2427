"""Turns a result into each format. `estimate/` and `advice/` hold those two topics' sections."""
