"""Switches off what a project's `addopts` may ask for and a trial cannot use."""

from __future__ import annotations

import sys
from collections.abc import Generator
from typing import Any

import pytest

_FORCED: dict[str, Any] = {
    **dict.fromkeys(["numprocesses", "xmlpath", "htmlpath", "report_log", "log_file"]),
    **dict.fromkeys(["distload", "looponfail", "usepdb", "trace", "forked", "testmon"], False),
    **dict.fromkeys(["lf", "failedfirst", "newfirst", "stepwise", "stepwise_skip"], False),
    "dist": "no",
    "tx": [],
    "cov_source": [],
    "no_cov": True,
    "maxfail": 0,
    "color": "no",
}


class OptionOverrides:
    """One process, no coverage, no reports, and the same random numbers in every run."""

    def __init__(self, basetemp: str) -> None:
        self._basetemp = basetemp

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: Any) -> Generator[None, Any, Any]:
        self._tame(vars(early_config.known_args_namespace))
        return (yield)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> Generator[None, Any, Any]:
        self._tame(vars(config.option))
        return (yield)

    def pytest_collection_finish(self) -> None:
        """Seed Hypothesis, whose own option for that imports all of it, and skip its shrinking."""
        if engine := sys.modules.get("hypothesis.internal.conjecture.engine"):
            vars(engine)["MAX_SHRINKS"] = 0
        core: Any = sys.modules.get("hypothesis.core")
        if getattr(core, "global_force_seed", 0) is None:
            core.global_force_seed = 1

    def pytest_plugin_registered(self, plugin: object, manager: Any) -> None:
        """seedbug's own plugin also asks to be first, and of two the later one is."""
        if getattr(plugin, "__name__", None) == "seedbug.plugin":
            manager.unregister(self)
            manager.register(_Again(self._basetemp))

    def _tame(self, options: dict[str, Any]) -> None:
        options["basetemp"] = self._basetemp
        for name, value in options.items():
            if name in _FORCED or name.startswith("seedbug"):
                options[name] = _FORCED.get(name)
            elif name == "randomly_seed" and value == "default":
                options[name] = 1


class _Again(OptionOverrides):
    def pytest_plugin_registered(self, plugin: object, manager: Any) -> None:
        """Once is enough."""
