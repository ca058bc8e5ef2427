"""Decides this pytest process's part in a run."""

from __future__ import annotations

import os

import pytest

from seedbug.errors import SeedbugError
from seedbug.instrument.measuring import current
from seedbug.testing.tracking import Tracker


def start(config: pytest.Config, asked: bool) -> None:
    """Lead a run, or join the one that a parent process is leading."""
    options = config.known_args_namespace
    if getattr(options, "help", False) or getattr(options, "version", False):
        return
    inherited = current()
    if inherited and (not asked or "PYTEST_XDIST_WORKER" in os.environ):
        config.pluginmanager.register(Tracker(config, inherited))
        return
    if asked:
        from seedbug.testing.leader import Leader

        try:
            config.pluginmanager.register(Leader(config))
        except (SeedbugError, OSError) as error:
            raise pytest.UsageError(f"seedbug: {error}") from None
