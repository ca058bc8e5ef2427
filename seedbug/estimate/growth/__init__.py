"""Reliability growth: the faults that remain, judging by the pace at which they were found."""

from seedbug.estimate.growth.analysis import analyse
from seedbug.estimate.growth.data import FailureCounts, FailureTimes
from seedbug.estimate.growth.fit import Fit
from seedbug.estimate.growth.models import MODELS, fit_model
from seedbug.estimate.growth.outlook import Interval, Outlook
from seedbug.estimate.growth.recommendation import Recommendation, recommend, recommend_from_dates
from seedbug.estimate.growth.result import Growth

__all__ = [
    "MODELS",
    "FailureCounts",
    "FailureTimes",
    "Fit",
    "Growth",
    "Interval",
    "Outlook",
    "Recommendation",
    "analyse",
    "fit_model",
    "recommend",
    "recommend_from_dates",
]
