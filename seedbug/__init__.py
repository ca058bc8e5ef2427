"""seedbug says how many faults are probably left, and where to test next."""

__version__ = "0.1.0"
