"""Fit every model, judge the fits, and recommend an answer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from seedbug.estimate.growth.calibration import calibrate
from seedbug.estimate.growth.curves import CURVES
from seedbug.estimate.growth.data import Failures, edges, first_part, grouped
from seedbug.estimate.growth.detection_rates import rate_spread
from seedbug.estimate.growth.hypergeometric import SQUARED, Sensing, fit_stages
from seedbug.estimate.growth.models import MODELS, fit_model, predict_found, refit
from seedbug.estimate.growth.outlook import Interval, Outlook
from seedbug.estimate.growth.posterior import PERIODS, Draws, draw
from seedbug.estimate.growth.recommendation import TWINS, averaged, draw_all, recommend
from seedbug.estimate.growth.result import Growth, HeldOut, ModelAssessment, ModuleGrowth
from seedbug.estimate.growth.trend import laplace
from seedbug.estimate.growth.warnings import growth_warnings

HELD_OUT_FROM = 2 / 3
REFITS = (1 / 2, 7 / 12, HELD_OUT_FROM, 3 / 4, 5 / 6, 11 / 12)
"""The shares of the data after which each model is fitted again, to predict what follows."""
MOST = 2000
"""More observations than this are grouped into half as many periods."""


def analyse(
    data: Failures,
    *,
    confidence: float = 0.95,
    stages: Iterable[float] = (),
    modules: Mapping[str, Failures] | None = None,
    detections: Iterable[float] = (),
) -> Growth:
    """Analyse `data`, and each of `modules` apart.

    `stages` are the times at which testing changed its character. `detections` has, for each
    fault, the number of times that it was detected.
    """
    with np.errstate(all="ignore"):
        by_stage = fit_stages(data, stages)
        draws = draw_all(data)
        recommendation = averaged(draws, data, confidence)
        fitted = grouped(data, MOST // 2) if len(data) > MOST else data
        weights = recommendation.outlook.weights if recommendation.outlook else {}
        models = [replace(_assess(name, fitted), weight=weights.get(name)) for name in MODELS]
        models = [_with_interval(model, data, draws, confidence) for model in models]
        growth = Growth(
            data=data,
            confidence=confidence,
            trend=laplace(data),
            recommendation=recommendation,
            models=tuple(models if recommendation.reason else _ranked(models)),
            held_out=_held_out(data, confidence),
            stages=by_stage,
            modules=tuple(_module(*item, confidence) for item in (modules or {}).items()),
            rates=rate_spread(detections),
            warnings={},
            scatter=_scatter(models, data),
        )
    warnings = dict(growth_warnings(growth))
    if fitted is not data:
        warnings["grouped"] = f"The models were fitted to the data in {len(fitted):,} periods."
    return replace(growth, warnings=warnings)


def _assess(name: str, data: Failures) -> ModelAssessment:
    """Fit a model, and judge how fits to ever longer parts of the data predict the rest."""
    fit = fit_model(name, data)
    if not fit.converged:
        return ModelAssessment(fit)
    parts = {share: first_part(data, share) for share in REFITS}
    refits = {share: (part, refit(name, part)) for share, part in parts.items() if part}
    error = None
    if HELD_OUT_FROM in refits:
        part, early = refits[HELD_OUT_FROM]
        predicted = predict_found(early, part, data)
        error = None if predicted is None else predicted / data.found - 1
    u_plot, y_plot = calibrate(list(refits.values()), data)
    return ModelAssessment(fit, held_out_error=error, u_plot=u_plot, y_plot=y_plot)


def _with_interval(
    model: ModelAssessment, data: Failures, draws: Mapping[str, Draws], confidence: float
) -> ModelAssessment:
    """Add the interval of the faults remaining, from the posterior of the model's own curve."""
    fit = model.fit
    if fit.total is None:
        return model
    own = draws.get(TWINS.get(fit.name, fit.name), draws["goel-okumoto"])
    on_time = True
    if isinstance(fit._process, Sensing) and "p" in fit.parameters:  # The testers vary.
        own, on_time = draw(own.curve, fit._process.in_effort()), False
    outlook = Outlook([own], data, confidence)
    spread, value = outlook.remaining(), max(fit.total - data.found, 0.0)
    remaining = Interval(value, min(spread.low, value), max(spread.high, value))
    return replace(
        model, remaining=remaining, median=spread.value, outlook=outlook if on_time else None
    )


def _ranked(models: list[ModelAssessment]) -> list[ModelAssessment]:
    """Rank by AIC the fits that have a likelihood and a total. A tie goes to the earlier model."""
    scores = {
        model.fit.name: round(model.fit.aic, 6)
        for model in models
        if model.fit.aic is not None and model.fit.total is not None
    }
    ranks = {name: rank for rank, name in enumerate(sorted(scores, key=scores.__getitem__), 1)}
    return [replace(model, rank=ranks.get(model.fit.name)) for model in models]


def _scatter(models: list[ModelAssessment], data: Failures) -> float | None:
    """Deviance over degrees of freedom, about the curve with the lowest AIC."""
    fits = [m.fit for m in models if m.fit.aic is not None and m.fit.name in CURVES]
    periods = grouped(data, PERIODS)
    if not fits or len(periods) < 6:
        return None
    best = min(fits, key=lambda fit: fit.aic or 0.0)
    means = np.maximum(np.diff([best.expected(time) or 0.0 for time in edges(periods)]), 1e-12)
    deviance = 2 * special.kl_div(periods.counts, means).sum()
    return float(deviance / (len(periods) - 2 - len(CURVES[best.name].spreads)))


def _held_out(data: Failures, confidence: float) -> HeldOut | None:
    part = first_part(data, HELD_OUT_FROM)
    if part is None or not (outlook := recommend(part, confidence).outlook):
        return None
    further = outlook.faults_within(data.end - part.end)
    return HeldOut(part.end, further._map(lambda count: count + part.found), data.found)


def _module(name: str, data: Failures, confidence: float) -> ModuleGrowth:
    return ModuleGrowth(name, data.found, recommend(data, confidence), fit_model(SQUARED, data))
