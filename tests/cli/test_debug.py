"""`seedbug debug`, the debug log, and what is kept of a worker's errors."""

import re

import pytest

from seedbug.instrument import pool


def test_each_setting_is_shown_with_where_it_came_from(project, monkeypatch):
    project.write("pyproject.toml", "[tool.seedbug]\ndepth = 5\nmarkers = 7\n")
    monkeypatch.setenv("SEEDBUG_MARKERS", "9")
    shown = project.seedbug("debug").stdout
    assert f"Root: {project.root}" in shown and re.search(r"pytest \d", shown)
    assert re.search(r"^depth +pyproject.toml.* 5$", shown, re.M)
    assert re.search(r"^markers +SEEDBUG_MARKERS +9$", shown, re.M)
    assert re.search(r"^r +default +0.8$", shown, re.M)


@pytest.mark.parametrize(
    ("file", "verdict"),
    [
        ("app/core.py", "is measured: it is in the source, with 1 flowgraph"),
        ("app/old.py", 'is not measured: it matches "*/old.py" in the omit setting'),
        ("app/test_core.py", "is not measured: its name is that of a test file"),
        ("app/tests/data.py", "is not measured: app/tests/ is a directory of tests"),
        ("app/env/lib.py", "is not measured: app/env/ is a virtual environment"),
        ("app/bad.py", "is not measured: syntax error on line 1"),
        ("other.py", "is not measured: it is outside the source, which is app"),
    ],
)
def test_it_says_why_a_file_is_or_is_not_measured(project, file, verdict):
    project.write("pyproject.toml", '[tool.seedbug]\nsource = ["app"]\nomit = ["*/old.py"]\n')
    project.write("app/env/pyvenv.cfg", "")
    project.write(file, "def (:" if "bad" in file else "x = 1")
    assert f"{file} {verdict}" in project.seedbug("debug", file).stdout


CHILD = """
    import subprocess, sys
    def test():
        done = subprocess.run([sys.executable, "-c", "import lib"], capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
"""


def test_the_log_covers_children_and_stays_out_of_their_output(project):
    project.write("lib.py", "x = 1")
    project.write("test_lib.py", CHILD)
    done = project.pytest("--seedbug-debug")
    assert done.returncode == 0, done.stdout
    assert "worker: analysing lib.py" in done.stderr
    assert "hook: lib.py: from the cache" in done.stderr
    assert project.pytest("--seedbug").stderr == ""


def test_the_log_can_go_to_a_file(project):
    project.write("lib.py", "x = 1")
    done = project.python("-m", "seedbug", "run", "-q", "lib.py", env={"SEEDBUG_DEBUG": "my.log"})
    assert (done.returncode, done.stderr) == (0, "")
    assert "hook: lib.py" in (project.root / "my.log").read_text()


@pytest.mark.pool
def test_a_workers_error_output_is_kept(project, monkeypatch):
    project.write("lib.py", "x = 1")
    monkeypatch.setattr(pool, "_START", "import sys; print('first', file=sys.stderr); 1 / 0")
    assert "ZeroDivisionError" in project.seedbug("graph").stdout
    assert "first" in (project.root / ".seedbug/cache/workers.log").read_text()
