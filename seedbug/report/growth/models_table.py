"""The table of single models in the growth report, and the key that explains it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

from seedbug.estimate.growth import Growth, Interval
from seedbug.estimate.growth.result import ModelAssessment
from seedbug.report.columns import table
from seedbug.report.growth.figures import optional, span, whole
from seedbug.text import wrapped

_HEADER = (
    "model",
    "total",
    "remaining",
    "interval",
    "median",
    "AIC",
    "weight",
    "held out",
    "u",
    "y",
)
_OVERDISPERSED = 1.5
_NOTABLE_AIC_GAP = 2.0


def models_table(growth: Growth) -> list[str]:
    """A row for each model that has a fit or a weight, best AIC first."""
    shown = [model for model in growth.models if model.fit.converged or model.weight]
    shown.sort(key=lambda model: (model.rank or math.inf, not model.fit.converged))
    title = "Single models, to compare with other tools and not to plan on:"
    return [title, *table(_HEADER, map(_row, shown)), "", *wrapped(_key(growth))]


def _row(model: ModelAssessment) -> list[str]:
    fit, left = model.fit, model.remaining
    return [
        fit.name,
        optional(fit.total, "{:,.1f}"),
        optional(left.value if left else None, "{:,.1f}"),
        span(_rounded_outward(left), whole) if left else "-",
        optional(model.median, "{:,.0f}"),
        optional(fit.aic, "{:,.1f}"),
        optional(model.weight, "{:.0%}"),
        optional(model.held_out_error, "{:+.1%}"),
        optional(model.u_plot.distance if model.u_plot else None, "{:.2f}"),
        optional(model.y_plot.distance if model.y_plot else None, "{:.2f}"),
    ]


def _rounded_outward(left: Interval) -> Interval:
    """Whole bounds that still hold a best fit such as 0.7."""
    high = left.high if math.isinf(left.high) else math.ceil(left.high)
    return Interval(left.value, math.floor(left.low), high)


def _key(growth: Growth) -> Iterator[str]:
    yield "total, remaining: the one best fit. It takes its curve for exact, and often runs low."
    yield (
        "interval, median: the faults remaining under all plausible fits of that curve, when "
        "testing may come in bursts and change pace. They lie far above the best fit wherever a "
        "slowdown could be just a lull."
    )
    yield f"AIC: lower is better. Best single model by AIC: {growth.best or 'none'}."
    yield f"weight: the curve's share among the curves in the answer above. {_why_weights(growth)}"
    if (outlook := growth.recommendation.outlook) and outlook.endless_weight >= 0.005:
        yield (
            f"The forecast gives {outlook.endless_weight:.0%} to a model in which failures never "
            "end, and the rest to these curves."
        )
    yield "held out: the error in the final count, from a fit to the first two thirds."
    yield "u, y: the bias and the missed trend in the model's predictions. Nearer 0 is better."
    notes = defaultdict(list)
    for model in growth.models:
        if model.fit.note:
            notes[model.fit.note].append(model.fit.name)
    yield from (f"{', '.join(names)}: {note}" for note, names in notes.items())


def _why_weights(growth: Growth) -> str:
    """Why the weights do not follow AIC, with the figures if they differ much."""
    general = "Unlike AIC, it allows for bursts and changes of pace."
    best = next((model for model in growth.models if model.rank == 1), None)
    heaviest = max(growth.models, key=lambda model: model.weight or 0.0)
    if best is None or best.fit.aic is None or heaviest.fit.aic is None:
        return general
    gap = heaviest.fit.aic - best.fit.aic
    if gap < _NOTABLE_AIC_GAP:
        return general
    cause = "a change of pace can explain what another curve fits better"
    if growth.scatter and growth.scatter > _OVERDISPERSED:
        cause = (
            f"these counts scatter {growth.scatter:,.1f} times as much as AIC assumes, which "
            f"inflates its gaps as many times, and {cause}"
        )
    name = heaviest.fit.name
    return f"{general} So {name} has the most, though its AIC is {gap:,.0f} worse: {cause}."
