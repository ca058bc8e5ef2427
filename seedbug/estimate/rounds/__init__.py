"""Test rounds (Takahashi and Kino): the share of faults left after n rounds of testing.

Each round leaves a random share X of the faults, so n rounds leave Z = X₁⋯Xₙ.
"""

from seedbug.estimate.rounds.fit import fit_rounds, shares_left
from seedbug.estimate.rounds.model import MAX_ROUNDS, Rounds

__all__ = ["MAX_ROUNDS", "Rounds", "fit_rounds", "shares_left"]
