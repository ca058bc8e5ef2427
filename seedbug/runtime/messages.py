"""The shapes of what passes between seedbug's processes. `marshal` carries them, as plain dicts.

This module imports `typing`, and its classes take time to make. So whatever a measured run loads
imports it for type checking only.
"""

from __future__ import annotations

from typing import Any, NotRequired, TypedDict

Trigger = tuple[int, ...] | str
"""What sets a marker off: the links of a path, or "<statement>.<site>=<outcome>"."""

Markers = dict[str, dict[Trigger, list[str]]]
"""Marker ids, by function key and trigger."""


class WrittenCondition(TypedDict):
    """A user's condition before a statement. `tree` is evaluated on the values of `names`."""

    marker: str
    statement: int
    tree: tuple[Any, ...]
    names: tuple[str, ...]


class FunctionConditions(TypedDict):
    """The condition markers of one function. `sites` are labels: "<statement>.<site>"."""

    sites: list[str]
    written: list[WrittenCondition]
    watch_all: NotRequired[bool]
    """Whether it is new code, and so gets a baseline's probes."""


class ProbeOptions(TypedDict):
    """What decides a file's graphs and probes, apart from its source.

    `exclude` has the patterns of lines to leave out of the graphs. `uncounted` and `partial` are
    coverage.py's, which leave the graphs as they are. `mcdc` asks for a probe on every decision.
    `conditions` has the condition markers, by file and function key. With `contexts`, a call's
    first step has a probe like any other, as every test must take it anew.
    """

    exclude: tuple[str, ...]
    uncounted: tuple[str, ...]
    partial: tuple[str, ...]
    baseline: bool
    mcdc: bool
    contexts: NotRequired[bool]
    conditions: dict[str, dict[str, FunctionConditions]]


class CompileJob(TypedDict):
    """How to analyse and compile files. `cache` is a directory, and `tool` a digest of seedbug.

    `python` is the Python that leads the run. Children under any Python use its flowgraphs.
    """

    cache: str
    tool: str
    python: str
    probes: ProbeOptions


class RecordOptions(TypedDict):
    """What to record. Each path is recorded under up to `repeats` test functions.

    With `contexts`, each test's paths are listed too.
    """

    depth: int
    max_paths: int
    repeats: int
    watched: NotRequired[dict[str, int]]
    """The functions that are recorded as in a baseline, by key, with their own `repeats`."""
    baseline: bool
    markers: Markers
    contexts: NotRequired[bool]


class SourceIndex(TypedDict):
    """How the import hook knows a project file. Each table gives the project's name for it.

    `names` are the files' base names. `checksums` stand in for files that this machine lacks.
    """

    root: str
    paths: dict[str, str]
    inodes: dict[tuple[int, int], str]
    modules: dict[str, list[str]]
    names: set[str]
    checksums: dict[str, bytes]


class Manifest(TypedDict):
    """All that a process needs to take part in a run.

    Journals go into `directory`. `path` is the manifest's own file, or empty if it could not be
    written. `debug_log` is where children log, or empty. `outer_test` and `outer_workers` are
    pytest's and xdist's variables from before the run began, which belong to an enclosing run.
    """

    directory: str
    path: str
    debug_log: str
    outer_test: str
    outer_workers: str | None
    job: CompileJob
    record: RecordOptions
    source: SourceIndex


class Invitation(TypedDict):
    """A manifest for a remote xdist worker. `root` is relative to pytest's rootdir."""

    root: str
    checksums: dict[str, bytes]
    probes: ProbeOptions
    record: RecordOptions


class AnalysisRequest(TypedDict):
    """One file for an analysis worker. With `compile`, it also caches the instrumented code."""

    file: str
    source: bytes
    compile: bool
    use_libcst: bool


class CompileRequest(TypedDict):
    """One file for a process that compiles it in the middle of a run. It is read from `path`.

    `also` has further files to cache, by their paths.
    """

    job: CompileJob
    file: str
    path: str
    also: dict[str, str]
