"""Recovery blocks: alternates tried in order until one passes an acceptance test."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from seedbug.errors import SeedbugError
from seedbug.redundancy.isolation import Call, Isolation
from seedbug.redundancy.outcome import NoResultError, Outcome, Version, checked_versions, describe

_T = TypeVar("_T")


def recovery_block(
    alternates: Iterable[Callable[..., _T]],
    accept: Callable[..., object],
    *,
    timeout: float | None = None,
    start_method: str | None = None,
) -> Callable[..., _T]:
    """A function that gives the first result for which `accept(result, *args, **kwargs)` is true.

    Each alternate, and `accept`, gets its own copy of the arguments. With a `timeout`, alternates
    run in processes of their own, so that a hang or a crash also moves on to the next.
    """
    versions = checked_versions(alternates, 1)
    if not callable(accept):
        raise SeedbugError("the acceptance test cannot be called. Give the function itself.")
    isolation = None if timeout is None else Isolation(timeout, start_method)

    def block(*args: Any, **kwargs: Any) -> _T:
        call = (args, kwargs)
        outcomes = []
        for version in versions:
            outcome = isolation.run([version], [call])[0][0] if isolation else _try(version, call)
            if outcome.status == "returned":
                outcome = _judge(outcome, accept, call)
            if outcome.status == "returned":
                return cast(_T, outcome.value)
            outcomes.append(outcome)
        raise NoResultError("no alternate passed the acceptance test.", outcomes)

    return block


def _try(version: Version, call: Call) -> Outcome:
    try:
        args, kwargs = copy.deepcopy(call)
    except Exception as error:
        raise SeedbugError(
            f"the arguments cannot be copied for each alternate ({describe(error)}). "
            "Pass data, such as a list in place of a generator or an open file."
        ) from None
    try:
        return Outcome("returned", version(*args, **kwargs))
    except (Exception, SystemExit) as error:
        return Outcome("raised", detail=describe(error))


def _judge(outcome: Outcome, accept: Callable[..., object], call: Call) -> Outcome:
    """Run the acceptance test on a result. If the test raises, the result is rejected."""
    verdict = _try(lambda *args, **kwargs: bool(accept(outcome.value, *args, **kwargs)), call)
    if verdict.value:
        return outcome
    detail = f"as the acceptance test raised {verdict.detail}" if verdict.detail else ""
    return Outcome("rejected", outcome.value, detail)
