"""The path-vector estimate as text and as JSON. docs/fit.md describes both."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from seedbug.report.advice.words import title
from seedbug.report.columns import table
from seedbug.report.estimate.words import faults
from seedbug.report.json_values import dumps, finite
from seedbug.results.path_fit import Bound, CampaignFit
from seedbug.text import plural, wrapped

_LISTED = 10
_BAR = 30
_SHAPES = {
    "exponential": "exponential: single links yield the most faults, and each length fewer",
    "s-shaped": "S-shaped: the yield rises to paths of {peak} links, and then falls",
    "rising": "still rising at the recorded depth: longer paths yield more faults",
}


def render_text(fit: CampaignFit) -> str:
    """What `seedbug fit` prints."""
    sections = [
        wrapped(_findings(fit)),
        _diverging(fit),
        _curve(fit),
        wrapped(f"warning: {notice}" for notice in fit.warnings),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def render_json(fit: CampaignFit) -> str:
    """What `seedbug fit --format json` prints."""
    plain = ("method", "fitted", "r", "r_low", "r_high", "found", "depth")
    return dumps(
        {
            **{name: getattr(fit, name) for name in plain},
            "density": finite(fit.density),
            "bound": _bound_data(fit.bound),
            "depth_bound": _bound_data(fit.depth_bound),
            "diverging": [
                {"file": f.file, "name": f.name, "line": f.graph.line, "least_r": need}
                for f, need in fit.diverging
            ],
            "curve": {**vars(fit.curve), "expected": [*map(finite, fit.curve.expected)]},
            "warnings": [str(notice) for notice in fit.warnings],
        }
    )


def _bound_data(bound: Bound) -> dict[str, Any]:
    names = ("remaining", "remaining_low", "remaining_high")
    return dict(zip(names, map(finite, bound), strict=True))


def _findings(fit: CampaignFit) -> Iterator[str]:
    how = f"plausibly {fit.r_low:.2f} to {fit.r_high:.2f}, by {fit.method}"
    how = how if fit.fitted else "not fitted"
    yield (
        f"From {plural(fit.found, 'fault')}: r = {fit.r:.2f} ({how})"
        f" and K = {fit.density:.3g} faults per weighted path."
    )
    if fit.diverging:
        yield (
            f"Remaining faults on paths of any length: no bound, as C∞ diverges at this r in "
            f"{plural(len(fit.diverging), 'function')}."
        )
    else:
        yield f"Remaining faults on paths of any length: {_bound(fit, fit.bound)}."
    depth = plural(fit.depth, "link")
    yield f"Remaining faults on paths of up to {depth}: {_bound(fit, fit.depth_bound)}."
    yield "This assumes that an untested path is as likely to hold a fault as a tested one was."


def _bound(fit: CampaignFit, bound: Bound) -> str:
    text = f"at most {faults(bound.remaining)}"
    if fit.r_low == fit.r_high:
        return text
    high = f"to {faults(bound.high)}" if math.isfinite(bound.high) else "to no bound"
    return f"{text} ({faults(bound.low)} {high} over the plausible r)"


def _diverging(fit: CampaignFit) -> list[str]:
    rows = [
        [f"{function.file}:{function.graph.line}", title(function.name), f"{need:.3f}"]
        for function, need in fit.diverging[:_LISTED]
    ]
    more = len(fit.diverging) - len(rows)
    lines = table(["Diverges", "Function", "Needs r above"], rows, left=(0, 1)) if rows else []
    return lines + [f"and {more:,} more, which --format json lists"] * bool(more)


def _curve(fit: CampaignFit) -> list[str]:
    expected = fit.curve.expected
    bars = [round(_BAR * count / expected[-1]) if expected[-1] else 0 for count in expected]
    rows = [
        [str(length), f"{count:,.1f}", "#" * bar]
        for length, (count, bar) in enumerate(zip(expected, bars, strict=True), 1)
    ]
    return [
        f"The predicted curve is {_SHAPES[fit.curve.shape].format(peak=fit.curve.peak)}.",
        *table(["Paths up to length", "Faults in all", ""], rows, left=(2,)),
    ]
