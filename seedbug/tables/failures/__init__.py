"""Failure data for growth models, from a table of times, of counts, or of dated faults."""

from seedbug.tables.failures.layouts import failures_from, read_failures
from seedbug.tables.failures.observations import DatedFault, Observations, Reading, from_dated

__all__ = ["DatedFault", "Observations", "Reading", "failures_from", "from_dated", "read_failures"]
