"""Switches off what a project's `addopts` may ask for and a trial cannot use."""

from __future__ import annotations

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
    """A pytest plugin that forces one process, no coverage or reports, and fixed random seeds."""

    def __init__(self, basetemp: str) -> None:
        self._basetemp = basetemp

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: Any) -> Generator[None, Any, None]:
        self._override(vars(early_config.known_args_namespace))
        yield

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> Generator[None, Any, None]:
        self._override(vars(config.option))
        yield

    def pytest_plugin_registered(self, plugin: object, manager: Any) -> None:
        """Get ahead of seedbug's own plugin. Of two `tryfirst` hooks, the later one runs first."""
        if getattr(plugin, "__name__", None) == "seedbug.plugin":
            manager.unregister(self)
            manager.register(_LateOverrides(self._basetemp))

    def _override(self, options: dict[str, Any]) -> None:
        options["basetemp"] = self._basetemp
        for name, value in options.items():
            if name in _FORCED or name.startswith("seedbug"):
                options[name] = _FORCED.get(name)
            elif name == "randomly_seed" and value == "default":
                options[name] = 1


class _LateOverrides(OptionOverrides):
    def pytest_plugin_registered(self, plugin: object, manager: Any) -> None:
        """Already ahead of seedbug's plugin, so it need not register again."""
