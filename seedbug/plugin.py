"""The pytest plugin. Every pytest run loads this file, so it does nothing until it is asked.

PYTEST_DONT_REWRITE
"""

from __future__ import annotations

import sys
from collections.abc import Generator

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("seedbug", "path coverage and remaining faults").addoption
    add("--seedbug", action="store_true", help="Measure paths, and capture seeded markers.")
    add("--seedbug-source", action="append", metavar="PATH", help="Measure this path. Repeatable.")
    add("--seedbug-baseline", action="store_true", help="Record this run as the baseline.")
    add("--seedbug-debug", action="store_true", help="Log what seedbug does to standard error.")
    add("--seedbug-depth", type=int, metavar="L", help="The longest path to record. Default: 8.")
    add(
        "--seedbug-report",
        action="append",
        metavar="FORMAT[:PATH]",
        help="text, json, html, markdown, lcov, cobertura or none. Repeatable. Default: text.",
    )
    add(
        "--seedbug-fail-under",
        type=float,
        metavar="PERCENT",
        help="Exit with 3 below this coverage.",
    )
    add("--seedbug-fail-under-file", type=float, metavar="PERCENT", help="The same for each file.")
    add(
        "--seedbug-fail-under-length",
        type=int,
        metavar="L",
        help="Judge paths of L links, and not C*.",
    )
    add(
        "--seedbug-max-remaining",
        type=float,
        metavar="N",
        help="Exit with 3 if more faults may remain.",
    )
    add("--seedbug-max-density", type=float, metavar="N", help="The same per thousand statements.")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> Generator[None, None, None]:
    """Start before any conftest file can import the project."""
    options = vars(early_config.known_args_namespace)
    asked = any(
        name.startswith("seedbug") and value is not None and value is not False
        for name, value in options.items()
    )
    if asked or "seedbug.recording.measuring" in sys.modules:
        _spare_from_rewriting(early_config)
        from seedbug.pytest_plugin.start import start

        start(early_config, asked)
    return (yield)


def _spare_from_rewriting(config: pytest.Config) -> None:
    """pytest would parse each of a plugin's modules anew, to rewrite assertions that ours lack."""
    getattr(config.pluginmanager.rewrite_hook, "_must_rewrite", set()).discard("seedbug")
