"""Failure data for growth models, from a table of times, of counts, or of dated faults."""

from seedbug.tables.failures.reader import read_failures
from seedbug.tables.failures.series import DatedFault, FailureSeries, Reading, from_dated

__all__ = ["DatedFault", "FailureSeries", "Reading", "from_dated", "read_failures"]
