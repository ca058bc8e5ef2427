"""A program prints the same with seedbug as without. Many small hazards share one process."""

import contextlib
import sys

import pytest
from safety_support import MODES, Measured, functions, ran, same_either_way

HAZARDS = '''
"""The module's docstring."""
from __future__ import annotations
from __future__ import division

import asyncio, builtins, collections, dataclasses, enum, gc, inspect, io, os, pickle, signal
import subprocess, sys, threading, time, traceback, typing, warnings, weakref
from builtins import locals as variables
from unittest import mock

import cloudpickle, greenlet

Point = collections.namedtuple("Point", "x y")
calls = []


def show_docstrings():
    "Its own."
    class Inner:
        "The class's."
    def bare():
        return "not a docstring"
    return __doc__, show_docstrings.__doc__, Inner.__doc__, bare.__doc__, annotations.optional


def show_own_variables(x=1, y=2):
    point = Point(**locals())  #: x == 1
    for _ in range(2):
        try:
            raise KeyError
        except KeyError:
            seen = sorted(vars()), dir(), eval("sorted(locals())")
    return point, seen


def show_variables_under_another_name(x=1):
    return sorted(variables())


def show_variables_through_a_frame(x=1):
    return sorted(inspect.currentframe().f_locals)


def show_variables_in_an_excluded_block(x=1):
    x += 1
    if x:  # pragma: no cover
        return sorted(locals())


def show_variables_in_a_generator():
    def numbers(n):
        while n:
            n -= 1
            yield sorted(locals())
    return list(zip(numbers(2), numbers(3)))


def show_module_names():
    return sorted(globals())


def show_class_bodies():
    class Spy(dict):
        def __getitem__(self, name):
            asked.append(name)
            return super().__getitem__(name)
    class Meta(type):
        def __prepare__(*_):
            return Spy()
    asked = []
    class Watched(metaclass=Meta):
        for n in range(2):
            if n and n < 2:
                size = n or n
    class Colour(enum.Enum):
        RED = 1
        if RED:
            BLUE = 2
    class Pair(typing.NamedTuple):
        left: int
        right: int = 0
    @dataclasses.dataclass(slots=True)
    class Record:
        field: int = 0
    return asked, list(vars(Watched)), list(Colour), Pair(1), Record.__slots__


class _Private:
    __hidden = 1

    def get(self, __n=2):
        if __n > 1:  #: self is not None
            return self.__hidden + __n, __class__.__name__, super().__eq__(self)


def show_mangling():
    return _Private().get(), list(vars(_Private))


def echo(log):
    try:
        while True:
            try:
                got = yield len(log)  #: len(log) > 0
            except ValueError:
                got = "thrown"
            if got == "stop":
                return "result"
            log.append(got)
    finally:
        log.append("closed")


def show_generators():
    log = []
    first, second, unstarted = echo(log), echo(log), echo(log)
    steps = [next(first), first.send("a"), first.throw(ValueError()), next(second)]
    second.close()
    unstarted.close()
    try:
        first.send("stop")
    except StopIteration as stop:
        return log, steps, stop.value


def show_async_generators():
    log = []
    async def numbers(name):
        try:
            for n in range(3):
                await asyncio.sleep(0)
                log.append((name, (yield n)))
        finally:
            await asyncio.sleep(0)
            log.append((name, "closed"))
    async def use(name):
        source = numbers(name)
        await source.asend(None)
        await source.asend("sent")
        await source.aclose()
    async def both():
        await asyncio.gather(use("a"), use("b"))
    asyncio.run(both())
    return log


def fail(items, limit):
    try:
        if len(items) < limit and (items[0] or
                                   items[limit] > 0):
            pass
    except IndexError as error:
        raise ValueError(undefined < limit) from error


def show_tracebacks():
    try:
        fail([0], 5)
    except NameError:
        return traceback.format_exc(), [frame[:3] for frame in traceback.extract_stack()]


def show_the_exception_in_hand():
    def first_call():
        return sys.exc_info()[0]
    try:
        raise KeyError
    except KeyError:
        return first_call(), first_call(), sys.exc_info()[1].__context__


def show_warnings():
    def old():
        warnings.warn("old", stacklevel=2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        old()
    return [(item.filename, item.lineno) for item in caught]


def show_inspection():
    code = fail.__code__
    sources = inspect.getsource(echo), inspect.getsource(_Private)
    return sources, inspect.signature(_Private.get), code.co_firstlineno, code.co_flags


def show_a_child_started_with_no_import_system():
    with mock.patch.multiple(sys, meta_path=[], path=[]):
        return subprocess.call(["true"])


def show_pickles():
    limit = 3
    def by_value(n):
        class Box:
            size = n
        def names(a):
            return sorted(locals())
        try:
            while n < limit and n is not None:  #: n < limit
                n += 1
        except TypeError:
            return None
        evens = [k or None for k in range(n) if k % 2 == 0 and 0 <= k < n]
        return n, Box.size or 0, names(1), evens, n > 1 and n < 9
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(1))"
    data = cloudpickle.dumps(by_value)
    elsewhere = subprocess.run([sys.executable, "-Ic", code], input=data, capture_output=True)
    same = pickle.loads(pickle.dumps(echo)) is echo
    return same, pickle.loads(data)(0), elsewhere.stdout, elsewhere.stderr


class Nosy(type):
    def __hash__(cls):
        calls.append("class hash")
        return 0

    def __eq__(cls, other):
        calls.append("class eq")
        return cls is other


class Loud(int, metaclass=Nosy):
    for name in "eq lt gt le ge bool len hash iter contains getitem".split():
        def spy(self, *_, name=name):
            calls.append(name)
            return {"len": 1, "hash": 1, "iter": iter(())}.get(name, name != "bool")
        vars()[f"__{name}__"] = spy

    @property
    def size(self):
        calls.append("property")

    def __getattr__(self, name):
        calls.append("getattr")


def operand(value):
    calls.append("operand")
    return value


def show_operands():
    loud, empty, rest, limit = Loud(), {}, iter([1, 2]), 1
    calls.clear()
    if loud or operand(loud) < limit and not loud:  #: loud == 0 or loud > 0
        calls.append("taken")  #: len(loud) == 1
    while not (loud and limit):  #: loud.size is None
        break  #: loud.missing is None
    result = loud and limit  #: not loud
    result = limit <= operand(loud)  #: empty[loud] == 1
    result = 0 < operand(limit) < operand(2)  #: loud in empty or 1 in loud
    result = [limit, empty]  #: 1 in rest
    result = None  #: empty[rest] or result[0] / 0 or loud[0]
    return list(calls), list(rest)


def show_lifetimes():
    class Thing:
        pass
    gc.disable()
    thing = Thing()
    ghost = weakref.ref(thing)  #: thing.missing == 1
    count = sys.getrefcount(thing)  #: thing is not None
    del thing
    alive = ghost() is not None  #: thing is None
    gc.enable()
    return alive, count


def fresh(n):
    for _ in range(n):
        if n > 1:  #: n == 2
            n -= 1
    return n


def show_mocked_surroundings():
    names = "open write fstat stat close getpid urandom read dup".split()
    spy, before = mock.Mock(side_effect=AssertionError), os.getcwd()
    os.chdir("/")
    with (
        mock.patch.dict(os.environ, clear=True),
        mock.patch("sys.stdout", io.StringIO()) as out,
        mock.patch.multiple(os, **dict.fromkeys(names, spy)),
        mock.patch.multiple(time, time=spy, monotonic=spy),
        mock.patch.multiple(builtins, open=spy, sorted=spy, max=spy, map=spy),
    ):
        result = fresh(2)
    os.chdir(before)
    return result, spy.call_count, out.getvalue()


def show_signal_handlers():
    return [str(signal.getsignal(number)) for number in sorted(signal.valid_signals())]


def show_hooks():
    return sys.gettrace(), sys.getprofile(), sys.getrecursionlimit(), len(sys.meta_path), sys.path


def show_greenlets():
    log = []
    def run(name):
        for n in range(2):
            log.append((name, n, sorted(locals())))
            main.switch()
    main, tasks = greenlet.getcurrent(), [greenlet.greenlet(run) for _ in "ab"]
    for _ in range(3):
        for name, task in zip("ab", tasks):
            task.switch(name)
    return log


def show_syntax():
    log = []; größe = 0
    for n in range(2): log.append(n)
    else: log.append("else")
    while größe < \\
            2: größe += 1
    match log:
        case [0, *rest] if größe > 5: log.append(rest)
    try: raise ExceptionGroup("both", [KeyError(), OSError()])
    except* KeyError: log.append("key")
    except* OSError: log.append("os")
    def nothing():
        global calls
    def declared():
        size: int
    return log, nothing(), declared()


def farewell():
    try:
        yield
    finally:
        for word in ("good", "bye"):  #: word == "good"
            write(1, word.encode())


class Last:
    def __del__(self, write=os.write):
        write(1, b"!")  #: self is not None
        if self is None:
            locals()
        finish(write)


def finish(write):
    write(1, b"?")


def show_a_function_without_builtins():
    def add(n):
        return n + 1  #: n == 1
    return type(add)(add.__code__, {"__builtins__": {}})(1)


def show_a_debugger_quitting():
    def plain():
        return 1
    def framed():
        return locals()
    def quit(frame, event, _):
        if event == "line" and frame.f_code.co_filename == __file__:
            raise SystemExit(frame.f_code.co_name)
        return quit
    outcomes = []
    for function in (plain, plain, framed):
        sys.settrace(quit)
        try:
            outcomes.append(function())
        except SystemExit as error:
            outcomes.append(error)
        sys.settrace(None)
        function()
    return outcomes


def show_a_crash_report_with_variables():
    def wander(ways):
        for way in ways:
            if way == "0":
                continue
            elif way == "1":
                pass
        raise KeyError
    try:
        wander("".join(f"{n:b}{n % 3}" for n in range(500)))
    except KeyError as error:
        report = traceback.TracebackException.from_exception(error, capture_locals=True)
    return len("".join(report.format())) < 20_000


def show_a_walk_through_the_builtins():
    def walk(value):
        items = value.values() if isinstance(value, dict) else value
        return [walk(item) for item in items if isinstance(item, dict | list)]
    return walk(vars(builtins))


def show_garbage():
    def first_call(items):
        for item in items:
            if item:  #: item.missing
                continue
    gc.collect()
    first_call([0, 1])
    return gc.collect()


# These run as Python exits, after it has emptied the built-ins.
write, lingering, last = os.write, farewell(), Last()
next(lingering)
sys.lingering = lingering
'''

DRIVER = """
import hazards

for name, show in list(vars(hazards).items()):
    if name.startswith("show_"):
        print(name, show())
"""


@pytest.mark.parametrize(
    ("mode", "mcdc"),
    [*((mode, "false") for mode in MODES), ("ordinary", "true"), ("baseline", "true")],
)
def test_small_hazards_change_nothing(project, mode, mcdc):
    project.write("pyproject.toml", f"[tool.seedbug]\nconditions = {mcdc}")
    project.write("hazards.py", HAZARDS)
    project.write("driver.py", DRIVER)
    done = same_either_way(project, "-Werror", "-Xdev", "driver.py", mode=mode)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith(("goodbye!?", "!?goodbye"))
    shown = {line.split()[0] for line in done.stdout.splitlines()[:-1]}
    assert len(shown) == HAZARDS.count("def show_")
    assert shown | {"fresh", "echo"} <= ran(project)
    assert project.report()["not_measured"] == []


def test_generated_conditions_change_nothing(project):
    project.write("hazards.py", HAZARDS)
    project.write("driver.py", DRIVER)
    with Measured(project, "baseline") as run:
        assert project.python("driver.py", env=run.variables).returncode == 0
    assert "condition" in project.seedbug("seed", "--markers", 500).stdout
    assert same_either_way(project, "-Werror", "driver.py").returncode == 0


SOURCES = {
    "bom": b"\xef\xbb\xbfdef bom():\n    return 1\n",
    "latin": b"# coding: latin-1\ndef latin():\n    return '\xe9'\n",
    "sjis": "# coding: shift_jis\ndef sjis():\n    return '表'\n".encode("shift_jis"),
    "crlf": b"def crlf():\r\n    return '''a\r\nb'''\r\n",
    "tabs": b"def tabs():\n\tif tabs:\n\t\treturn 1\n",
    "feed": b"\x0c\ndef feed():\n\x0c    return 1\n\x0c\n",
    "unended": b"def unended():\n    return 1",
    "tight": b"def tight():\n    return callable(() if 0 else(lambda:()))\n",
    "arms": b"def arms(n=399):\n    if n < 0: pass\n"
    + b"".join(b"    elif n == %d: return n\n" % n for n in range(400)),
    "terms": b"def terms(n=1):\n    return n" + b" + n" * 400 + b"\n",
    "strings": b"def strings():\n    return len(" + b"'a' " * 4000 + b")\n",
}
with contextlib.suppress(SyntaxError):  # Newer Pythons reject a comment that is not UTF-8.
    compile(_COMMENT := b"def comment():\n    return 1  # \xff\n", "", "exec")
    SOURCES["comment"] = _COMMENT
if sys.version_info >= (3, 12):
    SOURCES["generic"] = (
        b"type Pair[T] = tuple[T, T]\nclass Box[T]:\n    kind = T\n"
        b"def generic[T](n: T = 1):\n    return Box.kind, Pair, T\n"
    )


@pytest.mark.parametrize(("mode", "mcdc"), [("ordinary", "true"), ("baseline", "false")])
def test_unusual_source_runs_the_same_and_is_measured(project, mode, mcdc):
    project.write("pyproject.toml", f"[tool.seedbug]\nconditions = {mcdc}")
    for name, source in {**SOURCES, "empty": b"", "broken": b"x = 1\ndef (:\n"}.items():
        project.write(f"m_{name}.py", source)
    code = f"for n in {list(SOURCES)}: print(ascii(getattr(__import__('m_' + n), n)()))\n"
    done = same_either_way(project, "-c", code + "import m_empty, m_broken", mode=mode)
    assert done.stderr.endswith("SyntaxError: invalid syntax\n")
    assert set(SOURCES) <= ran(project)
    assert project.report()["not_measured"] == [
        {"file": "m_broken.py", "reason": "syntax error on line 2: invalid syntax"}
    ]


def test_a_file_with_no_room_for_probes_runs_plainly_and_is_named(project):
    loops = "".join(" " * depth + "for _ in [0]:\n" for depth in range(20))
    project.write("deep.py", loops + " " * 20 + "print('deep')\n")
    assert same_either_way(project, "-c", "import deep").stdout == "deep\n"
    assert "does not compile with probes" in project.report()["not_measured"][0]["reason"]


@pytest.mark.parametrize("flag", ["-Werror", "-Walways"])
@pytest.mark.parametrize("start", [["noisy.py"], ["-c", "import noisy"], ["-m", "noisy"]])
def test_the_compilers_warnings_are_pythons_own(project, flag, start):
    project.write("noisy.py", "print(len('\\d') is 2)\n")
    done = same_either_way(project, "-B", flag, *start)
    assert "invalid escape sequence" in done.stderr


def test_an_error_at_import_has_no_frame_of_seedbugs(project):
    project.write("pkg/__init__.py", "from . import inner\n")
    project.write("pkg/inner.py", "import warnings\nwarnings.warn('old', stacklevel=2)\n1 / 0\n")
    done = same_either_way(project, "-Werror::ImportWarning", "-c", "import pkg")
    assert "__init__.py:1: UserWarning" in done.stderr
    assert "ZeroDivisionError" in done.stderr


RECURSIVE = """
import sys

def down(n):
    if n > 0:  #: n == 0
        return down(n - 1)
    return "bottom"

def leaf(n):
    return n < 0

def with_leaf(n):
    return with_leaf(n - 1) if n else leaf(n)

def forever(n):
    return forever(n + 1)
"""


@pytest.mark.parametrize("mode", MODES)
def test_recursion_needs_one_spare_frame_and_loses_no_link(project, mode):
    project.write("deep.py", RECURSIVE)
    code = (
        "import deep, sys\n"
        "print(deep.down(sys.getrecursionlimit() - 3))\n"
        "print(deep.with_leaf(sys.getrecursionlimit() - 4))\n"
        "try: deep.forever(0)\n"
        "except RecursionError as error: print(error.__context__)"
    )
    assert same_either_way(project, "-c", code, mode=mode).stdout == "bottom\nFalse\nNone\n"
    function = project.function("down")
    assert function.tested[0] == function.total[0]


def test_an_exception_from_a_signal_handler_reaches_the_program(project):
    """The signal is made to arrive while the journal is being written."""
    project.write("app.py", functions("work"))
    code = """if True:
        import app, signal
        from seedbug.runtime.system import System
        def late(*_):
            raise TimeoutError("too slow")
        signal.signal(signal.SIGALRM, late)
        write, System.write = System.write, lambda *_: signal.raise_signal(signal.SIGALRM)
        try:
            app.work()
        except TimeoutError as error:
            print(error)
        System.write = write
        app.work()
    """
    with Measured(project) as run:
        assert project.python("-c", code, env=run.variables).stdout == "too slow\n"
    assert "work" in ran(project)


def test_a_daemon_keeps_its_descriptors(project):
    project.write("app.py", functions("before", "between", "after"))
    code = """if True:
        import app, os
        app.before()
        os.closerange(0, 256)
        app.between()
        numbers = [os.open("log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC) for _ in range(3)]
        os.dup2(0, 3)
        app.after()
        os.write(1, repr(numbers).encode())
    """
    same_either_way(project, "-c", code)
    assert (project.root / "log").read_text() == "[0, 1, 2]"
    assert {"before", "between", "after"} <= ran(project)


def test_threads_tasks_and_greenlets_never_mix_their_paths(project):
    project.write(
        "app.py",
        """
        def side(left, pause):
            for _ in range(3):
                if left:
                    pause()
                else:
                    pause()

        async def task(left, pause):
            for _ in range(3):
                if left:
                    await pause(0)
                else:
                    await pause(0)
        """,
    )
    serial = """if True:
        import app, asyncio
        for left in 0, 1:
            app.side(left, int)
            asyncio.run(app.task(left, asyncio.sleep))
    """
    mixed = """if True:
        import app, asyncio, greenlet, threading
        pause = threading.Barrier(2).wait
        threads = [threading.Thread(target=app.side, args=(left, pause)) for left in (0, 1)]
        [thread.start() for thread in threads], [thread.join() for thread in threads]
        main, tasks = greenlet.getcurrent(), [greenlet.greenlet(app.side) for _ in (0, 1)]
        [task.switch(left, main.switch) for _ in range(4) for left, task in enumerate(tasks)]
        async def both():
            await asyncio.gather(*(app.task(left, asyncio.sleep) for left in (0, 1)))
        asyncio.run(both())
    """
    found = []
    for code in (serial, mixed):
        assert project.run(code) == 0
        found.append([set(project.function(name).paths) for name in ("side", "task")])
    assert found[0] == found[1]
    assert all(found[0])


def test_a_debugger_that_reads_every_attribute_records_no_path(project):
    project.write("app.py", "def pick(look):\n    look()\n    if not look:\n        return 1\n")
    code = """if True:
        import app, copy, inspect, pickle, sys
        def look():
            (state,) = [v for name, v in sys._getframe(1).f_locals.items() if name != "look"]
            inspect.getmembers(state), copy.deepcopy(state), pickle.dumps(state)
            assert not hasattr(state, "_repr_html_")
            [getattr(state, name) for name in state.__slots__]
        app.pick(look)
    """
    assert project.run(code) == 0
    assert project.function("pick").tested[:2] == (2, 1)
