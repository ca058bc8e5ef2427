"""A function's total paths. The cache keeps the first few, so that a report need not count them."""

from __future__ import annotations

from seedbug.estimate.paths import Connections, path_vector
from seedbug.flow.model import Function


def counted_paths(function: Function, depth: int) -> tuple[int, ...]:
    """P_1 to P_depth, without the links that the project's coverage settings leave out."""
    if depth <= len(function.totals):
        return function.totals[:depth]
    entries = function.connections(without=set(function.left_out))
    return path_vector(Connections(function.junctions, entries), depth)
