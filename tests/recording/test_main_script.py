"""`seedbug run`, and a script that is itself measured."""

import os
import signal
import subprocess
import sys

import pytest
from safety_support import Measured, ran, same_either_way, start_python, warnings

SCRIPT = """
import atexit, sys, threading, traceback

def main():
    atexit.register(lambda: print("at exit", getattr(sys, "last_type", None)))
    threading.Thread(target=lambda: threading.main_thread().join() or print("thread")).start()
    traceback.print_stack()
    print(sys.argv, sys.path, list(globals()), __file__, bool(__spec__), __loader__.path)
    print("runpy" in sys.modules, len(sys.path_hooks), sys.excepthook is sys.__excepthook__)

main()
"""

ENDINGS = {
    "pass": 0,
    "sys.exit(7)": 7,
    "sys.exit('words')": 1,
    "raise ValueError('no') from KeyError()": 1,
    "raise StopIteration": 1,
    "raise KeyboardInterrupt": -signal.SIGINT,
    "sys.excepthook = lambda *error: print(traceback.extract_tb(error[2])); sys.missing": 1,
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_script_ends_as_it_would_have(project, ending):
    project.write("tool.py", SCRIPT + ending + "\n")
    assert same_either_way(project, "./tool.py", "-x").returncode == ENDINGS[ending]
    assert ran(project) == {"<module>", "main"}


@pytest.mark.parametrize(
    "start", [["-P", "app/tool.py"], ["-OO", "app/tool.py"], ["link"], ["-m", "app.tool"], ["app"]]
)
def test_every_way_to_start_a_script_is_measured(project, start):
    project.write("app/tool.py", SCRIPT)
    project.write("app/__main__.py", "import tool\n")
    (project.root / "link").symlink_to("app/tool.py")
    assert same_either_way(project, *start).returncode == 0
    assert "main" in ran(project)


def test_output_comes_before_the_traceback(project):
    project.write("tool.py", "print('first')\n1 / 0\n")
    environment = {**os.environ, "PYTHONUNBUFFERED": ""}
    with Measured(project) as run:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with start_python(project, "tool.py", env=environment | run.variables, **pipes) as child:
            assert child.stdout.read().startswith(b"first\nTraceback")


def test_run_passes_on_input_output_and_status(project):
    project.write("tool.py", "import sys\nprint(input(), sys.argv[1:])\nsys.exit(5)\n")
    done = project.python("-m", "seedbug", "run", "tool.py", "--depth", "-q", input="hello\n")
    assert (done.returncode, done.stdout) == (5, "hello ['--depth', '-q']\n")
    assert "tool.py" in done.stderr
    assert sorted(os.listdir(project.root)) == [".seedbug", "pyproject.toml", "tool.py"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_run_passes_on_a_signal_and_dies_of_it(project, number):
    project.write("tool.py", "import time\nprint(flush=True)\ntime.sleep(200)\n")
    start = (  # The suite itself may have been started with SIGINT ignored.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from seedbug.cli import main; main(['run', 'tool.py'])"
    )
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with start_python(project, "-c", start, **pipes) as child:
        child.stdout.readline()
        child.send_signal(number)
    assert child.returncode == -number
    assert f"ended by signal {number}" in warnings(project)["run-trouble"]


def test_a_signal_that_was_ignored_is_ignored_by_the_program_too(project):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert project.run("import signal; signal.raise_signal(signal.SIGHUP)") == 0
        assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)


def test_run_measures_python_behind_a_shell(project):
    project.write("pkg/tool.py", "def main():\n    return 0\nmain()\n")
    done = project.seedbug("run", "--", "sh", "-c", f"cd pkg && '{sys.executable}' tool.py")
    assert done.returncode == 0
    assert "main" in ran(project)


def test_a_command_that_cannot_start_is_an_error(project):
    done = project.seedbug("run", "--", "no-such-command")
    assert done.returncode == 1
    assert "no-such-command could not be started" in done.words
