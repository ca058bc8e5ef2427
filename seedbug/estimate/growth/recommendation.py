"""The recommended answer: an average of the models, by how well each explains the data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.curves import CURVES
from seedbug.estimate.growth.data import Failures, occasions
from seedbug.estimate.growth.dated_counts import count_dates
from seedbug.estimate.growth.endless import draw_endless
from seedbug.estimate.growth.models import FEWEST
from seedbug.estimate.growth.outlook import Outlook
from seedbug.estimate.growth.posterior import Draws, draw
from seedbug.estimate.growth.trend import laplace

NO_GROWTH = "no evidence of growth"
TOO_LITTLE = f"{NO_GROWTH}: faults were found at fewer than {FEWEST} different times"

TWINS = {"logistic": "inflection-s", "jelinski-moranda": "goel-okumoto"}
"""Models that predict just as another does, and so must not count twice in the average."""


@dataclass(frozen=True)
class Recommendation:
    """The faults remaining, between `low` and `high`, or else the `reason` that there is no answer.

    `high` is `math.inf` when the data set no upper limit.
    """

    remaining: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None
    outlook: Outlook | None = field(default=None, repr=False, compare=False)
    """Further predictions. Without growth it still forecasts the faults within a given time."""
    bounded: bool = False
    """Whether the data bound the total. If not, `remaining` and `high` mostly reflect the priors.

    They do if `high` is at most the faults found, the curves outweigh the endless model, and the
    forecast for half as long again stays within `high`.
    """


def recommend(data: Failures, confidence: float = 0.95) -> Recommendation:
    """The recommended answer alone, which is much quicker than `analyse`."""
    return averaged(draw_all(data), data, confidence)


def recommend_from_dates(
    dates: Iterable[datetime], end: datetime | None = None, confidence: float = 0.95
) -> Recommendation:
    """From the date of each fault, observed until `end` (default: the last fault).

    Dates that give no answer, for whatever cause, give a reason and not an error.
    """
    try:
        data, _ = count_dates(list(dates), end=end)
    except SeedbugError as error:
        return Recommendation(reason=str(error).removesuffix("."))
    return recommend(data, confidence)


def draw_all(data: Failures) -> dict[str, Draws]:
    """The posterior of each distinct curve; none if there is too little data."""
    if occasions(data) < FEWEST:
        return {}
    return {name: draw(curve, data) for name, curve in CURVES.items() if name not in TWINS}


def averaged(draws: dict[str, Draws], data: Failures, confidence: float) -> Recommendation:
    """Weight each curve, and the endless model, by its marginal likelihood."""
    if not 0 < confidence < 1:
        raise SeedbugError(f"the confidence must be between 0 and 1, such as 0.95: {confidence}.")
    if not draws:
        return Recommendation(reason=TOO_LITTLE)
    outlook = Outlook(list(draws.values()), data, confidence, draw_endless(data))
    if not laplace(data).growth:
        return Recommendation(reason=NO_GROWTH, outlook=outlook)
    left = outlook.remaining()
    bounded = (
        left.high <= data.found
        and outlook.endless_weight < 0.5
        and outlook.faults_within(data.end / 2).high <= left.high
    )
    if bounded:  # Or a forecast for a long time would exceed the total that is given.
        outlook = Outlook(list(draws.values()), data, confidence)
    return Recommendation(left.value, left.low, left.high, outlook=outlook, bounded=bounded)
