"""Keeps probes away from numba and PyTorch, which compile a function from its bytecode or source.

What they compile never runs as Python, so it is named as not measured. This module follows the
rules of `seedbug.runtime`.
"""

import builtins

from seedbug.recording.hook import Hook
from seedbug.runtime.log import Log
from seedbug.runtime.patches import Patches
from seedbug.runtime.recorder import TABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import CodeType
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))


class CompilerAdapters:
    """A function may be compiled far from its definition, so this acts when a compiler reads it."""

    def __init__(self, hook: Hook, log: Log, patches: Patches) -> None:
        self._hook = hook
        self._log = log
        self._patches = patches
        self._plain: dict[CodeType, CodeType] = {}

    def by_module(self) -> "dict[tuple[str, str], Callable[[Any], None]]":
        """What to call with a module, once it has been imported as far as the name beside it."""
        return {
            ("numba.core.bytecode", "get_code_object"): self._numba,
            ("torch._dynamo.convert_frame", "_compile"): self._dynamo_frames,
            ("torch._dynamo.variables.functions", "UserFunctionVariable"): self._dynamo_calls,
            ("torch.jit.frontend", "parse_def"): self._torch_script,
        }

    def _numba(self, bytecode: "Any") -> None:
        self._patches.wrap(bytecode, "get_code_object", bytecode.get_code_object, self._unprobing)

    def _dynamo_frames(self, frames: "Any") -> None:
        """`torch.compile` starts from the frame that is about to run."""

        def unprobed(compile: "Any", code: "Any", *rest: object, **options: object) -> "Any":
            return compile(self._without_probes(code), *rest, **options)

        self._patches.wrap(frames, "_compile", frames._compile, unprobed)

    def _dynamo_calls(self, functions: "Any") -> None:
        """It then reads the code of each function that the frame calls."""
        kind = functions.UserFunctionVariable
        self._patches.wrap(kind, "get_code", kind.get_code, self._unprobing)

    def _torch_script(self, frontend: "Any") -> None:
        """TorchScript reads the source, so the probes do not disturb it."""

        def naming(parse_def: "Any", function: "Any") -> "Any":
            self._name(getattr(function, "__code__", None))
            return parse_def(function)

        self._patches.wrap(frontend, "parse_def", frontend.parse_def, naming)

    def _unprobing(self, get_code: "Any", function: object) -> "Any":
        return self._without_probes(get_code(function))

    def _without_probes(self, code: "Any") -> "Any":
        if not self._name(code):
            return code
        if code not in self._plain:
            from seedbug.instrument.unprobed import plain_code

            self._plain[code] = plain_code(code) or code
        return self._plain[code]

    def _name(self, code: "Any") -> bool:
        """Name a function as not measured. Returns whether it has probes at all."""
        if TABLE not in getattr(code, "co_names", ()):
            return False
        if file := self._hook.served_from(code.co_filename):
            name = code.co_qualname.replace("<locals>.", "")
            self._log.note("not-measured", f"{file}\ta compiler reads the bytecode of {name}")
        return True
