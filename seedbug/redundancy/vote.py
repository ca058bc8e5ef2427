"""N-version programming: run every version and vote."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from seedbug.errors import SeedbugError
from seedbug.redundancy.agreement import Same, equal, winner
from seedbug.redundancy.isolation import Isolation
from seedbug.redundancy.outcome import NoResultError, Outcome, checked_versions

_T = TypeVar("_T")


@dataclass(frozen=True)
class Vote(Generic[_T]):
    """The winning value, every version's outcome, and the indexes of those that did not give it."""

    value: _T
    outcomes: tuple[Outcome, ...]
    dissenters: tuple[int, ...]


def n_version(
    versions: Iterable[Callable[..., _T]],
    *,
    timeout: float = 10.0,
    same: Same = equal,
    quorum: int | None = None,
    start_method: str | None = None,
) -> Callable[..., Vote[_T]]:
    """A function that runs each version in a process of its own, and votes on the results.

    The winner needs `quorum` votes, by default more than half of all the versions. A version that
    raises, hangs or crashes loses only its own vote.
    """
    voters = checked_versions(versions, 2)
    isolation = Isolation(timeout, start_method)
    needed = len(voters) // 2 + 1 if quorum is None else quorum
    if not 1 <= needed <= len(voters):
        raise SeedbugError(f"the quorum must be from 1 to {len(voters)}, not {quorum}.")

    def vote(*args: Any, **kwargs: Any) -> Vote[_T]:
        [outcomes] = isolation.run(voters, [(args, kwargs)])
        agreeing = winner(outcomes, same, needed)
        if not agreeing:
            raise NoResultError(
                f"no one result won at least {needed} of {len(voters)} votes.", outcomes
            )
        dissenters = tuple(index for index in range(len(voters)) if index not in agreeing)
        return Vote(outcomes[agreeing[0]].value, outcomes, dissenters)

    return vote
