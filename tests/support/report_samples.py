"""Programs for the tests of reports, and brute force that shares no code with them."""

import difflib
import random
import shutil
from pathlib import Path

SHOP = Path(__file__).parents[2] / "fixtures" / "shop"

PARSE = """
def parse(words, strict):
    found = []
    if strict:
        found.append("strict")
    for word in words:
        found.append(word)
    return found

def unused(x):
    y = x + 1
    return y
"""


def measured_parse(project, calls="parse([], False); parse(['a', 'b', 'c'], True)"):
    project.write("lib.py", PARSE)
    assert project.run(f"from lib import *\n{calls}") == 0


def random_program(seed, functions=25):
    """Functions whose decisions are random, and a line that calls each a few times."""
    rng = random.Random(seed)
    lines = ["import random", "c = lambda rng=random.Random(1): rng.random() < 0.45"]

    def block(indent, in_loop):
        for _ in range(rng.randint(1, 2)):
            headers = [[], ["if c():"], ["if c():", "elif c():", "else:"], ["while c():"]]
            headers += [["try:", "except KeyError:"]]
            chosen = rng.choice(headers if indent < 3 else [[]])
            for header in chosen:
                lines.append("    " * indent + header)
                block(indent + 1, in_loop or "while" in header)
            if not chosen:
                lines.append(
                    "    " * indent + rng.choice(["x = 1", "x = 1", "c() and c() and d[0]"])
                )
        if indent > 1 and rng.random() < 0.2:
            lines.append("    " * indent + rng.choice(["return", *["break", "continue"] * in_loop]))

    lines.append("d = {}")
    for number in range(functions):
        lines.append(f"def f{number}():")
        block(1, False)
    calls = f"""
        import contextlib, lib
        for number in range({functions}):
            for _ in range(number % 6):
                with contextlib.suppress(KeyError):
                    getattr(lib, f"f{{number}}")()
    """
    return "\n".join(lines) + "\n", calls


def every_path(graph, depth):
    """All paths of up to `depth` links, one by one."""
    links = graph.links
    level = [(link,) for link in range(len(links))]
    found = []
    for _ in range(depth):
        found += level
        level = [
            (*path, number)
            for path in level
            for number, link in enumerate(links)
            if link.start == links[path[-1]].end
        ]
    return found


def contains(path, part):
    return any(path[at : at + len(part)] == part for at in range(len(path)))


def by_length(paths, depth):
    return tuple(sum(len(path) == length for path in paths) for length in range(1, depth + 1))


def shop_campaign(project):
    """The sample shop after a baseline, seeding, the release tests and their four faults."""
    shutil.copytree(SHOP, project.root, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*"))
    steps = [
        project.pytest("--seedbug-baseline", "tests/regression"),
        project.seedbug("seed", "--history", "history.csv"),
        project.pytest("--seedbug", "tests/release"),
        project.seedbug("faults", "import", "found.csv"),
    ]
    assert [step.returncode for step in steps] == [0] * 4, steps


def store_trial(project, title="x = 1", caught=3):
    """A trial in shop/tax.py, in which the tests missed one fault."""
    from seedbug.trial.summary import JudgedFault

    diff = f"--- a/shop/tax.py\n+++ b/shop/tax.py\n@@ -10 +10 @@\n-{title}\n+x = 2\n"
    faults = [
        JudgedFault(f"t{number}", "shop/tax.py", 10, "shop/tax.py", "constant", diff, verdict)
        for number, verdict in enumerate(["missed", *["caught"] * caught])
    ]
    store_faults(project, faults)


def live_fault(project, file, old, new, verdict, **more):
    """A judged fault that puts `new` for the first `old` in a file. difflib makes its diff."""
    from seedbug.trial.summary import JudgedFault

    text = (project.root / file).read_text("utf-8")
    sides = text.splitlines(True), text.replace(old, new, 1).splitlines(True)
    diff = "".join(difflib.unified_diff(*sides, f"a/{file}", f"b/{file}"))
    line = text[: text.index(old)].count("\n") + 1
    return JudgedFault(f"{verdict}{line}", file, line, file, "operator", diff, verdict, **more)


def store_faults(project, faults):
    from seedbug.project.model import open_project
    from seedbug.trial.summary import TrialRecord, save_trial

    record = TrialRecord(
        id="one",
        trial="trial",
        started=1.0,
        possible=40,
        planned=len(faults),
        finished=2.0,
        faults=tuple(faults),
    )
    save_trial(open_project(project.root), record)


LABELS = """
class Limits:
    most = 10 if __debug__ and int("1") else 5

def describe(urgent, sizes, title):
    mark = "`" if urgent != "`" else ""
    large = [size for size in sizes if size != 0]
    return mark, large, title or "Untitled"

def fee(total):
    if total > 100:
        return 0
    return 5

def unused(x):
    return x + 1

def divide(x):
    try:
        y = 1 / x
    except ZeroDivisionError:
        y = 0
    match x:
        case 2:
            return y
"""


def every_kind(project):
    """A run with conditions, a trial and an exploration: findings of every kind but markers."""
    from seedbug.explore.stored import update_findings
    from seedbug.project.model import open_project
    from seedbug.report.explored import ExploredFinding

    project.write("lib.py", LABELS)
    calls = "describe(1, [3], 'Box'); fee(200); fee(1); divide(2)"
    assert project.run(f"from lib import *; {calls}", conditions=True) == 0
    tests = {"tests": ("test_a.py::test_fee", "test_a.py::test_more"), "test_count": 7}
    faults = [
        live_fault(project, "lib.py", "total > 100", "total >= 100", "missed", **tests),
        live_fault(project, "lib.py", "x + 1", "x - 1", "unreached"),
        live_fault(project, "lib.py", "return 5", "return 6", "timeout", test="test_a.py::slow"),
        live_fault(project, "lib.py", "1 / x", "1 * x", "error", detail="no test was collected"),
        live_fault(project, "lib.py", "return 0", "return 1", "caught"),
    ]
    store_faults(project, faults)
    lines = [line.strip() for line in (project.root / "lib.py").read_text().splitlines()]
    source = next(line for line in lines if "1 / x" in line)
    place = {"file": "lib.py", "line": 1, "function": "divide", "source": source, "program": "[]"}
    code = "import lib\n\nlib.divide(0)\n"
    findings = tuple(
        ExploredFinding(id=kind, kind=kind, exception=None, summary=words, code=code, **place)
        for kind, words in (("crash", "ZeroDivisionError: <by> zero"), ("slow", "It takes long"))
    )
    update_findings(open_project(project.root), findings=findings)


def forget_last_report(project):
    """Delete the figures and advice that a report keeps for the next."""
    for entry in (project.root / ".seedbug/cache").iterdir():
        if entry.suffix in (".figures", ".advice"):
            entry.unlink()
