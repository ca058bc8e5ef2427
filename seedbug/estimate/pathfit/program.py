"""The weight of all the paths of many functions, for several values of r at once."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from seedbug.errors import SeedbugError
from seedbug.estimate.pathfit.checks import Floats
from seedbug.estimate.paths import Connections, connections, least_r

if TYPE_CHECKING:
    from seedbug.estimate.paths import Matrix

Name = TypeVar("Name", bound=Hashable)

_AT_THRESHOLD = 1e-12


class Program(Generic[Name]):
    """Functions as the blocks of one sparse matrix. Functions that are alike share a block."""

    def __init__(
        self,
        matrices: Mapping[Name, Matrix],
        weights: Mapping[Name, float],
        known_r: Mapping[Name, float],
    ) -> None:
        self._known_r = known_r
        self._needs: dict[Name, float] = {}
        blocks: dict[Hashable, _Block] = {}
        for name, matrix in matrices.items():
            graph = _checked(name, matrix)
            if weight := weights.get(name, 1.0):
                key = (frozenset(graph.entries.items()), known_r.get(name))
                if key not in blocks:
                    blocks[key] = _Block(graph, known_r.get(name, np.nan))
                blocks[key].weight += weight
                self._needs[name] = blocks[key].needs
        sizes = [block.graph.size for block in blocks.values()]
        self._matrix = _block_diagonal([block.graph for block in blocks.values()])
        self._weights = np.repeat([block.weight for block in blocks.values()], sizes)
        self._own_r = np.repeat([block.r for block in blocks.values()], sizes)
        self._least = np.repeat([block.needs for block in blocks.values()], sizes)

    @property
    def threshold(self) -> float:
        """The value that the shared r must exceed for C∞ to converge."""
        return float(self._least[np.isnan(self._own_r)].max(initial=0.0))

    def diverging(self, r: float) -> dict[Name, float]:
        """The functions whose C∞ diverges, with the r that each needs, highest first."""
        needs = sorted(self._needs.items(), key=lambda item: -item[1])
        return {
            name: least
            for name, least in needs
            if self._known_r.get(name, r) <= least + _AT_THRESHOLD
        }

    def total(self, r: float) -> float:
        """C∞, summed over the functions."""
        rate = np.where(np.isnan(self._own_r), r, self._own_r)
        if (rate <= self._least + _AT_THRESHOLD).any():
            return np.inf
        if not self._matrix.nnz:
            return 0.0
        system = sparse.identity(len(rate)) - sparse.diags(1 - rate) @ self._matrix
        noticed = spsolve(system.tocsc(), rate * (self._matrix @ np.ones(len(rate))))
        return float(self._weights @ noticed)

    def to_depth(self, values: Floats, depth: int) -> Floats:
        """For each value of r, the weight of the paths of up to `depth` links."""
        rate = np.where(np.isnan(self._own_r)[:, None], values, self._own_r[:, None])
        term = self._matrix @ rate
        total = np.zeros(len(values))
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(depth):
                added = np.nan_to_num(self._weights @ term, nan=np.inf, posinf=np.inf)
                if (total + added == total).all():
                    break
                total += added
                term = self._matrix @ ((1 - rate) * term)
        return total


class _Block:
    def __init__(self, graph: Connections, r: float) -> None:
        self.graph = graph
        self.r = r
        self.needs = least_r(graph)
        self.weight = 0.0


def _checked(name: object, matrix: Matrix) -> Connections:
    try:
        return connections(matrix)
    except SeedbugError as error:
        raise SeedbugError(f"{name}: {error}") from None


def _block_diagonal(graphs: list[Connections]) -> sparse.csr_matrix:
    starts, ends, counts = [], [], []
    size = 0
    for graph in graphs:
        for (start, end), count in graph.entries.items():
            starts.append(size + start)
            ends.append(size + end)
            counts.append(count)
        size += graph.size
    return sparse.csr_matrix((counts, (starts, ends)), shape=(size, size), dtype=float)
