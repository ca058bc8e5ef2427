"""A verdict is the one that the whole suite would give."""

import os
import sys

import pytest

from seedbug.trial.worker import PROBE

pytest_plugins = ["trial_support"]

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")

SHOP = """
    import dataclasses
    import functools

    def logged(function):
        @functools.wraps(function)
        def wrapper(*args):
            return function(*args)
        return wrapper

    @logged
    def is_adult(age):
        return age >= 18

    @dataclasses.dataclass
    class Basket:
        price: int

        @property
        def total(self):
            return self.price * 2

    def unused(x):
        return -x
"""
SHOP_TESTS = """
    from shop import Basket, is_adult

    def test_age():
        assert is_adult(40) and not is_adult(3)

    def test_total():
        assert Basket(4).total == 8
"""


def test_verdicts_are_those_of_patching_and_running_the_suite(project, trials):
    project.write("shop.py", SHOP)
    project.write("test_shop.py", SHOP_TESTS)
    found = trials.run("--jobs", 2)
    assert found["verdicts"] == {"caught": 6, "missed": 2, "unreached": 2, "timeout": 0, "error": 0}
    suite = "import test_shop; test_shop.test_age(); test_shop.test_total()"
    for fault in found["faults"]:
        failed = trials.patched(fault).python("-c", suite).returncode != 0
        assert failed == (fault["verdict"] == "caught"), fault


def test_it_works_without_fork(project, trials):
    project.write("shop.py", "def is_adult(age):\n    return age >= 18\n")
    project.write("conftest.py", "import os\ndel os.fork\n")
    project.write("test_shop.py", "import shop\ndef test_age():\n    assert shop.is_adult(40)\n")
    assert trials.verdicts("--no-fork") == {
        "return age > 18": "missed",
        "return age >= 19": "missed",
        "return None": "caught",
    }


def test_only_tests_that_reach_a_fault_run(project, trials, tmp_path):
    project.write("shop.py", "def is_adult(age):\n    return age >= 18\n")
    project.write(
        "test_shop.py",
        f"""
        import shop
        def test_age():
            assert shop.is_adult(40)
        def test_other():
            with open({str(tmp_path / "runs")!r}, "a") as runs:
                runs.write("x")
        """,
    )
    assert trials.run()["verdicts"]["missed"] == 2
    assert (tmp_path / "runs").read_text() == "xx"  # Once in each direction, without a fault.


def test_forks_find_patterns_compiled_unless_those_warn(project, trials, tmp_path):
    project.write("shop.py", "def rate():\n    return 20\n")
    project.write(
        "test_shop.py",
        f"""
        import re, pytest, shop
        def test_rate():
            with open({str(tmp_path / "seen")!r}, "a") as file:
                print(any(key[1] == "sp+am" for key in re._cache), file=file)
            re.compile("sp+am")
            with pytest.warns(FutureWarning):
                re.compile("[[a]")
            assert shop.rate() > 0
        """,
    )
    assert trials.verdicts("--jobs", 1) == {"return 21": "missed"}
    seen = (tmp_path / "seen").read_text().split()
    assert seen[:2] == ["False", "False"] and set(seen[2:]) == {"True"}


def test_code_that_runs_at_import(project, trials):
    project.write(
        "shop.py",
        """
        def rate():
            return 20
        RATE = rate()
        SPARE = 5
        FIRST = ["a"][0]
        """,
    )
    project.write("test_shop.py", "import shop\ndef test_rate():\n    assert shop.RATE == 20\n")
    assert trials.verdicts() == {
        "return 21": "caught",
        "SPARE = 6": "missed",
        'FIRST = ["Xa"][0]': "missed",
        'FIRST = ["a"][1]': "caught",
    }


@pytest.mark.parametrize(
    "code",
    [
        "import functools\n@functools.cache\ndef rate():\n    return 20\n",
        "K = {}\ndef _rate():\n    return 20\n"
        "def rate():  # pragma: no mutate\n    return K.get(0) or K.setdefault(0, _rate())\n",
        "import pathlib\ndef _rate():\n    return 20\n"
        "def rate():  # pragma: no mutate\n    p = pathlib.Path('rate')\n"
        "    p.exists() or p.write_text(str(_rate()))\n    return int(p.read_text())\n",
    ],
    ids=["functools", "global", "file"],
)
def test_a_result_that_one_test_caches_and_another_checks(project, trials, code):
    project.write("shop.py", code)
    project.write(
        "test_shop.py",
        """
        from shop import rate
        def test_first(): rate()
        def test_checks(): assert rate() == 20
        def test_last(): rate()
        """,
    )
    assert trials.verdicts() == {"return 21": "caught"}


def test_a_fixture_that_several_tests_share(project, trials):
    project.write("shop.py", "def rate():\n    return 20\n")
    project.write(
        "test_shop.py",
        """
        import pytest, shop
        @pytest.fixture(scope="module")
        def rate(): return shop.rate()
        def test_first(rate): pass
        def test_checks(rate): assert rate == 20
        """,
    )
    assert trials.verdicts() == {"return 21": "caught"}


def test_tests_that_depend_on_their_order(project, trials):
    project.write("shop.py", "def rate():\n    return 20\ndef fee():\n    return 3\n")
    project.write(
        "test_shop.py",
        """
        import shop
        seen = []
        def test_first(): seen.append(shop.rate())
        def test_second():
            shop.fee()
            assert seen.pop() == 20
        """,
    )
    assert trials.verdicts() == {"return 21": "caught", "return 4": "missed"}


def test_failing_and_flaky_tests_catch_nothing(project, trials, tmp_path):
    project.write("shop.py", "def rate():\n    return 20\ndef fee():\n    return 3\n")
    project.write(
        "test_shop.py",
        f"""
        import os, shop
        def test_fine(): pass
        def test_failing(): assert shop.rate() == 0
        def test_flaky():
            shop.fee()
            with open({str(tmp_path / "runs")!r}, "a") as runs:
                runs.write("x")
            assert os.path.getsize(runs.name) % 5 in (1, 2)
        """,
    )
    found = trials.run()
    assert [fault["verdict"] for fault in found["faults"]] == ["missed", "missed"]
    failing, flaky = found["warnings"]
    assert "test_failing" in failing and "test_flaky" in flaky


def test_a_suite_that_forking_upsets_is_run_without(project, trials):
    project.write("shop.py", "def rate():\n    return 20\n")
    project.write(
        "test_shop.py",
        """
        import os, shop
        OWNER = os.getpid()
        def test_rate(): assert (shop.rate(), os.getpid()) == (20, OWNER)
        """,
    )
    assert trials.verdicts() == {"return 21": "caught"}


def test_a_thread_started_at_import_keeps_running(project, trials):
    project.write("shop.py", "def rate():\n    return 20\n")
    project.write(
        "test_shop.py",
        """
        import concurrent.futures, shop
        POOL = concurrent.futures.ThreadPoolExecutor(1)
        POOL.submit(int).result()
        def test_rate(): assert POOL.submit(shop.rate).result() == 20
        """,
    )
    assert trials.verdicts() == {"return 21": "caught"}


def test_a_test_that_reads_the_source_sees_the_bare_diff(project, trials):
    project.write("shop.py", "def rate():\n    return 20\ndef fee():\n    return 3\n")
    project.write(
        "test_shop.py",
        f"""
        import inspect, shop
        def test_calls(): shop.fee()
        def test_text():
            text = inspect.getsource(shop)
            assert "return 20" in text and {PROBE!r} not in text
        """,
    )
    assert trials.verdicts() == {"return 21": "caught", "return 4": "missed"}


@pytest.mark.parametrize("derandomize", [False, True])
def test_a_property_that_hypothesis_refutes(project, trials, derandomize):
    project.write("pytest.ini", "[pytest]\nfilterwarnings = error\n")
    project.write("shop.py", "def limit():\n    return 20\n")
    project.write(
        "test_shop.py",
        f"""
        import shop
        from hypothesis import given, settings, strategies
        @settings(derandomize={derandomize}, deadline=None)
        @given(strategies.integers())
        def test_limit(n): assert min(n, shop.limit()) <= 20
        """,
    )
    assert trials.verdicts() == {"return 21": "caught"}


@linux
def test_runaway_faults_are_stopped_with_their_children(project, trials, tmp_path):
    project.write("shop.py", "def step():\n    return 0\ndef size():\n    return False\n")
    project.write(
        "test_shop.py",
        f"""
        import subprocess, shop
        def test_loops():
            if shop.step():
                child = subprocess.Popen(["sleep", "600"], start_new_session=True)
                with open({str(tmp_path / "children")!r}, "a") as file:
                    print(child.pid, file=file)
                while True:
                    pass
        def test_eats():
            bytes(shop.size() * 2**32)
        """,
    )
    found = trials.run()
    assert [(fault["verdict"], fault["detail"]) for fault in found["faults"]] == [
        ("timeout", "over the time limit"),
        ("timeout", "out of memory"),
    ]
    assert found["caught"] == 0
    children = (tmp_path / "children").read_text().split()
    assert children and not any(os.path.exists(f"/proc/{pid}") for pid in children)


def test_a_clock_that_is_frozen_for_the_whole_session(project, trials):
    pytest.importorskip("freezegun")
    project.write("shop.py", "def rate():\n    return 20\ndef fee():\n    return 3\n")
    project.write(
        "test_shop.py",
        """
        import freezegun, pytest, shop
        @pytest.fixture(scope="session", autouse=True)
        def frozen():
            with freezegun.freeze_time("2001-01-01"):
                yield
        def test_rate(): assert shop.rate() == 20
        def test_fee(): assert shop.fee()
        """,
    )
    assert trials.verdicts() == {"return 21": "caught", "return 4": "missed"}


def test_a_lock_taken_at_import_is_no_catch(project, trials, tmp_path):
    project.write(
        "shop.py", "def rate():\n    return 20\nSPARE = 5\n" + "def fee():\n    return 3\n"
    )
    project.write(
        "test_shop.py",
        f"""
        import sqlite3, shop
        DB = sqlite3.connect({str(tmp_path / "db")!r}, timeout=0)
        DB.execute("begin exclusive")
        def test_rate(): assert shop.rate() == 20 and shop.fee()
        """,
    )
    assert trials.verdicts() == {"return 21": "caught", "SPARE = 6": "missed", "return 4": "missed"}


def test_a_fault_that_ends_the_process(project, trials):
    project.write("shop.py", "def loud():\n    return 0\ndef quiet():\n    return False\n")
    project.write(
        "test_shop.py",
        """
        import os, shop
        def test_loud(): shop.loud() and os._exit(3)
        def test_quiet(): shop.quiet() and os._exit(0)
        """,
    )
    assert trials.verdicts() == {"return 1": "caught", "return True": "error"}
