"""The pytest process that was given `--seedbug`: it opens the run, closes it, and reports."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, ExitStack

import pytest

from seedbug.pytest_plugin.reporter import Reporter
from seedbug.pytest_plugin.tracking import track
from seedbug.recording.in_process import InProcessRun
from seedbug.recording.session import Session
from seedbug.results.build import session_result
from seedbug.store.runs import in_use

_WHOLE_RUN = (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)


class Leader:
    """A pytest plugin. The report is made inside `own_work`, away from the project's modules."""

    def __init__(
        self,
        config: pytest.Config,
        options: Namespace,
        own_work: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._own_work = own_work
        self._reporter = Reporter(config, options, ["text"])
        self._session = Session(self._reporter.project, options.seedbug_baseline)
        self._began = False
        held = ExitStack()
        held.enter_context(in_use(self._session.folder))
        self._local = InProcessRun(self._session)
        config.add_cleanup(self._abandon_unless_begun)
        config.add_cleanup(held.close)
        config.add_cleanup(self._local.stop)
        track(config, self._local.measuring)

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, None]:
        if not session.config.option.collectonly:
            self._began = True
            self._session.commit()
        yield

    @pytest.hookimpl(hookwrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, object, None]:
        """After the last fixtures are torn down, and before the terminal's summary."""
        yield
        if session.exitstatus not in _WHOLE_RUN or session.shouldfail or session.shouldstop:
            self._session.cut_short()
        self._local.stop()
        if self._local.is_home and self._began:
            with self._own_work():
                self._reporter.conclude(
                    session, lambda: session_result(self._session, self._local.unwritten())
                )

    def _abandon_unless_begun(self) -> None:
        if self._local.is_home and not self._began:
            self._session.abandon()
