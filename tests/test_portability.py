"""The whole product, in processes that imitate Windows. See support/like_windows.py."""

import json
import os
import subprocess
import sys
import textwrap
from xml.etree import ElementTree

import like_windows
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="The imitation reads /proc.")

# The code page has é, and lacks the Japanese.
FILE = "shop/値段é.py"
TITLE = "送料が二重 – café"
TEST = "tests/test_値段.py::test_高い"
SOURCE = """
    def 送料(weight, city="東京"):
        fee = 5
        if weight > 10:
            fee += 3
        if city == "Orléans":
            fee += 2
        return fee

    def boxes(weight):
        count = 0
        while weight > 0:
            weight -= 10
            count += 1
        return count
    """
TESTS = """
    import subprocess, sys
    from shop.値段é import 送料

    def test_安い():
        assert 送料(1) == 5

    def test_高い():
        assert 送料(11) == 8

    def test_in_a_child():
        code = "from shop.値段é import boxes; print(boxes(15))"
        assert int(subprocess.check_output([sys.executable, "-c", code])) == 2
    """
LINES = [1, 2, 3, 4, 5, 7, 9, 10, 11, 12, 13, 14]
PYTEST = ["-m", "pytest", "-q", "-p", "seedbug.plugin"]


class Machine:
    """Runs commands in a project, under the imitation."""

    def __init__(self, programs, project, temporary):
        self.project, self.root, self.temporary = project, project.root, temporary
        self.executable = programs / "python"
        self.environment = {
            **os.environ,
            "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "PYTHONUTF8": "0",
            "LC_ALL": "C.UTF-8",  # Windows too has Unicode file names, whatever its code page.
            "TMPDIR": str(temporary),
        }

    def start(self, *arguments, folder=None):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        command = [self.executable, *map(str, arguments)]
        return subprocess.Popen(command, cwd=folder or self.root, env=self.environment, **pipes)

    def finish(self, process):
        """The bytes of standard output, from a process that must succeed."""
        out, err = process.communicate(timeout=300)
        said = (out + err).decode(like_windows.CODE_PAGE, "replace")
        if process.returncode or "Traceback" in said:
            pytest.fail(f"{process.args} ended with {process.returncode}:\n{said}", pytrace=False)
        return out

    def python(self, *arguments, folder=None):
        return self.finish(self.start(*arguments, folder=folder))

    def seedbug(self, *arguments):
        return self.python("-m", "seedbug", *arguments)

    def json(self, *arguments):
        return json.loads(self.seedbug(*arguments, "--format", "json").decode("utf-8"))

    def lines(self):
        """The lines of FILE that the stored runs show, read without the imitation."""
        report = self.project.report()
        assert report["not_measured"] == []
        return next(file["executed_lines"] for file in report["files"] if file["file"] == FILE)


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return like_windows.make_environment(tmp_path_factory.mktemp("like_windows"))


@pytest.fixture
def windows(programs, another_project, tmp_path):
    project = another_project("my 店é")
    project.write("shop/__init__.py", "")
    project.write(FILE, textwrap.dedent(SOURCE[1:]).replace("\n", "\r\n").encode())
    project.write("tests/test_値段.py", TESTS)
    (tmp_path / "temp").mkdir()
    return Machine(programs, project, tmp_path / "temp")


def commit_a_fix(project):
    fixed = (project.root / FILE).read_bytes()
    project.git("init", "-q")
    for content, subject in (fixed.replace(b"> 10", b"> 99"), "Start"), (fixed, f"Fix {TITLE}"):
        project.write(FILE, content)
        project.git("add", ".")
        project.git("commit", "-qm", subject)


def test_the_imitation_takes_things_away_and_refuses(windows):
    holder = windows.start("-c", "held = open('held', 'w'); print(flush=True); input()")
    holder.stdout.readline()
    attempts = {
        "import fcntl": "ModuleNotFoundError",
        "import resource": "ModuleNotFoundError",
        "os.fork": "AttributeError",
        "os.symlink('shop', 'link')": "OSError",
        "print('店')": "UnicodeEncodeError",
        "pathlib.Path('text').write_text('店')": "UnicodeEncodeError",
        "os.unlink('held')": "PermissionError",
        "os.replace('text', 'held')": "PermissionError",
        "os.rename(os.getcwd(), '../moved')": "PermissionError",
        "os.rename('text', 'pyproject.toml')": "FileExistsError",
        "os.chmod('text', 0o444); os.unlink('text')": "PermissionError",
        "__package__ = 'seedbug'; assert sys.platform == 'linux'": "AssertionError",
        "os.waitid": "AttributeError",
    }
    code = f"""if True:
        import os, pathlib, sys
        for attempt in {list(attempts)}:
            try:
                exec(attempt)
            except Exception as error:
                print(type(error).__name__)
        """
    said = windows.python("-c", code).decode()
    holder.communicate(b"\n")
    assert said == "".join(f"{error}\r\n" for error in attempts.values())


def test_a_run_replaces_the_one_before(windows):
    windows.python(*PYTEST, "--seedbug")
    assert windows.lines() == LINES
    said = windows.python(*PYTEST, "--seedbug", "-k", "安い")
    assert windows.lines() == [1, 2, 3, 5, 7, 9]
    assert b"TOTAL" in [line[:5] for line in said.splitlines()]


def test_xdist_and_reports_from_the_plugin(windows):
    reports = [f"--seedbug-report={name}:報告/{name}.out" for name in ("text", "json", "cobertura")]
    windows.python(*PYTEST, "-p", "xdist", "-n", "2", *reports)
    assert windows.lines() == LINES
    for name in "text", "json", "cobertura":
        text = (windows.root / "報告" / f"{name}.out").read_text(encoding="utf-8")
        assert FILE in text or json.dumps(FILE) in text


def test_run_measures_a_script_and_the_processes_that_it_spawns(windows):
    script = """
        import multiprocessing, sys
        if __name__ == "__main__":
            sys.path.append(".")
            from shop.値段é import boxes
            child = multiprocessing.get_context("spawn").Process(target=boxes, args=[5])
            child.start()
            child.join()
            print("é")
        """
    windows.project.write("scripts/実行.py", script)
    assert windows.seedbug("run", "scripts/実行.py") == b"\xe9\r\n"
    assert windows.lines() == [1, 9, 10, 11, 12, 13, 14]


def test_a_run_keeps_the_data_of_one_that_is_still_going(windows):
    code = "from shop.値段é import *; 送料(11); print(flush=True); input(); boxes(1)"
    first = windows.start("-m", "seedbug", "run", "--quiet", "--", "python", "-c", code)
    first.stdout.readline()
    windows.seedbug("run", "--quiet", "--", "python", "-c", "import shop")
    first.stdin.write(b"\n")
    windows.finish(first)
    assert windows.lines() == LINES


def test_reports_on_a_pipe_and_infeasible_paths(windows):
    windows.python(*PYTEST, "--seedbug-report=none")
    for name in "markdown", "lcov":
        assert "値段é" in windows.seedbug("report", "--format", name).decode("utf-8")
    xml = ElementTree.fromstring(windows.seedbug("report", "--format", "cobertura"))
    assert FILE in [element.get("filename") for element in xml.iter("class")]
    windows.seedbug("report", "--format", "html", "--output", "報告.html")
    assert "値段é" in (windows.root / "報告.html").read_text(encoding="utf-8")
    assert "é.py" in windows.seedbug("report", "--missing").decode(like_windows.CODE_PAGE)
    assert "送料" in windows.seedbug("graph", FILE, "--format", "dot").decode("utf-8")
    assert "é.py" in windows.seedbug("debug", FILE).decode(like_windows.CODE_PAGE)

    before = windows.json("report")
    assert before == windows.project.report()
    path = before["missing"][0]["id"]
    windows.seedbug("infeasible", "add", path, "--reason", TITLE)
    assert sum(windows.project.report()["total"]) < sum(before["total"])
    assert "café" in windows.seedbug("infeasible", "list").decode(like_windows.CODE_PAGE)
    windows.seedbug("infeasible", "remove", path)
    assert windows.project.report()["total"] == before["total"]


def test_a_campaign_from_its_start_to_the_next_campaign(windows):
    project, staging = windows.project, windows.root.parent / "本番 é"
    commit_a_fix(project)
    windows.seedbug("start", "--markers", "20", "--", "-p", "seedbug.plugin", "-k", "安い")
    windows.python(*PYTEST, "--seedbug", "-k", "高い")
    by_tests = project.report()["markers"]["captured"]
    assert by_tests > 0

    project.write("不具合.csv", f"id,file,title,tests\r\nS-1,{FILE},{TITLE},{TEST}\r\n".encode())
    windows.seedbug("faults", "import", "不具合.csv")
    windows.seedbug("faults", "add", "S-2", "--file", FILE, "--title", TITLE)
    assert windows.seedbug("faults", "list").decode("utf-8").count(TITLE) == 2

    project.write("LICENSE", "Read only.").chmod(0o444)
    (project.root / "COPYING").symlink_to("LICENSE")
    for _ in range(2):
        windows.seedbug("instrument", "--out", staging)
        windows.python("-c", "from shop.値段é import boxes; boxes(20)", folder=staging)
    assert (staging / "COPYING").read_text() == "Read only."
    windows.seedbug("combine", staging)
    report = windows.json("report", "--reveal")
    assert report["markers"]["captured"] > by_tests
    assert report["faults"]["found"] == 2

    windows.seedbug("seed", "--new-campaign")
    assert project.report()["faults"]["found"] == 0
    (archive,) = (windows.root / ".seedbug" / "archive").iterdir()
    windows.environment["SEEDBUG_DIR"] = str(archive)
    assert windows.json("report")["faults"]["found"] == 2


def test_a_campaign_stays_whole_if_an_open_file_keeps_it_from_the_archive(windows):
    project = windows.project
    project.seedbug("seed")
    project.seedbug("faults", "add", "S-1")
    project.run("from shop.値段é import boxes; boxes(1)")
    before = project.report()
    holder = windows.start("-c", "held = open('.seedbug/ledger.json'); print(flush=True); input()")
    holder.stdout.readline()
    refused = windows.start("-m", "seedbug", "seed", "--new-campaign")
    said = refused.communicate()[1]
    holder.communicate(b"\n")
    assert refused.returncode == 1 and b"ledger.json" in said
    assert before["markers"]["captured"] > 0
    assert project.report() == before
    assert list(project.root.glob(".seedbug/archive/*")) == []


def test_faults_that_are_added_at_once_are_all_kept(windows):
    adding = [windows.start("-m", "seedbug", "faults", "add", f"S-{n}") for n in range(4)]
    for process in adding:
        windows.finish(process)
    listed = windows.project.seedbug("faults", "list").stdout
    assert all(f"S-{n}" in listed for n in range(4))


def test_fixes_are_read_from_git_and_struck(windows):
    commit_a_fix(windows.project)
    (fix,) = windows.json("fixes", "list")["commits"]
    assert (fix["subject"], fix["files"]) == (f"Fix {TITLE}", [FILE])
    windows.seedbug("fixes", "strike", fix["commit"])
    assert windows.json("fixes", "list")["commits"] == []


def test_a_trial_gives_the_same_verdicts_and_leaves_nothing_behind(windows):
    project = windows.project
    commit_a_fix(project)
    (project.root / FILE).chmod(0o444)
    project.write("node_modules/left-pad/index.js", "")
    (project.root / "README.txt").symlink_to("pyproject.toml")
    (project.root / "node_modules" / "shop").symlink_to("..")
    project.write(
        "tests/conftest.py",
        """
        from os.path import exists
        assert exists("README.txt") and exists("node_modules/left-pad/index.js")
        """,
    )
    options = ["trial", "--faults", "3", "--jobs", "2", "--from-git", "HEAD"]
    found = windows.json(*options)
    assert found["faults"] == project.seedbug(*options, "--format", "json").json()["faults"]
    assert found["caught"] > 0
    assert list(windows.temporary.iterdir()) == []
    assert b"Trial" in windows.seedbug("trial", "--stored")


def test_growth_reads_a_table_and_draws_it(windows):
    counts = [9, 8, 8, 5, 4, 4, 2, 2, 1, 1]
    rows = "".join(f"{week},{count},{TITLE}\r\n" for week, count in enumerate(counts, 1))
    windows.project.write("週.csv", f"week,faults,notes\r\n{rows}".encode())
    said = windows.seedbug("growth", "週.csv", "--plot", "週.svg")
    assert "44" in said.decode(like_windows.CODE_PAGE)
    assert ElementTree.parse(windows.root / "週.svg").getroot().tag.endswith("svg")
