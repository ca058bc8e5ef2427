"""Ways into code that do not pass the import hook. Follows the rules of `seedbug.runtime`."""

import builtins
import os
import sys

from seedbug.instrument import load_part
from seedbug.instrument.cache import read_bytes
from seedbug.instrument.hook import Hook, drop_own_frame
from seedbug.runtime.log import Log
from seedbug.runtime.recorder import TABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import CodeType
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))


class Adapters:
    """Adapts other modules once the program has imported them, and imports none itself.

    With a `manifest`, children are led to it whatever environment they are given.
    """

    def __init__(self, hook: Hook, log: Log, manifest: str = "") -> None:
        self._hook = hook
        self._log = log
        self._manifest = manifest
        self._environment = os.environ
        self._undo: list[tuple[Any, str, Any, Any]] = []
        self._waiting = {
            ("runpy", "run_path"): self._runpy,
            ("unittest.result", "TestResult"): self._unittest,
            ("_pytest.assertion.rewrite", "_read_pyc"): self._pytest,
            ("numba.core.bytecode", "get_code_object"): self._numba,
        }
        if manifest:
            self._waiting["subprocess", "Popen"] = self._subprocess
            self._waiting["multiprocessing.util", "spawnv_passfds"] = self._multiprocessing
            hook.awaited.add("subprocess")  # It may well be the program's last import.

    def adapt(self) -> None:
        """Adapt whatever has been imported since the last call."""
        for module, name in list(self._waiting):
            found = sys.modules.get(module)
            if type(found) is type(sys) and name in vars(found):
                try:  # noqa: SIM105 - contextlib is not loaded at start-up.
                    self._waiting.pop((module, name), id)(found)
                except AttributeError:  # The program has a module of its own by that name.
                    pass

    def undo(self) -> None:
        """Put back whatever nobody else has replaced since."""
        self._waiting.clear()
        for owner, name, before, value in reversed(self._undo):
            if vars(owner).get(name) is not value:
                continue
            if before is None:
                delattr(owner, name)
            else:
                setattr(owner, name, before)
        self._undo.clear()

    def _wrap(self, owner: "Any", name: str, original: "Any", around: "Callable[..., Any]") -> None:
        """Replace a function by `around(original, ...)`, which stays out of tracebacks."""

        def wrapper(*arguments: object, **options: object) -> object:
            try:
                return around(original, *arguments, **options)
            except BaseException as error:
                drop_own_frame(error)
                drop_own_frame(error)
                raise

        wrapper.__name__, wrapper.__doc__ = name, original.__doc__
        vars(wrapper)["__wrapped__"] = original
        self._undo.append((owner, name, vars(owner).get(name), wrapper))
        setattr(owner, name, wrapper)

    def _runpy(self, runpy: "Any") -> None:
        """`run_path` compiles by itself. It is how spawned workers load the main script."""

        def measured(
            compile: "Any", source: bytes, path: str, mode: str, **options: "Any"
        ) -> "Any":
            plain = compile(source, path, mode, **options)
            file = self._hook.project_file(path)
            found = self._hook.code(file, path) if file else None
            return found[0] if found else plain

        self._wrap(runpy, "compile", vars(runpy).get("compile", compile), measured)

    def _unittest(self, results: "Any") -> None:
        """Name the running test, unless pytest does."""

        def naming(start_test: "Any", result: "Any", test: "Any") -> "Any":
            if "_pytest.runner" not in sys.modules and hasattr(test, "id"):
                name = test.id()
                if type(name) is str:
                    self._log.start_test(name, getattr(result, "testsRun", 0))
            return start_test(result, test)

        self._wrap(results.TestResult, "startTest", results.TestResult.startTest, naming)

    def _pytest(self, rewriting: "Any") -> None:
        """pytest loads tests, conftest files and plugins itself. Answer when it asks its cache."""

        def measured(read_pyc: "Any", source: "Any", *rest: object) -> "Any":
            loading: Any = sys._getframe()
            while loading.f_globals is globals():  # Up to pytest's `exec_module`.
                loading = loading.f_back
            config = getattr(loading.f_locals.get("self"), "config", None)
            name = getattr(loading.f_locals.get("module"), "__name__", None)
            found = config and self._rewritten(rewriting, config, str(source), name)
            if not found:
                return read_pyc(source, *rest)
            if found[1] and read_pyc(source, *rest) is None:
                rewriting._rewrite_test(source, config)  # For its warnings.
            return found[0]

        self._wrap(rewriting, "_read_pyc", rewriting._read_pyc, measured)

    def _rewritten(
        self, rewriting: "Any", config: "Any", path: str, module: "str | None"
    ) -> "tuple[CodeType, bool] | None":
        def rewrite(tree: object) -> None:
            rewriting.rewrite_asserts(tree, read_bytes(path), path, config)

        file = self._hook.project_file(path, module)
        if file is None:
            return None
        passing = config.getini("enable_assertion_pass_hook")
        return self._hook.code(file, path, f"{rewriting.PYC_TAIL} {passing}", rewrite)

    def _numba(self, bytecode: "Any") -> None:
        """A function may be compiled far from its definition. Show numba no probes."""

        def unprobed(get_code_object: "Any", function: object) -> "Any":
            code = get_code_object(function)
            if TABLE not in getattr(code, "co_names", ()):
                return code
            from seedbug.instrument.plain import plain_code

            if file := self._hook.project_file(code.co_filename, function.__module__):
                name = code.co_qualname.replace("<locals>.", "")
                self._log.note("not-measured", f"{file}\ta compiler reads the bytecode of {name}")
            return plain_code(code) or code

        self._wrap(bytecode, "get_code_object", bytecode.get_code_object, unprobed)

    def _subprocess(self, subprocess: "Any") -> None:
        def reaching(execute: "Any", *call: object, **options: object) -> "Any":
            self._log.declare_test()
            if len(call) > 10 and (children := load_part("children")):
                env = children.popen_environment(self._manifest, self._log, call, self._environment)
                call = (*call[:7], env, *call[8:])
            return execute(*call, **options)

        self._wrap(subprocess.Popen, "_execute_child", subprocess.Popen._execute_child, reaching)

    def _multiprocessing(self, util: "Any") -> None:
        """This call takes no environment, so change the one beneath `os.environ` for a moment."""

        def reaching(spawn: "Any", path: object, arguments: "Any", *rest: object) -> "Any":
            self._log.declare_test()
            given, added = self._environment.copy(), {}
            if children := load_part("children"):
                command = [children.text(word) or "" for word in arguments]
                added = children.additions(self._manifest, self._log, command, None, given)
            _put_environment(added)
            try:
                return spawn(path, arguments, *rest)
            finally:
                _put_environment({name: given.get(name) for name in added})

        self._wrap(util, "spawnv_passfds", util.spawnv_passfds, reaching)


def _put_environment(values: "dict[str, Any]") -> None:
    for name, value in values.items():
        if value is None:
            os.unsetenv(name)
        else:
            os.putenv(name, value)


def measure_main_script(hook: Hook) -> None:
    """Python compiles a script itself, so a project's script needs a way of its own."""
    script = sys.argv[0] if getattr(sys, "argv", None) else ""
    if script[:1] not in ("", "-") and (file := hook.project_file(script)):
        from seedbug.instrument.script import take_over

        take_over(hook, file)
