"""Fit any of the models by its name, and predict from a fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from seedbug.errors import SeedbugError
from seedbug.estimate.growth import hypergeometric, jelinski, littlewood
from seedbug.estimate.growth.curve_fit import fit_curve
from seedbug.estimate.growth.curves import CURVES
from seedbug.estimate.growth.data import FailureCounts, Failures, occasions
from seedbug.estimate.growth.fit import TOO_FEW, Fit, Process

MODELS = (*CURVES, jelinski.NAME, littlewood.NAME, hypergeometric.SQUARED, hypergeometric.ABSOLUTE)
FEWEST = 3
"""Faults must have turned up at this many distinct times for any curve to mean something."""


def fit_model(name: str, data: Failures) -> Fit:
    """Fit one of `MODELS`. A fit that fails says why in its `note`, and raises nothing."""
    if name not in MODELS:
        raise SeedbugError(f"there is no model {name!r}. Use one of {', '.join(MODELS)}.")
    return _fit(name, data, rough=False)


def refit(name: str, data: Failures) -> Fit:
    """A quick fit, precise enough for predictions but not for its parameters."""
    return _fit(name, data, rough=True)


def _fit(name: str, data: Failures, rough: bool) -> Fit:
    unknowns = 2 + (len(CURVES[name].spreads) if name in CURVES else name == littlewood.NAME)
    if occasions(data) < FEWEST or len(data) <= unknowns:
        return Fit(name, False, note=TOO_FEW)
    with np.errstate(all="ignore"):
        if name in CURVES:
            return fit_curve(CURVES[name], data, rough)
        if name == jelinski.NAME:
            return jelinski.fit_jelinski(data, rough)
        if name == littlewood.NAME:
            return littlewood.fit_littlewood(data, rough)
        return hypergeometric.fit_hypergeometric(data, name, rough)


def extended_process(fit: Fit, data: Failures) -> Process | None:
    """The process of a fit to the first part of `data`, given the testers of the later periods."""
    process = fit._process
    if isinstance(process, hypergeometric.Sensing) and isinstance(data, FailureCounts):
        return replace(process, schedule=data)
    return process


def predict_found(fit: Fit, part: Failures, data: Failures) -> float | None:
    """The count at the end of `data`, as predicted by a fit to its first `part`."""
    process = extended_process(fit, data)
    if process is None:
        return None
    with np.errstate(all="ignore"):
        further = np.diff(process.expected(np.array([part.end, data.end])))[0]
    return part.found + float(further) if np.isfinite(further) else None
