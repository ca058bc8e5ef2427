"""One process's append-only journal. docs/formats.md describes the records."""

import builtins
import os
import time

globals()["__builtins__"] = dict(vars(builtins))

HEADER = "seedbug-journal\t1\n"
SUFFIX = ".journal"
INCOMPLETE = ".incomplete"

_ESCAPES = {ord("\\"): "\\\\", ord("\t"): "\\t", ord("\n"): "\\n", ord("\r"): "\\r"}
_APPEND = (
    os.O_WRONLY
    | os.O_APPEND
    | os.O_CREAT
    | getattr(os, "O_BINARY", 0)
    | getattr(os, "O_CLOEXEC", 0)
)


class System:
    """The real calls, whatever a test later does to `os` and `time`."""

    open, read, write, close = os.open, os.read, os.write, os.close
    stat, fstat, mkdir, unlink, replace = os.stat, os.fstat, os.mkdir, os.unlink, os.replace
    getpid, urandom, now, dup = os.getpid, os.urandom, time.time, os.dup


def reraise_foreign(error: BaseException, namespace: "dict[str, object]") -> None:
    """Raise `error` again unless it arose in the module whose globals are `namespace`.

    The program's signal handlers run in whatever code is current, and raise TimeoutError and
    the like. Such an error is the program's own, and must reach it.
    """
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last and last.tb_frame.f_globals is not namespace:
        raise error


def escape(text: str) -> str:
    """A user's text as one field of a record."""
    return text.translate(_ESCAPES)


class Journal:
    """Each record goes to the kernel at once, so it survives `kill -9`. Writing never raises.

    What cannot be written waits in `unwritten` for the next try, while an empty file beside
    the journal says that it is incomplete: a full disk still has room for that.
    """

    def __init__(self, directory: str) -> None:
        name = f"{System.getpid()}-{System.urandom(6).hex()}"
        self.path = f"{directory}{os.sep}{name}{SUFFIX}"
        self.unwritten: list[bytes] = []
        self._directory = directory
        self._descriptor = -1
        self._identity = (0, 0)
        self._flagged = False

    def append(self, records: str) -> None:
        """Add whole lines."""
        data = records.encode("utf-8", "backslashreplace")
        if self.unwritten:
            self.unwritten.append(data)
            self.flush()
        elif rest := self._write(data):
            self.unwritten.append(rest)
            self._flag(True)

    def flush(self) -> None:
        """Try again to write what is waiting."""
        while self.unwritten:
            try:
                data = self.unwritten.pop(0)
            except IndexError:  # Another thread took it.
                break
            if rest := self._write(data):
                self.unwritten.insert(0, rest)
                return
        self._flag(False)

    def close(self) -> None:
        """Give the file descriptor back. A later record opens the file again."""
        if self._owns_descriptor():
            System.close(self._descriptor)
        self._descriptor = -1

    def _write(self, data: bytes) -> bytes:
        """Returns the part that was not written."""
        try:
            if not self._owns_descriptor():
                self._open()
            return data[System.write(self._descriptor, data) :]
        except OSError as error:
            reraise_foreign(error, globals())
            return data

    def _owns_descriptor(self) -> bool:
        """A program may close every descriptor, and then get this number for a file of its own."""
        if self._descriptor < 0:
            return False
        try:
            status = System.fstat(self._descriptor)
        except OSError as error:
            reraise_foreign(error, globals())
            return False
        return (status.st_dev, status.st_ino) == self._identity

    def _open(self) -> None:
        descriptor = _past_standard_streams(System.open(self.path, _APPEND, 0o666))
        try:
            status = System.fstat(descriptor)
            if status.st_size < len(HEADER):
                rest = HEADER.encode()[status.st_size :]
                if System.write(descriptor, rest) < len(rest):
                    raise OSError("no room for the header")
        except OSError:
            System.close(descriptor)
            raise
        self._identity = (status.st_dev, status.st_ino)
        self._descriptor = descriptor

    def _flag(self, incomplete: bool) -> None:
        if incomplete == self._flagged:
            return
        try:
            if incomplete:
                System.close(System.open(self.path + INCOMPLETE, _APPEND, 0o666))
            else:
                System.unlink(self.path + INCOMPLETE)
        except OSError:
            return
        self._flagged = incomplete


def _past_standard_streams(descriptor: int) -> int:
    """A daemon closes 0, 1 and 2, and counts on getting those numbers for the next files."""
    if descriptor > 2:
        return descriptor
    try:
        return _past_standard_streams(System.dup(descriptor))
    finally:
        System.close(descriptor)
