"""`pytest --seedbug-changed`: for each kind of edit, which tests run and why."""

import shutil

import pytest
from conftest import Project
from support.forked import forked_pytest

from seedbug.project.model import open_project
from seedbug.recording import pytest_changed
from seedbug.recording.session import Session
from seedbug.selection.choice import choose
from seedbug.store.contexts import read_roster

FILES = {
    "pyproject.toml": "[tool.pytest.ini_options]\npythonpath = ['.']\n[tool.ruff]\nfix = false\n",
    "setup.py": "from setuptools import setup\nfrom store import limits\nsetup(limits.HIGH)\n",
    "tests/sample.py": "from store import limits\nassert limits.SPARE\n",
    "extra/bench.py": "from store import limits\nprint(limits.HIGH)\n",
    "tests/timing.py": "if __name__ == '__main__':\n    print(1)\n",
    "docs/pages.py": "from store import limits\nclass Page:\n def label(s): return limits.HIGH\n",
    "docs/build.py": "from pages import Page\nfor n in Page().label(): Page.count += n\n",
    "README.md": "A store\n",
    "NOTES.md": "Notes\n",
    "store/__init__.py": "from store.prices import *\n",
    "store/rates.json": "2",
    "store/lazy.py": "def make():\n    return 7\nVALUE = make()\n",
    "store/limits.py": "LOW = 1\nHIGH = 9\nWIDE = HIGH * 2\nSPARE = True\n",
    "store/prices.py": '''
        import functools
        import pathlib
        from store.limits import LOW

        HANDLERS, _MEMO = {}, {}

        def register(function):
            HANDLERS[function.__name__] = function
            return function

        @register
        def handler():
            return "handled"

        def fee(total, minimum=LOW):
            """
            >>> fee(0)
            1
            """
            return max(total // 10, minimum)

        def rate():
            return int(pathlib.Path(__file__).with_name("rates.json").read_text())

        def slow():
            return 3

        @functools.cache
        def cached():
            return slow()

        def slower():
            return 4

        def memo():
            if not _MEMO:
                _MEMO["it"] = slower()
            return _MEMO["it"]

        def connect():
            return "open"

        def late():
            from store import lazy
            return lazy.VALUE

        def skipped():  # seedbug: skip
            return 5

        def logged(function):
            def wrapper():
                return function() + 0
            return wrapper

        def counted(function):
            results = []
            def first():
                return function() * 1
            def wrapper():
                results.append(results[0] if results else first())
                return results[0]
            return wrapper

        def six():
            return 6

        TABLE, logged_six, counted_six = {"six": six}, logged(lambda: 6), counted(lambda: 6)

        @functools.cache
        def looked_up():
            return TABLE["six"]() + logged_six()

        def forget():
            _MEMO.clear()

        forget()

        def eight():
            return 8

        class Own:
            def __init__(self):
                self.cache = {}
            def get(self, key):
                if key not in self.cache:
                    self.cache[key] = key and eight()
                return self.cache[key]

        class Base:
            size = 1
            def name(self):
                return "base"
            def label(self):
                return self.name()

        class Child(Base):
            pass
        ''',
    "tests/helpers.py": "def double(x):\n    return 2 * x\n",
    "tests/conftest.py": """
        import pytest
        from store import prices
        def pytest_addoption(parser):
            parser.addoption("--slow", action="store_true")
        @pytest.fixture(scope="session")
        def connection():
            return prices.connect()
        """,
    "tests/deep/conftest.py": "DEEP = 1\n",
    "tests/deep/test_deep.py": "def test_deep(): pass\n",
    "tests/test_store.py": """
        import pathlib
        import runpy
        import pytest
        import store
        from helpers import double
        from store import limits, prices

        @pytest.fixture
        def number():
            return 4

        def test_fee(): assert store.fee(0) == 1
        def test_wide(): assert limits.WIDE == 18
        def test_rate(): assert prices.rate() == 2
        def test_handler(): assert prices.HANDLERS["handler"]() == "handled"
        def test_cached(): assert prices.cached() == 3
        def test_cached_again(): assert prices.cached() == 3
        def test_memo(): assert prices.memo() == 4
        def test_memo_again(): assert prices.memo() == 4
        def test_connect(connection): assert connection == "open"
        def test_connect_again(connection): assert connection == "open"
        def test_table(): assert prices.looked_up() == 12
        def test_table_again(): assert prices.looked_up() == 12
        def test_counted(): assert prices.counted_six() == 6
        def test_own(): assert prices.Own().get(1) == 8
        def test_own_other(): assert prices.Own().get(0) == 0
        def test_sample(): runpy.run_path("tests/sample.py")
        def test_late(): assert prices.late() == 7
        def test_skipped(): assert prices.skipped() == 5
        def test_child(): assert prices.Child().label() == "base"
        def test_size(): assert prices.Child.size == 1
        def test_helper(number): assert double(number) == 8
        def test_readme(): assert "store" in pathlib.Path("README.md").read_text()

        class TestGroup:
            def setup_method(self): self.value = 1
            def test_one(self): assert self.value == 1
            def test_two(self): pass
        """,
}
OWN = """
    def eight():
        return 8
    class Own:
        def __init__(self):
            self.cache = {}
        def get(self):
            if not self.cache:
                self.cache[0] = eight()
            return self.cache[0]
    """
PRICES, TESTS, ALL = "store/prices.py", "tests/test_store.py", "all"
GROUP = "TestGroup::test_one TestGroup::test_two"
# The file, the old and the new text, the tests that run, and part of the reason.
EDITS = {
    "a comment": (PRICES, "def rate():", "def rate():  # Why.", "", "No test is affected"),
    "a body": (PRICES, "max(total", "min(total", "test_fee store.prices.fee", "fee changed"),
    "a default": (PRICES, "=LOW)", "=2)", "test_fee store.prices.fee", "fee changed"),
    "a doctest": (PRICES, ">>> fee(0)", ">>> fee(90)", "store.prices.fee", "fee changed"),
    "an imported constant": ("store/limits.py", "= 1", "= 2", "test_fee store.prices.fee", "LOW"),
    "a derived constant": ("store/limits.py", "= 9", "= 8", "test_wide", "HIGH changed"),
    "a script's constant": ("store/limits.py", "True", "0", "test_sample", "SPARE changed"),
    "a new function": (PRICES, "class Base:", "def new(): return 1\nclass Base:", "", "No test"),
    "a new import": (PRICES, "import pathlib", "import pathlib, re", "", "No test"),
    "a lost import": (PRICES, "import pathlib", "", "test_rate", "pathlib changed"),
    "behind a cache": (PRICES, "n 3", "n 0", "test_cached test_cached_again", "keep its results"),
    "behind a memo": (PRICES, "n 4", "n 0", "test_memo test_memo_again", "slower changed"),
    "behind a table": (PRICES, "return 6", "return 0", "test_table test_table_again", "six"),
    "behind an object's own cache": (PRICES, "return 8", "return 0", "test_own", "eight"),
    "a wrapper": (PRICES, "+ 0", "+ 1", "test_table test_table_again", "logged.wrapper changed"),
    "a closure with a memory": (PRICES, "* 1", "* 2", ALL, "counted runs on import"),
    "a shared fixture": (PRICES, '"open"', '""', "test_connect test_connect_again", "connect"),
    "an excluded function": (PRICES, "n 5", "n 0", "test_skipped", "skipped changed"),
    "an exclusion": (PRICES, "# seedbug: skip", "", "test_skipped", "skipped changed"),
    "an override": (PRICES, "    pass", "    def name(self): 0", "test_child test_size", "name"),
    "a class attribute": (PRICES, "size = 1", "size = 2", "test_child test_size", "size changed"),
    "a decorator's body": (PRICES, ".__name__]", "]", ALL, "register runs on import"),
    "a lost decorator": (PRICES, "@register", "", ALL, "what importing store/prices.py does"),
    "a late import": ("store/lazy.py", "7", "0", ALL, "make runs on import"),
    "a side effect": ("store/limits.py", "LOW = 1", "print(LOW := 1)", ALL, "what importing"),
    "a new module": ("store/new.py", "", "X = 1", ALL, "store/new.py is new"),
    "data": ("store/rates.json", "2", "3", ALL, "any test may read rates.json"),
    "prose that a test names": ("README.md", "store", "shop", "test_readme", "README.md changed"),
    "a script among the tests": ("tests/timing.py", "1", "2", "test_sample", "timing.py changed"),
    "a sample among the tests": ("tests/sample.py", "SPARE", "LOW", ALL, "any test may read"),
    "a program of the docs": ("docs/pages.py", "HIGH", "LOW", "", "No test"),
    "a marker for type checkers": ("store/py.typed", "", "partial", "test_readme", "is new"),
    "other prose": ("NOTES.md", "Notes", "More", "", "No test"),
    "pytest's settings": ("pyproject.toml", "['.']", "['.', 'x']", ALL, "pytest's settings in"),
    "another tool's settings": ("pyproject.toml", "false", "true", "", "No test"),
    "conftest": ("tests/conftest.py", "prices.connect()", "0", ALL, "conftest.py changed"),
    "a deeper conftest": ("tests/deep/conftest.py", "1", "2", "test_deep", "conftest.py changed"),
    "a test": (TESTS, "== 18", "== 19", "test_wide", "test_wide changed"),
    "a new test": (TESTS, "def test_fee", "def test_new(): 0\ndef test_fee", "", "No test"),
    "a test method": (TESTS, "self): pass", "self): 0", "TestGroup::test_two", "test_two"),
    "a set-up method": (TESTS, "value = 1", "value = 2", GROUP, "setup_method changed"),
    "a fixture": (TESTS, "return 4", "return 5", "test_helper", "number changed"),
    "a helper": ("tests/helpers.py", "2 *", "3 *", "test_helper", "double changed"),
}


def run(project, *arguments, **options):
    asked = ["--seedbug-changed", "--seedbug-report=none", "--doctest-modules"]
    targets = ["tests/test_store.py", "tests/deep/test_deep.py", PRICES]
    return forked_pytest(project, *asked, *targets, *arguments, **options)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The project after one whole run, made by the first test that needs it."""
    return tmp_path_factory.mktemp("recorded") / "project"


@pytest.fixture
def store(project, recorded):
    if not recorded.exists():
        first = Project(recorded)
        for name, text in FILES.items():
            first.write(name, text)
        ran = run(first)
        assert (ran.status, len(ran.tests)) == (0, 26), ran.output
        assert "no earlier run has recorded contexts" in ran.output
    shutil.copytree(recorded, project.root, dirs_exist_ok=True)
    return project


def edit(project, file, old, new):
    text = (project.root / file).read_text() if old else ""
    assert text.count(old) == 1
    project.write(file, text.replace(old, new))


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_runs_the_tests_that_it_can_affect(store, kind):
    file, old, new, expected, reason = EDITS[kind]
    edit(store, file, old, new)
    session = Session(open_project(store.root, append=True))
    earlier = session.earlier_runs()
    (before,) = [read_roster(*pair).roster["environment"] for pair in earlier.items()]
    choice = choose(session.project, session.code, session.snapshot, before, earlier)
    session.finish()
    tests = {test.partition("::")[2] for test in choice.reasons}
    assert len(tests) + len(choice.unaffected) == 26
    assert tests == set(expected.split()) if expected != ALL else not choice.unaffected, tests
    assert reason in " ".join(choice.lines(choice.reasons, 0))


def test_a_failing_test_runs_until_it_passes(store):
    edit(store, "store/limits.py", "= 9", "= 8")
    edit(store, TESTS, "def test_fee", "def test_new(): pass\ndef test_fee")
    first = run(store)
    assert (first.tests, first.failed) == ({"test_wide", "test_new"}, {"test_wide"})
    assert "1  new" in first.output
    again = run(store)
    assert again.tests == {"test_wide"} and "1  failed last time" in again.output
    edit(store, "store/limits.py", "= 8", "= 9")
    assert run(store).status == 0
    last = run(store)
    assert (last.status, last.tests) == (0, set())
    assert store.result().warnings == ()


def test_a_test_that_was_passed_over_is_still_due(store):
    edit(store, PRICES, '"open"', 'str("open")')
    assert run(store, "-k", "connect_again").tests == {"test_connect_again"}
    assert run(store).tests == {"test_connect"}
    assert run(store, "-k", "nothing").status == pytest.ExitCode.NO_TESTS_COLLECTED


def test_reports_and_ignored_files_are_no_data(store):
    run(store, "--seedbug-report=json:tests/ours.json", "--junitxml=tests/junit.xml")
    store.write("tests/out/state.db", "1")
    said = run(store, "--collect-only").output
    assert "Chose 26 tests" in said and "26  tests/out/state.db is new" in said
    ran = run(store, env={"SEEDBUG_IGNORE_CHANGES": "*.db"})
    assert (ran.status, ran.tests) == (0, set())


@pytest.mark.parametrize("place", ["import", "fixture", "first use"])
def test_an_object_that_tests_share_passes_its_cache_on(project, place):
    project.write("own.py", OWN)
    made = {
        "import": "ONE = Own()\n@pytest.fixture\ndef one(): return Own() and ONE",
        "fixture": "@pytest.fixture(scope='module')\ndef one(): return Own()",
        "first use": "@pytest.fixture\ndef one(made=[]): made += made or [Own()]; return made[0]",
    }
    tests = "def test_first(one): one.get()\ndef test_second(one): one.get()\n"
    project.write("test_own.py", f"import pytest\nfrom own import Own\n{made[place]}\n{tests}")
    forked_pytest(project, "--seedbug-changed", "--seedbug-report=none")
    edit(project, "own.py", "return 8", "return 0")
    said = forked_pytest(project, "--seedbug-changed", "--collect-only").output
    assert "Chose 2 tests" in said


@pytest.mark.parametrize(
    ("listing", "name", "affected"),
    [
        ("__all__ = ['ONE']", "ONE", True),
        ("__all__ = ['ONE']", "TWO", False),
        ("__all__ = ['ONE']\n__all__ += ['TWO']", "TWO", True),
        ("__all__ = ['ONE']\n__all__.append('two'.upper())", "TWO", True),
        ("__all__ = [n for n in dir() if n.isupper()]", "TWO", True),
    ],
)
@pytest.mark.parametrize("inside", [True, False])
def test_a_loop_over_exports_reaches_only_those(project, listing, name, affected, inside):
    reader = "def inside(): return [globals()[n] for n in __all__]"
    project.write("table.py", f"ONE = 1\nTWO = 1\n{listing}\n{reader * inside}\n")
    project.write(
        "scan.py", "def scan(module): return [getattr(module, n) for n in module.__all__]"
    )
    call = "table.inside()" if inside else "scan.scan(table)"
    project.write("test_it.py", f"import scan, table\ndef test_it(): assert set({call}) == {{1}}")
    assert forked_pytest(project, "--seedbug-changed", "--seedbug-report=none").status == 0
    edit(project, "table.py", f"{name} = 1", f"{name} = 22")
    again = forked_pytest(project, "--seedbug-changed", "--seedbug-report=none")
    assert again.tests == again.failed == ({"test_it"} if affected else set())


def test_another_package_option_or_depth_runs_every_test(store):
    store.write("dep-2.0.dist-info/METADATA", "")
    assert "26  the environment changed: dep, the option slow" in run(store, "--slow").output
    assert "26  seedbug's settings changed" in run(store, "--slow", "--seedbug-depth=3").output


def test_lost_or_damaged_records_run_every_test(store):
    shutil.rmtree(store.root / ".seedbug/cache")
    edit(store, "store/limits.py", "= 9", "= 3 * 3")
    assert "26  store/limits.py changed, and its two versions cannot" in run(store).output
    for snapshot in store.root.glob(".seedbug/runs/*/snapshot.json"):
        snapshot.write_text("{")
    ran = run(store)
    assert len(ran.tests) == 26 and "Every test ran, as" in ran.output
    assert run(store).tests == set()


def test_a_fault_in_the_choice_runs_every_test(store, monkeypatch):
    monkeypatch.setattr(pytest_changed, "choose", lambda *_: [][0])
    ran = run(store)
    assert (ran.status, len(ran.tests)) == (0, 26) and "IndexError" in ran.output


def test_workers_make_the_same_choice(store):
    edit(store, "store/limits.py", "= 9", "= 3 * 3")
    for expected in ("Ran 1 test, and left out 25", "No test is affected"):
        ran = run(store, "-p", "xdist", "-n1")
        assert (ran.status, expected in ran.output) == (0, True), ran.output
