"""Reads the journals of a run."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from seedbug.runtime.journal import HEADER, INCOMPLETE, SUFFIX
from seedbug.runtime.log import CAPTURE_REPEATS
from seedbug.seeding.baseline import BASELINE_REPEATS
from seedbug.store.documents import newer_format
from seedbug.store.runs import Run

Identity = tuple[str, str, str]
"""A function as it was when it ran: file, name and fingerprint."""

_ESCAPED = re.compile(r"\\([\\tnr])")
_UNESCAPED = {"\\": "\\", "t": "\t", "n": "\n", "r": "\r"}


class Visit(NamedTuple):
    """When something was seen. Visits sort by run, and then by the test's place in its suite.

    `test` is empty outside any test.
    """

    started: float
    order: int
    test: str
    time: float
    run: str

    @property
    def occasion(self) -> str:
        """What counts as one chance of detection: a test function, or else a whole run."""
        return self.test.partition("[")[0] or f"run {self.run}"


class Sightings:
    """All that one run recorded. Paths are still text, as most are known from earlier runs.

    `passed` and `failed` give each test the start of the latest run in which it did so.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.paths: dict[Identity, list[tuple[str, Visit]]] = defaultdict(list)
        self.outcomes: dict[Identity, list[tuple[str, Visit]]] = defaultdict(list)
        self.capped: dict[Identity, int] = {}
        self.captures: list[tuple[str, Visit]] = []
        self.notes: set[tuple[str, str]] = set()
        self.passed: dict[str, float] = {}
        self.failed: dict[str, float] = {}
        self._orders: dict[str, int] = {}

    def read(self, path: Path, data: bytes) -> None:
        """Take in one journal. What is torn or damaged is dropped, with a note."""
        *lines, tail = data.decode("utf-8", "replace").split("\n")
        if tail:
            self.notes.add(("torn", path.name))
        if lines and lines[0] + "\n" != HEADER:
            name, _, version = lines[0].partition("\t")
            if HEADER.startswith(name + "\t") and version.isdigit():
                raise newer_format(path, version)
            self.notes.add(("damaged", path.name))
        functions: dict[str, Identity] = {}
        visits: dict[str, Visit] = {}
        for line in lines[1:]:
            try:
                self._record(line.split("\t"), functions, visits)
            except (ValueError, LookupError):
                if line + "\n" != HEADER:  # Two threads may both have opened the file.
                    self.notes.add(("damaged", path.name))

    def _record(
        self, fields: list[str], functions: dict[str, Identity], visits: dict[str, Visit]
    ) -> None:
        kind = fields[0]
        if kind == "P":
            _, key, links, test = fields
            self.paths[functions[key]].append((links, visits[test]))
        elif kind == "F":
            _, key, file, name, fingerprint = fields
            functions[key] = (_unescape(file), _unescape(name), fingerprint)
        elif kind == "T":
            _, number, order, time, test = fields
            visits[number] = self._visit(_unescape(test), int(order), float(time))
        elif kind == "C":
            _, key, event, test = fields
            self.outcomes[functions[key]].append((event, visits[test]))
        elif kind == "M":
            _, marker, time, test = fields
            self.captures.append((marker, visits[test]._replace(time=float(time))))
        elif kind == "X":
            _, key, depth, _ = fields
            self.capped[functions[key]] = min(int(depth), self.capped.get(functions[key], 99))
        elif kind == "W":
            _, topic, subject = fields
            self._note(topic, _unescape(subject))
        else:
            raise ValueError(kind)

    def _note(self, topic: str, subject: str) -> None:
        if topic == "passed":
            self.passed.update(dict.fromkeys(subject.split("\n"), self.run.started))
            return
        if topic == "failed":
            self.failed[subject] = self.run.started
        self.notes.add((topic, subject))

    def _visit(self, test: str, order: int, time: float) -> Visit:
        if order >= 0:
            self._orders[test] = order
        return Visit(self.run.started, order, test, time, self.run.id)

    def order_children(self) -> None:
        """A child process knows its test's name only. Give it that test's place in the suite."""
        for records in (*self.paths.values(), *self.outcomes.values(), self.captures):
            for index, (item, visit) in enumerate(records):
                if visit.order < 0 and visit.test:
                    order = self._orders.get(visit.test, max(self._orders.values(), default=0))
                    records[index] = (item, visit._replace(order=order))

    def keep_earliest(self) -> None:
        """Keep only as many sightings of each thing as a single process would have recorded."""
        self.captures = _earliest(self.captures, CAPTURE_REPEATS)
        if self.run.kind == "baseline":
            for table in (self.paths, self.outcomes):
                for identity, records in table.items():
                    table[identity] = _earliest(records, BASELINE_REPEATS)


def _earliest(records: list[tuple[str, Visit]], limit: int) -> list[tuple[str, Visit]]:
    occasions: dict[str, set[str]] = defaultdict(set)
    kept = []
    for item, visit in sorted(records):
        known = occasions[item]
        if len(known) < limit and visit.occasion not in known:
            known.add(visit.occasion)
            kept.append((item, visit))
    return kept


def read_run(folder: Path, run: Run, unwritten: Mapping[str, bytes] | None = None) -> Sightings:
    """`unwritten` has, by journal name, what this process could not get onto the disk."""
    sightings = Sightings(run)
    unwritten = unwritten or {}
    journals = sorted({*folder.glob(f"*{SUFFIX}"), *(folder / name for name in unwritten)})
    for path in journals:
        try:
            data = path.read_bytes()
        except OSError:
            data = b""
            sightings.notes.add(("incomplete", path.name))
        if path.name in unwritten:
            sightings.notes.add(("incomplete", path.name))
            data = max(data, HEADER.encode(), key=len) + unwritten[path.name]
        sightings.read(path, data)
    for path in folder.glob(f"*{INCOMPLETE}"):
        sightings.notes.add(("incomplete", path.name.removesuffix(INCOMPLETE)))
    sightings.order_children()
    if len(journals) > 1:
        sightings.keep_earliest()
    return sightings


def _unescape(text: str) -> str:
    return _ESCAPED.sub(lambda match: _UNESCAPED[match[1]], text) if "\\" in text else text
