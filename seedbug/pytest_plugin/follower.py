"""A pytest that was given `--seedbug-*` options under `seedbug run`, which leads the run."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager
from dataclasses import replace

import pytest

from seedbug.pytest_plugin.reporter import Reporter, roots
from seedbug.pytest_plugin.tracking import track
from seedbug.recording.measuring import Measuring
from seedbug.results.build import stored_result
from seedbug.results.model import Result

_RECORDING_OPTIONS = ("source", "baseline", "depth", "conditions")


def can_follow(config: pytest.Config, options: Namespace, measuring: Measuring) -> bool:
    """Whether the run that is going on already records what these options ask for."""
    same_project = str(roots(config)[0]) == measuring.manifest["source"]["root"]
    return same_project and not any(vars(options)[f"seedbug_{name}"] for name in _RECORDING_OPTIONS)


class Follower:
    """A pytest plugin. Its reports and gates see all that the run has recorded so far."""

    def __init__(
        self,
        config: pytest.Config,
        options: Namespace,
        own_work: Callable[[], AbstractContextManager[None]],
        measuring: Measuring,
    ) -> None:
        self._reporter = Reporter(config, options, [])  # `seedbug run` prints the usual one.
        self._own_work = own_work
        self._measuring = measuring
        self._pid = os.getpid()
        track(config, measuring)

    @pytest.hookimpl(hookwrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, object, None]:
        yield
        if os.getpid() == self._pid and not session.config.option.collectonly:
            self._measuring.settle()
            with self._own_work():
                self._reporter.conclude(session, self._result)

    def _result(self) -> Result:
        """The run is still open, which is no cause for a warning."""
        result = stored_result(self._reporter.project)
        if sum(run.finished is None for run in result.runs) > 1:
            return result
        return replace(result, warnings=tuple(w for w in result.warnings if w.id != "unfinished"))
