"""What every JSON output shares: the format's version, and how numbers are written."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any

from seedbug.estimate.recapture import Estimate

FORMAT = 1


def dumps(content: dict[str, Any]) -> str:
    """A versioned JSON document."""
    return json.dumps({"format": FORMAT, **content}, allow_nan=False) + "\n"


def finite(number: float) -> float | None:
    """The number, or None if it is not finite: JSON has no infinity."""
    return number if math.isfinite(number) else None


def estimate_data(estimate: Estimate) -> dict[str, Any]:
    """An estimate's numbers."""
    return {name: finite(value) for name, value in vars(estimate).items()}


def not_measured_data(files: Iterable[tuple[str, str]]) -> list[dict[str, str]]:
    """The `not_measured` list, from pairs of file and reason."""
    return [{"file": file, "reason": reason} for file, reason in files]
