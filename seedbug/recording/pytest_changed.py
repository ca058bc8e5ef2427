"""`pytest --seedbug-changed`, in the process that leads the run.

The choice needs no collected test, so it is made once, before any xdist worker starts.
`seedbug.recording.pytest_contexts` deselects, in each process that collects.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

import pytest

from seedbug.errors import SeedbugError
from seedbug.recording.pytest_contexts import LEFT_OUT, UNAFFECTED, environment, shared_with_workers
from seedbug.recording.session import Session
from seedbug.selection.choice import Choice, choose


class ChangedOnly:
    """A pytest plugin. The choice is made inside `own_work`, away from the project's modules."""

    def __init__(
        self,
        config: pytest.Config,
        session: Session,
        own_work: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._config, self._session, self._own_work = config, session, own_work
        self._choice = Choice(frozenset(), {})
        self._trouble: list[str] = []
        self._ran: list[str] = []
        config.pluginmanager.register(self)

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        session, surroundings = self._session, environment(self._config)
        assert session.snapshot is not None
        try:
            with self._own_work():
                earlier = session.earlier_runs()
                self._choice = choose(
                    session.home, session.code, session.snapshot, surroundings, earlier
                )
        except (SeedbugError, OSError) as error:
            self._trouble = [
                f"warning: Every test ran, as the earlier runs cannot be read: {error}"
            ]
        except Exception as error:  # A fault in seedbug must not keep the tests from running.
            cause = f"{type(error).__name__}: {error}"
            self._trouble = [f"warning: Every test ran, as none could be ruled out: {cause}"]
        shared_with_workers(self._config)[UNAFFECTED] = sorted(self._choice.unaffected)

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput[UNAFFECTED] = shared_with_workers(self._config)[UNAFFECTED]

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        if left_out := getattr(node, "workeroutput", {}).get(LEFT_OUT):
            shared_with_workers(self._config)[LEFT_OUT] = left_out

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._ran.append(nodeid)

    @property
    def left_out(self) -> int:
        """How many collected tests were deselected as unaffected."""
        return int(shared_with_workers(self._config).get(LEFT_OUT, 0))

    def lines(self, collected: Iterable[pytest.Item] | None = None) -> list[str]:
        """Which tests ran, and why. A run that only collects says the same of those `collected`."""
        if collected is not None:
            return self._choice.lines([item.nodeid for item in collected], self.left_out, "Chose")
        return self._trouble or self._choice.lines(self._ran, self.left_out)
