"""Turn the dates of faults into counts per day, or per hour."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta

import numpy as np

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.data import FailureCounts

LONGEST = timedelta(days=50 * 365)
SHORT = timedelta(days=3)
"""Testing that took less than this is counted by the hour, if its dates have times of day."""


@dataclass(frozen=True)
class Calendar:
    """Time 0 is `origin`, and one unit of time is `step`."""

    origin: datetime
    step: timedelta

    @property
    def unit(self) -> str:
        """The name of one unit of time: "hour" or "day"."""
        return "hour" if self.step < timedelta(days=1) else "day"

    def period(self, moment: datetime) -> int:
        """The number, from 1, of the period that holds `moment`."""
        return (naive(moment) - self.origin) // self.step + 1


def count_dates(
    dates: Sequence[datetime], start: datetime | None = None, end: datetime | None = None
) -> tuple[FailureCounts, Calendar]:
    """Count from the day of `start` to that of `end`; by default, the first and last fault's."""
    moments = [naive(date) for date in dates]
    if not moments:
        raise SeedbugError("no fault has a date.")
    first = min(moments) if start is None else naive(start)
    last = max(moments) if end is None else naive(end)
    if end is not None and last.time() == time():  # A bare date means all of that day.
        last = datetime.combine(last, time.max)
    hourly = last - first < SHORT and any(moment.time() != time() for moment in moments)
    origin = datetime.combine(first, time(first.hour if hourly else 0))
    calendar = Calendar(origin, timedelta(hours=1) if hourly else timedelta(days=1))
    _check_span(calendar, last, min(moments), max(moments))
    periods = [calendar.period(moment) - 1 for moment in moments]
    return FailureCounts(np.bincount(periods, minlength=calendar.period(last)).tolist()), calendar


def naive(moment: datetime) -> datetime:
    """The moment without a time zone, converted to UTC if it had one."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _check_span(calendar: Calendar, end: datetime, first: datetime, last: datetime) -> None:
    if calendar.period(first) < 1:
        raise SeedbugError(f"the start is after the first fault, of {first}. Give an earlier one.")
    if calendar.period(last) > calendar.period(end):
        raise SeedbugError(f"the end is before the last fault, of {last}. Give a later one.")
    if end - calendar.origin > LONGEST:
        raise SeedbugError(
            f"the dates run from {calendar.origin.date()} to {end.date()}, over 50 years. "
            "Correct the one that is wrong."
        )
