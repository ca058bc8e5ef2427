"""`seedbug explore` as a user runs it, on projects with planted faults.

The search is given processor time, not wall time, so that a busy machine finds the same.
"""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import coverage
import pytest

from seedbug.explore import driver, workspace

LIBRARY = """
import datetime
import re
from dataclasses import dataclass

PLUGINS = {"upper": str.upper, "lower": str.lower}


class ParseError(ValueError):
    pass


def parse(text, plugin="lower"):
    if not isinstance(text, str):
        raise TypeError("it takes text")
    if text.startswith("!"):
        raise ParseError(text)
    words = PLUGINS[plugin](text).split(",")
    if words[0] == "include":
        return _included(words)
    return words


def _included(words):
    return words[1]


@dataclass
class Order:
    quantity: int
    day: datetime.date


def unit_cost(order: Order):
    if order.day.month == 2 and order.day.day == 29:
        return "leap day"
    if order.quantity == 777 or order.quantity < 0:
        return 5 // (order.quantity - 777)
    return 5


class Queue:
    def __init__(self):
        self.items = []

    def push(self, item):
        self.items.append(item)

    def drain(self):
        while self.items:
            yield self.items.pop()

    def is_empty(self):
        if self.items:
            return False
        return True


def is_name(text):
    return bool(re.fullmatch(r"(\\w+\\s?)*", text))


def visit(callback):
    return callback()
"""
TESTS = """
import datetime
from unittest import mock

import pytest

from library import Order, ParseError, Queue, is_name, parse, unit_cost, visit


def test_parse():
    assert parse("A,b") == ["a", "b"]
    assert parse("c", plugin="upper") == ["C"]
    with pytest.raises(ParseError):
        parse("!")


def test_cost():
    assert unit_cost(Order(3, datetime.date(2021, 5, 4))) == 5


def test_queue():
    queue = Queue()
    queue.push(1)
    assert list(queue.drain()) == [1]


def test_name():
    assert is_name("Ada Lovelace")


def test_visit():
    assert visit(mock.Mock(return_value=1)) == 1
"""


@pytest.fixture(autouse=True)
def by_processor_time(monkeypatch):
    plain = driver.explore

    def explore(project, options, *listeners):
        return plain(project, replace(options, by_processor_time=True), *listeners)

    monkeypatch.setattr(driver, "explore", explore)


def explore(project, *arguments, seconds=1):
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    try:
        return project.seedbug("explore", "--time", seconds, "--jobs", 1, *arguments)
    finally:
        del os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"]


def tree(project):
    paths = (path for path in project.root.rglob("*") if ".seedbug" not in path.parts)
    return {path: path.read_bytes() for path in paths if path.is_file()}


def test_the_whole_job(project, tmp_path):
    project.write("library.py", LIBRARY)
    project.write("test_library.py", TESTS)
    project.git("init", "-q")
    before = tree(project)
    written = tmp_path / "test_written.py"
    for _ in range(5):  # A search goes by the clock, and each goes on from the one before.
        data = explore(project, "--format", "json", "--write-tests", written, seconds=4).json()
        if len(data["findings"]) >= 3 and len(data["branches"]["gained"]) >= 6:
            break

    # The faults, and no misuse: no garbled plugin, wrong type or error that is raised on purpose.
    found = {(each["function"], each["exception"]): each for each in data["findings"]}
    assert found.keys() == {
        ("_included", "IndexError"),
        ("unit_cost", "ZeroDivisionError"),
        ("is_name", None),
    }
    code = found["_included", "IndexError"]["code"]  # The word fails in any case of letters.
    assert code.lower() == 'import library\n\nlibrary.parse("include")\n'
    for each in data["findings"][:2]:
        ended = project.python("-B", "-c", each["code"]).stderr.splitlines()
        assert ended[-1].startswith(each["exception"])
        assert f"line {each['line']}, in {each['function']}" in "".join(ended)
    assert data["entry_points"]["not_used"] == [
        {"name": "library.visit", "reason": "it takes a mock"}
    ]
    seeded, captured = data["markers"]["seeded"], data["markers"]["captured"]
    assert data["estimate"]["remaining"] == pytest.approx(3 * (seeded - captured) / captured)
    assert tree(project) == before
    assert ".seedbug" not in project.git("status", "--porcelain")

    # coverage.py agrees that each gained branch is taken by its input, and by no test.
    gained = data["branches"]["gained"]
    assert len(gained) == data["branches"]["missed"] == 6
    driver_code = "".join(
        f"try: exec({each['code']!r})\nexcept Exception: pass\n" for each in gained
    )
    arcs = {(each["line"], each["to"]) for each in gained}
    assert arcs <= arcs_of(project, tmp_path, project.write("gained.py", driver_code))
    assert arcs.isdisjoint(arcs_of(project, tmp_path, "-m", "pytest", "test_library.py"))
    (project.root / "gained.py").unlink()

    outcomes = project.pytest("-v", "-v", "--tb=no", written).stdout.splitlines()
    verdicts = [line.split("::")[1].split()[:2] for line in outcomes if line.endswith("%]")]
    assert {(name.split("_")[1], verdict) for name, verdict in verdicts} == {
        ("fault", "FAILED"),
        ("pinned", "PASSED"),
    }
    assert [verdict for _, verdict in verdicts].count("FAILED") == 3

    # Reports show the findings, and advice comes with its input.
    project.pytest("--seedbug-conditions")
    listed = project.report()["findings"]
    assert {each["id"] for each in listed} >= {each["id"] for each in data["findings"]}
    examples = {
        each["kind"]: each["example"]
        for each in listed
        if "== 29" in each["words"] and each["example"]
    }
    assert examples.keys() == {"path", "condition"}
    assert "Reached by: " in project.seedbug("report", "--missing").stdout

    # The next run says what is fixed, leaves out what is dismissed, and fills the ledger if asked.
    source = (project.root / "library.py").read_text()
    project.write("library.py", source.replace("return words[1]", "return words[1:]"))
    assert project.seedbug("explore", "--dismiss", found["is_name", None]["id"]).returncode == 0
    assert project.seedbug("faults", "list", "--format", "json").json()["faults"] == []
    written.write_text(written.read_text() + "# Mine now.\n")
    assert "is not as seedbug wrote it" in explore(project, "--write-tests", written).stderr
    again = explore(project, "--add-to-ledger", seconds=0)
    assert "Fixed since the last run: IndexError in _included" in again.words
    assert "1. ZeroDivisionError" in again.stdout
    assert "2. " not in again.stdout
    assert "1 dismissed finding" in again.words
    assert "found 2 faults, counting those since fixed" in again.words
    (fault,) = project.seedbug("faults", "list", "--format", "json").json()["faults"]
    assert fault["title"] == "ZeroDivisionError in unit_cost"


def arcs_of(project, tmp_path, *command):
    data = tmp_path / "arcs"
    options = ["--branch", f"--data-file={data}", "--include=library.py"]
    project.python(
        "-B",
        "-m",
        "coverage",
        "run",
        *options,
        *command,
        env={"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
    )
    measured = coverage.CoverageData(str(data))
    measured.read()
    arcs = set(measured.arcs(str(project.root / "library.py")))
    measured.close()
    return arcs


def test_harmful_and_fatal_calls_cost_only_themselves(project, tmp_path):
    precious = tmp_path / "precious.txt"
    precious.write_text("precious")
    project.write(
        "risky.py",
        f"""
        import ctypes, os, subprocess, time

        MODE = ["plain"]

        def handle(command):
            if command == "wipe":
                os.remove({str(precious)!r})
            if command == "quit":
                os._exit(3)
            if command == "crash":
                ctypes.string_at(0)
            if command == "sleep":
                time.sleep(1000)
            if command == "first":
                return [][0]
            return MODE[0]

        def set_mode(mode):
            MODE[0] = mode

        def launch(name):
            return subprocess.run([name]).returncode
        """,
    )
    project.write(
        "test_risky.py",
        """
        import risky

        def test_all():
            assert [risky.handle(word) for word in "abc"] == ["plain"] * 3
            risky.set_mode("odd")
            assert risky.launch("true") == 0
        """,
    )
    done = explore(project, seconds=1.5)
    assert precious.read_text() == "precious"
    assert 'risky.handle("first")' in done.stdout
    assert "Not used, as it starts a program: risky.launch." in done.words
    assert "Not used, as it changes state that other calls share: risky.set_mode." in done.words
    assert 'ended or hung a worker, such as risky.handle("crash")' in done.words
    assert "Guarded by" in done.stdout


def test_a_fault_in_the_search_itself_loses_nothing(project, monkeypatch):
    source = "import re\nS = re.Scanner([(r'[a-z]+', None)])\ndef initial(name): return name[0]\n"
    project.write("first.py", source)
    project.write("test_first.py", "import first\ndef test(): assert first.initial('Ada') == 'A'\n")
    plain, rounds = workspace.WorkerHandle.call, []

    def call(worker, method, *arguments):
        rounds.extend([method] * (method == "search"))
        return plain(worker, "no_such" if rounds[1:] == [method] else method, *arguments)

    monkeypatch.setattr(workspace.WorkerHandle, "call", call)
    said = explore(project, seconds=0.6).words
    assert "a fault in seedbug itself: AttributeError" in said
    assert "1. IndexError" in said


OLD = """
import random

LIMIT = 100

def fee(amount, note):
    if amount >= LIMIT:
        return 0
    return 5 + len(note)

def label(text):
    return text.title()

def draw(count):
    return random.random() * count
"""
REFACTORED = """
import random

LIMIT = 10 * 10

def fee(amount, note):
    return 0 if LIMIT <= amount else len(note) + 5

def label(text):
    titled = text.title()
    return titled

def draw(count):
    return count * random.random()
"""


def test_diff_shows_changed_results_and_nothing_for_a_refactoring(project):
    project.write("pytest.ini", "[pytest]\npythonpath = src\n")
    project.write("src/fees.py", OLD)
    project.write(
        "test_fees.py",
        """
        from fees import draw, fee, label

        def test_all():
            assert (fee(20, "ab"), fee(500, "")) == (7, 0)
            assert draw(2) < 2
            assert label("a b").startswith("A")
        """,
    )
    project.git("init", "-q")
    project.git("add", "-A")
    project.git("commit", "-qm", "Begin")
    assert "No source file has changed" in explore(project, "--diff", "HEAD").stdout
    project.write("src/fees.py", REFACTORED)
    assert "Found no difference from HEAD" in explore(project, "--diff", "HEAD").words
    project.write("src/fees.py", OLD.replace(">=", ">").replace("title", "capitalize"))
    unpinned, pinned = explore(project, "--diff", "HEAD", "--format", "json").json()["findings"]
    assert unpinned["code"].endswith('fees.fee(100, "")\n')
    assert (unpinned["kind"], unpinned["line"], unpinned["pinned"]) == ("changed", 6, False)
    assert unpinned["summary"] == "At HEAD: 0\nNow: 5"
    assert (pinned["function"], pinned["pinned"]) == ("label", True)


def test_diff_sees_a_table_that_only_the_import_reads_through_a_decorator(project):
    project.write("rates.py", "RATES = [1, 2]\n")
    project.write(
        "tax.py",
        """
        import functools, rates

        TOP = max(rates.RATES)

        def logged(function):  # As the `decorator` package would build it.
            def caller(function, n):
                return function(n)
            return functools.update_wrapper(functools.partial(caller, function), function)

        @logged
        def tax(n):
            return n * TOP
        """,
    )
    project.write("test_tax.py", "import tax\ndef test(): assert tax.tax(0) == 0\n")
    project.git("init", "-q")
    project.git("add", "-A")
    project.git("commit", "-qm", "Begin")
    project.write("rates.py", "RATES = [1, 3]\n")
    (found,) = explore(project, "--diff", "HEAD", "--format", "json", seconds=0.2).json()[
        "findings"
    ]
    assert (found["file"], found["summary"]) == ("rates.py", "At HEAD: 2\nNow: 3")


def test_diff_refuses_a_change_that_it_cannot_see(project, another_project):
    inner = another_project("inner")
    inner.write("__init__.py", "def one():\n    return 1\n")
    inner.git("init", "-q")
    inner.git("add", "-A")
    inner.git("commit", "-qm", "Begin")
    project.git("init", "-q")
    project.git("-c", "protocol.file.allow=always", "submodule", "add", str(inner.root), "lib")
    project.git("commit", "-qm", "Begin")
    project.write("lib/__init__.py", "def one():\n    return 2\n")
    assert "lib is a submodule" in explore(project, "lib", "--diff", "HEAD").stderr


@pytest.mark.skipif(sys.platform != "linux", reason="it looks for processes in /proc")
def test_ctrl_c_keeps_the_results_and_leaves_nothing_behind(project, tmp_path):
    project.write("first.py", "def initial(name):\n    return name[0]\n")
    project.write("test_first.py", "import first\ndef test(): assert first.initial('Ada') == 'A'\n")
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    variables = {**os.environ, "TMPDIR": str(scratch), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "seedbug", "explore", "--time", "600", "--format", "json"]
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as process:
        while inputs_begun(scratch) < 2000 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        data = json.loads(process.stdout.read())
    assert data["interrupted"]
    assert [each["exception"] for each in data["findings"]] == ["IndexError"]
    assert list(scratch.iterdir()) == []
    assert not [line for line in command_lines() if str(scratch).encode() in line]


def inputs_begun(scratch):
    counts = (path.read_bytes()[:8] for path in scratch.glob("*/*/progress"))
    return max((int.from_bytes(count, sys.byteorder) for count in counts), default=0)


def command_lines():
    for pid in filter(str.isdigit, os.listdir("/proc")):
        try:
            with open(f"/proc/{pid}/cmdline", "rb") as file:
                yield file.read()
        except OSError:
            continue


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--time", "nan"], 2, "number of seconds"),
        (["--jobs", "0"], 2, "--jobs"),
        (["--dismiss", "12345678"], 1, "is not a finding"),
        (["--write-tests", "one.py"], 1, "is not as seedbug wrote it"),
        (["--write-tests", "no/such.py"], 1, "there is no folder"),
        (["--diff", "HEAD"], 1, "git"),
        (["--", "make", "test"], 1, "pytest suite"),
        ([], 1, "the tests did not run"),
    ],
)
def test_bad_input_gets_a_clear_error(project, arguments, status, words):
    project.write("one.py", "def one():\n    return 1\n")
    done = explore(project, *arguments)
    assert (done.returncode, words in done.words) == (status, True)
    assert (project.root / "one.py").read_text().startswith("def one")


def test_damaged_inputs_are_named_and_left_alone(project):
    project.write("one.py", "def one():\n    return 1\n")
    text = '{"format": 1, "inputs": [{"program": "[[1]]", "test": ""}]}'
    path = project.write(".seedbug/explore/inputs.json", text)
    assert "inputs.json is damaged" in explore(project).stderr
    assert path.read_text() == text
