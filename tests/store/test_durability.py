"""What was recorded survives, and a disk's troubles never become the program's."""

import errno
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from safety_support import Measured, functions, ran, start_python, warnings

import seedbug
from seedbug.store import runs

KILLS, STEPS = 100, 12

# Each victim has functions of its own, and reports each call once it has returned. The
# parent waits for a random number of reports, so the kill lands anywhere in what follows.
KILLER = """
import os, random, signal, sys
import app

chance = random.Random(0)
for victim in range({kills}):
    reading, writing = os.pipe()
    if not (child := os.fork()):
        for step in range({steps}):
            getattr(app, f"f_{{victim}}_{{step}}")()
            os.write(writing, b".")
            os.sched_yield()
        signal.pause()
    os.close(writing)
    with open(reading, "rb", buffering=0) as reports:
        done = sum(len(reports.read(1)) for _ in range(chance.randrange({steps})))
        for _ in range(chance.randrange(5000)):
            pass
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        print(done + len(reports.read()), flush=True)
os._exit(0)
"""


def captured(project):
    return {m.place.function for m in project.result().markers if m.state == "captured"}


def test_a_hundred_kills_lose_nothing(project):
    names = [f"f_{victim}_{step}" for victim in range(KILLS) for step in range(STEPS)]
    project.write("app.py", functions(*names))
    assert project.seedbug("seed", "--markers", len(names)).returncode == 0
    with Measured(project) as run:
        done = project.python("-c", KILLER.format(kills=KILLS, steps=STEPS), env=run.variables)
    counts = [int(line) for line in done.stdout.split()]
    assert len(counts) == KILLS, done.stderr
    reported = {f"f_{victim}_{n}" for victim, count in enumerate(counts) for n in range(count)}
    assert len(reported) > KILLS
    assert reported <= ran(project)
    assert reported <= captured(project)
    assert "damaged" not in warnings(project)


def test_sixteen_processes_write_at_once(project):
    names = [f"f_{writer}_{step}" for writer in range(16) for step in range(25)]
    project.write("app.py", functions(*names, "shared"))
    assert project.seedbug("seed", "--markers", len(names) + 1).returncode == 0
    code = (
        "import app, os, sys; print(flush=True); sys.stdin.read(); app.shared()\n"
        "for step in range(25): getattr(app, f'f_{sys.argv[1]}_{step}')()\n"
        "os._exit(0)"
    )
    with Measured(project) as run:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        environment = os.environ | run.variables
        writers = [
            start_python(project, "-c", code, n, env=environment, **pipes) for n in range(16)
        ]
        for writer in writers:
            with writer.stdout:
                writer.stdout.readline()
        for writer in writers:
            writer.stdin.close()
        assert [writer.wait() for writer in writers] == [0] * 16
    assert captured(project) == ran(project) - {"<module>"} == {*names, "shared"}
    assert not {"torn", "damaged", "incomplete"} & warnings(project).keys()


def test_a_killed_pytest_leaves_its_records_and_a_warning(project):
    project.write("app.py", functions("work"))
    project.write("test_a.py", "import app, os\ndef test_a(): app.work(), os.kill(os.getpid(), 9)")
    assert project.pytest("--seedbug").returncode == -9
    assert "work" in ran(project)
    assert "unfinished" in warnings(project)


def _journal_of(project, code):
    assert project.run(code) == 0
    (journal,) = (project.root / ".seedbug").rglob("*.journal")
    return journal


def test_a_torn_last_record_is_dropped_with_a_warning(project):
    project.write("app.py", functions("first", "second"))
    journal = _journal_of(project, "import app; app.first(); app.second()")
    journal.write_bytes(journal.read_bytes()[:-1])
    assert ran(project) == {"<module>", "first"}
    assert journal.name in warnings(project)["torn"]


def test_a_journal_cut_or_damaged_anywhere_still_reads(project):
    project.write("app.py", "def f(n):\n    while n:\n        n -= 1\n")
    journal = _journal_of(project, "import app; app.f(3)")
    whole, chance = journal.read_bytes(), random.Random(0)
    paths = set(project.function("f").paths)
    for _ in range(40):
        at = chance.randrange(len(whole))
        rest = chance.choice([b"", b"\0" * 9, b"\xff\t" + whole[at + 1 :]])
        journal.write_bytes(whole[:at] + rest)
        assert set(project.function("f").paths) <= paths


def test_a_run_that_is_being_read_is_not_replaced(project):
    project.write("app.py", "x = 1\n")
    folder = _journal_of(project, "import app").parent
    with runs.in_use(folder):
        project.run("pass")
        assert folder.exists()
    project.run("pass")
    assert not folder.exists()


FILLS_THE_DISK = """
import app, os, resource

def test_a():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20, limits[1]))
    assert app.during() == "during"
    if {recovers}:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert app.after() == "after"
"""


@pytest.mark.parametrize("recovers", [False, True])
def test_a_disk_that_fills_is_reported_unless_it_recovers(project, recovers):
    project.write("app.py", functions("during", "after"))
    project.write("test_a.py", FILLS_THE_DISK.format(recovers=recovers))
    assert project.run("import test_a; test_a.test_a()") == 0
    assert ("incomplete" in warnings(project)) is not recovers
    assert ("during" in ran(project)) is recovers


def _pytest_without_room(project, *arguments):
    """No file can grow past nothing, in the project or anywhere else."""
    start = (
        "import os, resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
        "os.execv(sys.executable, [sys.executable, '-B', *sys.argv[1:]])"
    )
    plugins = ["-p", "seedbug.plugin", "-p", "no:cacheprovider", "--capture=sys"]
    env = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    return project.python("-c", start, *arguments, *plugins, env=env)


def test_tests_run_and_are_reported_on_when_every_disk_is_full(project):
    project.write("app.py", functions("work"))
    project.write("test_a.py", "import app\ndef test_a(): app.work()\n")
    done = _pytest_without_room(project, "-m", "pytest", "--seedbug")
    assert done.returncode == 0, done.words
    assert "app.py 2/2" in done.words
    assert "nothing was saved" in done.words
    done = _pytest_without_room(project, "-m", "seedbug", "run", "-m", "pytest")
    assert done.returncode == 0, done.words
    assert "1 passed" in done.stdout
    assert "nothing was saved" in done.words


def test_an_unwritable_data_directory_gives_way_to_a_temporary_one(project, tmp_path):
    project.write("app.py", functions("work"))
    (tmp_path / "spare").mkdir()
    env = {"SEEDBUG_DIR": "app.py/data", "TMPDIR": str(tmp_path / "spare")}
    command = [sys.executable, "-c", "import app; print(app.work())"]
    done = project.python("-m", "seedbug", "run", "--", *command, env=env)
    assert (done.returncode, done.stdout) == (0, "work\n")
    assert "could not be written" in done.words
    assert project.seedbug("combine", *(tmp_path / "spare").iterdir()).returncode == 0
    assert "work" in ran(project)


def test_a_data_directory_that_a_test_deletes_is_reported(project):
    project.write("app.py", functions("work"))
    project.write(
        "test_a.py", "import app, shutil\ndef test_a(): shutil.rmtree('.seedbug'), app.work()\n"
    )
    done = project.pytest("--seedbug")
    assert done.returncode == 0
    assert "could not be saved" in done.words


@pytest.fixture(params=["no fcntl", "no flock"])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if request.param == "no fcntl":
        monkeypatch.setitem(sys.modules, "fcntl", None)
    else:
        monkeypatch.setattr("fcntl.flock", refuse)


def test_without_locks_a_new_run_replaces_the_last_and_deletes_nothing(project, no_locks):
    project.write("app.py", functions("first", "second"))
    earlier = _journal_of(project, "import app; app.first()")
    project.run("import app; app.second()")
    assert ran(project) == {"<module>", "second"}
    assert earlier.exists()


def test_without_locks_a_run_that_is_still_going_is_kept(project, no_locks):
    project.write("app.py", functions("first", "second"))
    with Measured(project) as going:
        project.run("import app; app.second()")
        project.python("-c", "import app; app.first()", env=going.variables)
    assert ran(project) == {"<module>", "first", "second"}


def test_without_locks_edits_of_the_ledger_do_not_lose_one_another(project, no_locks):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: seedbug.add_fault(f"F{n}", root=project.root), range(12)))
    assert len(project.result().faults) == 12
