"""Limits on processor time and memory. The kernel enforces them, so no code can catch one."""

from __future__ import annotations

import contextlib
import signal
import sys

if sys.platform != "win32":
    import resource
    from signal import ITIMER_PROF, setitimer

_GIBIBYTE = 1 << 30


def limit_time(seconds: float) -> None:
    """End this process after so much more processor time. With 0 there is no limit."""
    if sys.platform != "win32":
        setitimer(ITIMER_PROF, seconds)


def limit_memory(usual: int) -> None:
    """Allow twice the `usual` bytes and a gibibyte more, here and in each child."""
    if sys.platform != "win32":
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        _lower(resource.RLIMIT_CORE, 0)
        if usual:
            _lower(resource.RLIMIT_DATA, 2 * usual + _GIBIBYTE)


def peak_memory() -> int:
    """The most bytes that this process has mapped or a child has held, or 0 if that is unknown."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError), open("/proc/self/status", "rb") as file:
            own = sum(int(line.split()[1]) for line in file if line.startswith(b"VmPeak:"))
            return 1024 * max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
    return 0


def _lower(kind: int, limit: int) -> None:
    with contextlib.suppress(ValueError, OSError):
        soft, hard = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or limit < soft:
            resource.setrlimit(kind, (limit, hard))
