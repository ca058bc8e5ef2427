"""The one exception that seedbug raises for bad input."""


class SeedbugError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""
