"""Appends to a file without giving up the GIL.

Every call of `os.write` lets another thread run. In the middle of the user's function, that loses
races which a plain run never loses. So where there are other threads, the C library is called
directly, in the way of `ctypes.PyDLL`. `ctypes` itself is slow to import, and would show in
`sys.modules`.
"""

import builtins
import os
import sys

from seedbug.runtime.system import APPEND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))


class CLibrary:
    """The four calls that appending needs. It raises ImportError where they cannot be had."""

    def __init__(self) -> None:
        was_loaded = "_ctypes" in sys.modules
        ffi: Any = __import__("_ctypes")
        if not was_loaded:
            del sys.modules["_ctypes"]
        whole, size, text, wide = (type("c", (ffi._SimpleCData,), {"_type_": c}) for c in "ilzZ")
        flags = ffi.FUNCFLAG_CDECL | ffi.FUNCFLAG_PYTHONAPI  # The second keeps the GIL.
        prefix = "_" if os.name == "nt" else ""

        def function(name: str, result: type, *arguments: type) -> "Any":
            kind = {"_flags_": flags, "_restype_": result, "_argtypes_": arguments}
            return type("c", (ffi.CFuncPtr,), kind)((prefix + name, library))

        self._open: Any
        try:
            handle = ffi.LoadLibrary("ucrtbase") if prefix else ffi.dlopen(None)
            library = type("library", (), {"_handle": handle})()
            if prefix:  # Its `open` would read the path in the system's code page.
                open_wide = function("wopen", whole, wide, whole)
                self._open = lambda path, *rest: open_wide(path.decode(), *rest)
            else:
                self._open = function("open", whole, text, whole)
            self._seek = function("lseek", size, whole, size, whole)
            self._write = function("write", size, whole, text, size)
            self._close = function("close", whole, whole)
        except (AttributeError, OSError) as error:
            raise ImportError(error) from None

    def append(self, path: bytes, header: bytes, data: bytes) -> int:
        """Append `data` to a file that starts with `header`. Returns how many bytes were written.

        It keeps no descriptor, so the program may close any that it likes.
        """
        descriptor = self._open(path, APPEND, 0o666)
        if descriptor < 0:
            return 0
        try:
            rest = header[self._seek(descriptor, 0, 2) :]
            written: int = self._write(descriptor, rest + data, len(rest) + len(data))
            return max(written - len(rest), 0)
        finally:
            self._close(descriptor)


def load_c_library() -> "CLibrary | None":
    """None where Python was built without `ctypes`."""
    try:
        return CLibrary()
    except ImportError:
        return None
