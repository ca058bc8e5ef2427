"""Measures a session in this very process."""

from __future__ import annotations

import os
from typing import Protocol

from seedbug.recording.measuring import Measuring
from seedbug.runtime.messages import Manifest


class ManifestOwner(Protocol):
    """A session, or a remote worker's share of one."""

    manifest: Manifest

    def environment(self) -> dict[str, str]:
        """The variables that lead child processes to the manifest."""

    def finish(self) -> None:
        """Close the record."""


class InProcessRun:
    """Measuring starts as soon as this is made."""

    def __init__(self, session: ManifestOwner) -> None:
        self.session = session
        self._pid = os.getpid()
        self._stopped = False
        environment = session.environment()
        self.measuring = Measuring(session.manifest)
        self._before = {name: os.environ.get(name) for name in environment}
        os.environ.update(environment)
        self.measuring.start()

    @property
    def is_home(self) -> bool:
        """False in a forked child, which must not end its parent's run."""
        return os.getpid() == self._pid

    def stop(self) -> None:
        """End the run. A second call does nothing."""
        if self._stopped or not self.is_home:
            return
        self._stopped = True
        self.measuring.stop()
        for name, value in self._before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        self.session.finish()

    def unwritten(self) -> dict[str, bytes]:
        """What could not be written to this process's journal, by the journal's name."""
        journal = self.measuring.log.journal
        waiting = b"".join(journal.unwritten)
        return {os.path.basename(journal.path): waiting} if waiting else {}
