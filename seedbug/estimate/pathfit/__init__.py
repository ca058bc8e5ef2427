"""The path-vector estimate (Wakasugi): faults found are K times the tested paths c(r).

r is the chance per link that a fault's effect is noticed, and K the faults per weighted path.
"""

from seedbug.estimate.pathfit.bound import PathEstimate, estimate_from_paths, estimate_from_traces
from seedbug.estimate.pathfit.curve import GrowthCurve, predict_curve, typical_shape
from seedbug.estimate.pathfit.fit import PathFit, fit_paths
from seedbug.estimate.pathfit.links import RatedLink as Link
from seedbug.estimate.pathfit.links import expected_faults, simulate
from seedbug.estimate.pathfit.traces import cumulative_vectors

__all__ = [
    "GrowthCurve",
    "Link",
    "PathEstimate",
    "PathFit",
    "cumulative_vectors",
    "estimate_from_paths",
    "estimate_from_traces",
    "expected_faults",
    "fit_paths",
    "predict_curve",
    "simulate",
    "typical_shape",
]
