"""Tolerating faults with several versions of one function, and testing the versions together."""

from seedbug.redundancy.comparison import Comparison, back_to_back
from seedbug.redundancy.independence import Independence, knight_leveson
from seedbug.redundancy.outcome import NoResultError, Outcome
from seedbug.redundancy.recovery import recovery_block
from seedbug.redundancy.vote import Vote, n_version

__all__ = [
    "Comparison",
    "Independence",
    "NoResultError",
    "Outcome",
    "Vote",
    "back_to_back",
    "knight_leveson",
    "n_version",
    "recovery_block",
]
