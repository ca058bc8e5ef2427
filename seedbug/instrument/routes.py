"""Ways into code that do not pass the import hook. Follows the rules of `seedbug.runtime`."""

import builtins
import sys

from seedbug.instrument.hook import Hook
from seedbug.runtime.log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import CodeType, FrameType
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))


class Adapters:
    """Adapts standard modules once the program has imported them, and imports none itself."""

    def __init__(self, hook: Hook, log: Log) -> None:
        self._hook = hook
        self._log = log
        self._undo: list[tuple[Any, str, Any]] = []
        self._waiting = {
            ("runpy", "run_path"): self._runpy,
            ("unittest.result", "TestResult"): self._unittest,
        }

    def adapt(self) -> None:
        """Adapt whatever has been imported since the last call."""
        for module, name in list(self._waiting):
            if hasattr(sys.modules.get(module), name):
                self._waiting.pop((module, name), id)(sys.modules[module])

    def undo(self) -> None:
        """Put everything back."""
        self._waiting.clear()
        for owner, name, before in reversed(self._undo):
            if before is None:
                delattr(owner, name)
            else:
                setattr(owner, name, before)
        self._undo.clear()

    def _replace(self, owner: "Any", name: str, value: "Any") -> None:
        self._undo.append((owner, name, vars(owner).get(name)))
        setattr(owner, name, value)

    def _runpy(self, runpy: "Any") -> None:
        """`run_path` compiles by itself. It is how spawned workers load the main script."""

        def compile_measured(source: bytes, path: str, mode: str) -> "Any":
            plain = compile(source, path, mode, dont_inherit=True)
            file = self._hook.project_file(path)
            found = self._hook.code(file, path) if file else None
            return found[0] if found else plain

        self._replace(runpy, "compile", compile_measured)

    def _unittest(self, results: "Any") -> None:
        """Name the running test, unless pytest does."""
        start_test = results.TestResult.startTest

        def startTest(result: "Any", test: "Any") -> None:
            if "_pytest.runner" not in sys.modules and hasattr(test, "id"):
                self._log.start_test(test.id(), result.testsRun)
            start_test(result, test)

        self._replace(results.TestResult, "startTest", startTest)


def measure_main_script(hook: Hook) -> None:
    """Python compiles a script itself. Catch its first instruction, and run it with probes."""
    file = hook.project_file(sys.argv[0]) if getattr(sys, "argv", None) else None
    if file is None or sys.flags.inspect or sys.getprofile() is not None:
        return

    def at_first_instruction(frame: "FrameType", event: str, argument: object) -> None:
        if event != "call" or frame.f_back or frame.f_globals.get("__name__") != "__main__":
            return
        sys.setprofile(None)
        if found := hook.code(file, frame.f_code.co_filename):
            _run_main(found[0], frame.f_globals)

    sys.setprofile(at_first_instruction)


def _run_main(code: "CodeType", namespace: "dict[str, Any]") -> None:
    """Always raises, so that the script's plain code never runs."""
    try:
        sys.call_tracing(exec, (code, namespace))
    except SystemExit:
        raise
    except BaseException as error:
        show, own = sys.excepthook, error.__traceback__ and error.__traceback__.tb_next

        def show_without_seedbug(kind: "Any", value: BaseException, _: object) -> None:
            sys.excepthook = show
            show(kind, value.with_traceback(own), own)

        sys.excepthook = show_without_seedbug
        raise
    raise SystemExit(0)
