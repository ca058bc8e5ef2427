"""`seedbug run -- other/bin/python -m pytest`, where the other environment has no seedbug."""

import os
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from safety_support import functions, warnings

BORROWED = re.compile(r"(_?pytest|pluggy|iniconfig|packaging|pygments|py|xdist|execnet)\b")


@pytest.fixture
def other(project, tmp_path):
    """The Python of an environment that has pytest and xdist, and nothing of seedbug's."""
    home = tmp_path / "other"
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home, "platbase": home}))
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if BORROWED.match(path.name):
            (packages / path.name).symlink_to(path)
    python = str(home / "bin" / "python")
    assert subprocess.run([python, "-c", "import seedbug"], capture_output=True).returncode == 1
    project.write("app.py", functions("one", "two"))
    project.write(
        "test_a.py", "import app\ndef test_one(): app.one()\ndef test_two(): app.two(), 1 / 0"
    )
    return python


def first_tests(project):
    return [next(iter(project.function(name).paths.values())).test for name in ("one", "two")]


@pytest.mark.parametrize("options", [[], ["-p", "xdist.plugin", "-n", "2"]])
def test_tests_are_attributed(project, other, options):
    assert project.seedbug("run", "--", other, "-m", "pytest", *options).returncode == 1
    assert first_tests(project) == ["test_a.py::test_one", "test_a.py::test_two"]
    assert not {"worker", "child"} & warnings(project).keys()


def test_a_launcher_may_drop_the_variables_as_tox_does(project, other):
    launch = f"import subprocess; subprocess.run([{other!r}, '-m', 'pytest'], env={{}})"
    project.run(launch)
    assert first_tests(project) == ["test_a.py::test_one", "test_a.py::test_two"]


def test_another_build_of_python_fills_the_cache_once(project, monkeypatch):
    monkeypatch.setattr("seedbug.project.model.PYTHON", "the-tools-own")
    monkeypatch.setattr("seedbug.instrument.compiler.code_entry", lambda *_: CacheNowhere())
    project.write("a.py", functions("one"))
    project.write("b.py", functions("two"))
    log = project.root / "debug.log"
    monkeypatch.setattr("seedbug.runtime.debug._Sink.path", os.fspath(log))
    for compiled in (["a.py"], []):
        log.write_text("")
        project.seedbug("run", "--", sys.executable, "-c", "import a, b")
        assert [
            line.split()[2][:-1] for line in log.read_text().split("\n") if "compiling" in line
        ] == compiled


class CacheNowhere:
    def store(self, code):
        """The tool's own compiled code would be of no use to another Python."""
