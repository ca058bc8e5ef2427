"""The limit on MC/DC."""

from __future__ import annotations

import math
from collections.abc import Iterator

from seedbug.results.model import Result


def failed_condition_gate(result: Result, limit: float | None) -> Iterator[str]:
    """A sentence if fewer than `limit` percent of the conditions are shown."""
    if not limit:
        return
    if result.conditions is None:
        yield "no run recorded conditions, which the MC/DC limit needs. Use --seedbug-conditions"
    elif not (result.whole or result).files:
        yield "no source was measured, so the MC/DC limit cannot be met"
    else:
        total, shown = result.conditions
        if total and round(100 * shown / total, 11) < limit:
            share = math.floor(10_000 * shown / total) / 100
            yield f"MC/DC is {share:g}% ({shown:,} of {total:,} conditions), below {limit:g}%"
