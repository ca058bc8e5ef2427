"""The HTML report: one file that needs no network.

The overview is rendered here. Each source file travels as data, and the page's script draws it
when it is opened, so that a large project loads as quickly as a small one.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple
from urllib.parse import urlencode

import jinja2
from markupsafe import Markup

from seedbug import __version__
from seedbug.report import cells, gates
from seedbug.report.advice import rows as advice_rows
from seedbug.report.advice.items import ORDER, next_items
from seedbug.report.advice.words import title
from seedbug.report.columns import count
from seedbug.report.estimate import release
from seedbug.report.estimate import rows as estimate_rows
from seedbug.report.estimate import table as estimates_table
from seedbug.report.estimate import words as estimate_words
from seedbug.report.html.charts import Scale, growth_curves
from seedbug.report.html.sources import source_data
from seedbug.results.assessment_model import UnitResult
from seedbug.results.model import FileResult, FunctionResult, Result
from seedbug.results.paths.counts import with_functions
from seedbug.results.paths.missing import Missing
from seedbug.results.paths.ranking import Ranking
from seedbug.text import percent, plural, printable

_NEXT = 10


class _Part(NamedTuple):
    """A row of the tables of units, files and functions."""

    name: str
    link: str | None
    figures: FileResult | FunctionResult
    share: float
    missing: int
    unit: UnitResult | None = None


def render(result: Result) -> str:
    """The whole page."""
    ranking = Ranking(result)
    missing = {id(function): ranking.paths(function).advised for function in result.functions}
    estimates = estimates_table.rows(result)
    return _template().render(
        result=result,
        answer=release.answer(result),
        broken_limits=gates.broken_limits(result),
        estimates=estimates,
        scale=Scale(estimates),
        curves=growth_curves(result),
        next=next_items(ranking, _NEXT),
        order=ORDER,
        history_note=ranking.history.note,
        tables=_tables(result, missing),
        sources=(
            (file, _data(source_data(result, file, ranking, missing))) for file in result.files
        ),
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update(percent=percent, plural=plural, figure=count)
    environment.filters.update(called=title, quoting=_with_code)
    environment.globals.update(
        words=estimate_words, cells=cells, ranges=estimates_table.RANGES, link=_link
    )
    environment.globals.update(estimate_rows=estimate_rows, advice_rows=advice_rows)
    environment.globals.update(version=__version__, asset=lambda name: Markup(_asset(name)))
    return environment.get_template("report.html")


def _asset(name: str) -> str:
    return (resources.files("seedbug.report.html") / "assets" / name).read_text(encoding="utf-8")


def _data(content: Any) -> Markup:
    """JSON that cannot end its script element."""
    return Markup(json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"))


def _link(file: str, **place: str | int) -> str:
    return "#" + urlencode({"file": printable(file), **place}, safe="/")


def _tables(result: Result, missing: dict[int, list[Missing]]) -> dict[str, list[_Part]]:
    """The overview's tables by title, least covered first. Units have one only in a campaign."""

    def gaps(functions: Sequence[FunctionResult]) -> int:
        return sum(len(missing[id(function)]) for function in functions)

    files = [file for file in result.files if file.lines]
    functions = [function for function in result.functions if function.total[0]]
    by_unit = defaultdict(list)
    for function in functions:
        by_unit[function.unit].append(function)
    tables = {
        "Files": [
            _Part(f.file, _link(f.file), f, result.cover(f), gaps(f.functions)) for f in files
        ]
    }
    for unit in result.assessment.units if result.has_campaign else ():
        if own := by_unit[unit.name]:
            link = _link(own[0].file) if len({function.file for function in own}) == 1 else None
            joined = with_functions(result.files[0], own)
            part = _Part(unit.name, link, joined, result.coverage(joined), gaps(own), unit)
            tables.setdefault("Units", []).append(part)
    tables["Functions"] = [
        _Part(
            f"{f.file}: {title(f.name)}",
            _link(f.file, line=f.graph.line),
            f,
            result.coverage(f),
            gaps([f]),
        )
        for f in functions
    ]
    return {
        name: sorted(parts, key=lambda part: (part.share, -part.figures.total[0]))
        for name, parts in tables.items()
    }


def _with_code(text: str) -> Markup:
    """Escaped text, in which what stood in backticks is set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(Markup.escape(printable(text)))))
