"""One process's append-only journal. docs/formats.md describes the records."""

import builtins
import os
from _thread import _count as other_threads

from seedbug.runtime.c_library import load_c_library
from seedbug.runtime.system import APPEND, System, past_standard_streams, reraise_foreign

globals()["__builtins__"] = dict(vars(builtins))

HEADER = "seedbug-journal\t1\n"
_HEADER = HEADER.encode()
SUFFIX = ".journal"
INCOMPLETE = ".incomplete"

_C_LIBRARY = load_c_library()  # Now, because importing gives up the GIL too.


def escape(text: str) -> str:
    """A user's text as one field of a record."""
    return text.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


class Journal:
    """Each record goes to the kernel at once, so it survives `kill -9`. Writing never raises,
    and lets no other thread run.

    What cannot be written waits in `unwritten` for the next try, while an empty file beside
    the journal says that it is incomplete: a full disk still has room for that.
    """

    def __init__(self, directory: str) -> None:
        name = f"{System.getpid()}-{System.urandom(6).hex()}"
        self.path = f"{directory}{os.sep}{name}{SUFFIX}"
        self._encoded_path = os.fsencode(self.path)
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
        if _C_LIBRARY and other_threads():
            data = data[_C_LIBRARY.append(self._encoded_path, _HEADER, data) :]
            if not data:
                return data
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
        descriptor = past_standard_streams(System.open(self.path, APPEND, 0o666))
        try:
            status = System.fstat(descriptor)
            if status.st_size < len(HEADER):
                rest = _HEADER[status.st_size :]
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
                System.close(System.open(self.path + INCOMPLETE, APPEND, 0o666))
            else:
                System.unlink(self.path + INCOMPLETE)
        except OSError:
            return
        self._flagged = incomplete
