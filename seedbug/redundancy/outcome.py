"""The outcome of one call of one version, and the error raised when no outcome wins."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from seedbug.errors import SeedbugError
from seedbug.text import printable

Version = Callable[..., Any]


@dataclass(frozen=True)
class Outcome:
    """The `value` that a version returned, or in `detail` why it gave no usable result."""

    status: Literal["returned", "raised", "crashed", "timeout", "rejected"]
    value: Any = None
    detail: str = ""


class NoResultError(SeedbugError):
    """No alternate was accepted, or no result won the vote. `outcomes` has one for each."""

    def __init__(self, message: str, outcomes: Sequence[Outcome] = ()) -> None:
        details = (
            f"\n  {number}: {outcome.status} {printable(outcome.detail)}".rstrip()
            for number, outcome in enumerate(outcomes, 1)
        )
        super().__init__(message + "".join(details))
        self.outcomes = tuple(outcomes)


def describe(error: BaseException) -> str:
    """An exception's type and message."""
    return "".join(traceback.format_exception_only(error)).strip()


def checked_versions(versions: Iterable[Version], least: int) -> tuple[Version, ...]:
    """The versions as a tuple, checked to be callable and at least `least` in number."""
    given = tuple(versions)
    if len(given) < least:
        raise SeedbugError(f"there are {len(given)} versions. Give at least {least}.")
    for number, version in enumerate(given, 1):
        if not callable(version):
            raise SeedbugError(f"version {number} cannot be called. Give the function itself.")
    return given
