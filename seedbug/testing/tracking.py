"""Tells the recorder which test is running, and measures modules that pytest rewrites."""

from __future__ import annotations

import ast
from collections.abc import Generator
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

import pytest

from seedbug.instrument.cache import read_bytes
from seedbug.instrument.measuring import Measuring


class Tracker:
    """A pytest plugin, in every process that runs tests."""

    def __init__(self, config: pytest.Config, measuring: Measuring) -> None:
        self._config = config
        self._measuring = measuring
        self._order: dict[str, int] = {}
        rewriter = config.pluginmanager.rewrite_hook
        if find_spec := getattr(rewriter, "find_spec", None):
            setattr(rewriter, "find_spec", lambda *a, **k: self._measured(find_spec(*a, **k)))  # noqa: B010

    @pytest.hookimpl(trylast=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._order = {item.nodeid: index for index, item in enumerate(session.items)}

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        log = self._measuring.log
        log.start_test(item.nodeid, self._order.get(item.nodeid, 0))
        try:
            return (yield)
        finally:
            log.start_test("", len(self._order))

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self._measuring.log.note("failed", report.nodeid)

    def _measured(self, spec: ModuleSpec | None) -> ModuleSpec | None:
        """pytest loads test modules, conftest files and plugins itself, past the import hook."""
        hook = self._measuring.hook
        if spec and (path := spec.origin) and (file := hook.project_file(path, spec.name)):
            passing = self._config.getini("enable_assertion_pass_hook")

            def rewrite(tree: ast.Module) -> None:
                from _pytest.assertion.rewrite import rewrite_asserts

                rewrite_asserts(tree, read_bytes(path), path, self._config)

            found = hook.code(file, path, f"pytest {pytest.__version__} {passing}", rewrite)
            if found:
                spec.loader = _Rewritten(spec.loader, found[0])  # type: ignore[assignment]
        return spec


class _Rewritten:
    """pytest's loader, with code that has probes as well as rewritten assertions."""

    def __init__(self, loader: Any, code: CodeType) -> None:
        self._loader = loader
        self._code = code

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        __tracebackhide__ = True
        module.__loader__ = self._loader
        if module.__spec__:
            module.__spec__.loader = self._loader
        exec(self._code, vars(module))
