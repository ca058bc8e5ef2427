"""Makes this Python process, and those that it starts, part of a lane."""

from __future__ import annotations

import marshal
import sys

from seedbug.children.environment import LANE
from seedbug.children.guide import ChildGuide
from seedbug.runtime.patches import Patches
from seedbug.runtime.system import read_bytes

from . import probe
from .redirect import Redirect


def join(manifest: str) -> None:
    """Called as Python starts, with the path of the lane's manifest."""
    # The project under trial may be seedbug itself, so leave that name for it to import.
    for name in [name for name in sys.modules if name.partition(".")[0] == "seedbug"]:
        del sys.modules[name]
    try:
        lane = marshal.loads(read_bytes(manifest))
    except (OSError, EOFError, ValueError):
        return
    probe.install(lane["log"])
    guide = ChildGuide(LANE, manifest, Patches(), probe.note, through_shells=True)
    Redirect(lane["root"], lane["copy"], lane["modules"], guide.adapt_subprocess).install()
