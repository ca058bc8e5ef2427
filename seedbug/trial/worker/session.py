"""A pytest session that collects once, and then runs tests on command."""

from __future__ import annotations

import gc
import os
import random
import sys
import threading
from collections import Counter
from functools import partial
from time import process_time
from typing import Any

import pytest

from . import probe, state
from .bytecode import cache_within
from .channel import Channel
from .limits import limit_memory, limit_time, peak_memory
from .options import OptionOverrides
from .processes import adopt_orphans, has_children, in_fork
from .redirect import Redirect
from .runner import Runner
from .swap import Functions, Swap


class WorkerSession:
    """A pytest plugin that takes the place of the loop over the tests."""

    def __init__(self, channel: Channel, opening: dict[str, Any]) -> None:
        self._channel = channel
        self._opening = opening
        self._runner = Runner(channel, os.open(opening["log"], os.O_RDONLY))
        self._redirect = next(finder for finder in sys.meta_path if isinstance(finder, Redirect))
        self._keys: dict[pytest.Item, str] = {}
        self._counts: Counter[str] = Counter()
        self._items: dict[str, pytest.Item] = {}
        self._errors: list[str] = []

    def run(self) -> None:
        """Run pytest."""
        probe.lead()
        cache_within(self._opening["lane"] + os.sep)
        limit_memory(self._opening["memory"])
        limit_time(self._opening["limit"])
        self._lead_rewriter()
        plugins = [self, self._runner, OptionOverrides(self._opening["basetemp"])]
        pytest.main(self._opening["arguments"], plugins)

    def _lead_rewriter(self) -> None:
        """pytest finds plugins' modules by itself, and the project may be an installed plugin."""
        hook: Any = sys.modules["_pytest.assertion.rewrite"].AssertionRewritingHook
        find = hook._find_spec
        hook._find_spec = staticmethod(lambda *what: self._redirect.find_spec(*what) or find(*what))

    def pytest_configure(self, config: pytest.Config) -> None:
        self._config = config

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        """Parameters' ids can hold addresses and paths, so tests are known by their position."""
        path, _, name = item.nodeid.partition("::")
        function = f"{path}::{name.partition('[')[0]}"
        self._keys[item] = f"{function}#{self._counts[function]}"
        self._counts[function] += 1

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        tolerated = self._opening["tolerated"]
        if report.failed:
            self._errors.append(report.nodeid)
            if tolerated is not None and report.nodeid not in tolerated:
                self._config.option.no_summary = "MemoryError" not in report.longreprtext
                pytest.exit("a file cannot be collected")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        limit_time(0)
        if self._errors and not session.config.option.continue_on_collection_errors:
            return True
        session.config.option.no_summary = True  # Nobody reads it, and plugins make it slow.
        self._items = {self._keys.get(item, item.nodeid): item for item in session.items}
        forks = self._opening["forks"] and threading.active_count() == 1 and not has_children()
        self._channel.send(
            "ready",
            tests={key: item.nodeid for key, item in self._items.items()},
            searching=[key for key, item in self._items.items() if _searches(item)],
            errors=self._errors,
            hits=self._runner.take_hits(),
            forks=forks,
            cpu=process_time(),
        )
        if forks:
            self._serve()
        elif command := self._channel.receive():
            self._attempt(command)
        return True

    def _serve(self) -> None:
        functions = Functions(self._opening["copy"])
        self._runner.shared.clear()
        adopt_orphans()
        gc.freeze()  # A fork's collector would otherwise touch, and so copy, every page.
        while command := self._channel.receive():
            swap = functions.swap(*command["swap"]) if command["swap"] else []
            if swap is None:
                self._channel.send("refused")
            else:
                action = partial(self._attempt_in_fork, command, swap, random.getstate())
                in_fork(action, self._channel, "ended")

    def _attempt_in_fork(self, command: dict[str, Any], swap: Swap, chance: Any) -> None:
        random.setstate(chance)  # Forking reseeds it, and a conftest file may have seeded it.
        probe.lead()
        for function, code in swap:
            function.__code__ = code
        self._attempt(command)

    def _attempt(self, command: dict[str, Any]) -> None:
        runner, keys = self._runner, command["tests"]
        if command["whole"]:
            keys = list(dict.fromkeys([*keys, *self._items]))[:: command["step"]]
        runner.run([(key, self._items[key]) for key in keys if key in self._items], command)
        if command["survey"]:
            self._redirect.note_strays()
        hits, left = runner.take_hits(), None
        if command["state"] and not runner.stopped:
            left = state.digest(self._opening["copy"], self._opening["lane"], runner.fixtures)
        self._channel.send(
            "done",
            hits=hits,
            state=left,
            shared=list(runner.shared),
            notes=list(runner.notes),
            memory=peak_memory() if command["survey"] else 0,
        )


def _searches(item: pytest.Item) -> bool:
    """Hypothesis can take far longer to fail than to pass, as it looks for more failures."""
    return isinstance(item, pytest.Function) and hasattr(item.obj, "hypothesis")
