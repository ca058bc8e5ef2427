"""Runs public packages' suites with and without seedbug, and requires the same outcomes.

    python tests/benchmarks/safety.py [--work DIR] [--coverage] [PACKAGE]...

Each suite runs from its sdist, in a scratch virtual environment: plain, with --seedbug, and with
--seedbug-baseline. With --coverage all three also run under pytest-cov, whose figures must agree.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from packages import fetch

REPOSITORY = Path(__file__).resolve().parents[2]
MODES = ("--seedbug", "--seedbug-baseline")
# Some suites draw random input without a seed.
PYTEST = "import pytest, random, sys; random.seed(0); sys.exit(pytest.main())"


class Suite(NamedTuple):
    requirement: str
    source: str
    arguments: tuple[str, ...] = ("tests",)
    needs: tuple[str, ...] = ()
    timed: tuple[str, ...] = ()  # Files in which the lines that run depend on the clock.

    @property
    def name(self):
        return self.requirement.partition("==")[0]


SUITES = (
    Suite("aioitertools==0.13.0", "aioitertools", ("aioitertools/tests/__init__.py",)),
    Suite(
        "attrs==26.1.0",
        "src",
        # These two check type stubs with other programs, and run none of the package.
        ("tests", "--ignore=tests/test_pyright.py", "--ignore=tests/test_mypy.yml"),
        ("cloudpickle", "hypothesis", "pympler"),
    ),
    Suite(
        "boltons==26.1.0",
        "boltons",
        ("--doctest-modules", "boltons", "tests"),
        timed=("boltons/socketutils.py",),
    ),
    Suite("cachetools==5.5.2", "src"),
    Suite("Jinja2==3.1.6", "src", needs=("markupsafe", "trio")),
    Suite("marshmallow==3.23.0", "src", needs=("simplejson", "tzdata")),
    Suite("more-itertools==11.2.1", "more_itertools"),
    Suite("Pygments==2.19.2", "pygments", ("tests", "--ignore=tests/contrast")),
    # The tests that are left out have a time limit, which a busy machine breaks.
    Suite("sqlparse==0.6.0", "sqlparse", ("tests", "-k", "not under_1s")),
    Suite("toolz==1.0.0", "toolz", ("--doctest-modules", "toolz")),
)


def environment(work, suites):
    """The Python of a virtual environment that has seedbug and what the suites need."""
    home = work / f"venv-{sys.version_info.major}.{sys.version_info.minor}"
    if not home.exists():
        venv.create(home, with_pip=True)
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    needs = {need for suite in suites for need in suite.needs}
    # Some suites read their package's metadata. Their code still comes from the sdist.
    needs |= {suite.requirement for suite in suites}
    install = ["install", "--quiet", "--no-compile", "-e", REPOSITORY, "pytest-cov", *needs]
    subprocess.run([python, "-m", "pip", *install], check=True)
    return python


def run_suite(python, suite, root, options, coverage):
    """Each test's outcome, and with `coverage` each file's lines and branches."""
    for stale in (".seedbug", ".hypothesis"):
        shutil.rmtree(root / stale, ignore_errors=True)
    junit, figures = root / "outcomes.xml", root / "coverage.json"
    junit.unlink(missing_ok=True)
    command = [python, "-c", PYTEST, "-q", "-p", "no:cacheprovider", f"--junitxml={junit}"]
    if "hypothesis" in suite.needs:
        command.append("--hypothesis-seed=0")
    if coverage:
        command += [f"--cov={suite.source}", "--cov-branch", f"--cov-report=json:{figures}"]
    path = root / "src" if suite.source == "src" else root
    variables = {**os.environ, "PYTHONPATH": str(path), "PYTHONHASHSEED": "0"}
    done = subprocess.run(
        [*command, *options, *suite.arguments], cwd=root, env=variables, capture_output=True
    )
    if done.returncode not in (0, 1) or not junit.exists():
        output = (done.stdout + done.stderr).decode(errors="replace")
        raise SystemExit(f"{suite.name}: pytest ended with {done.returncode}.\n{output[-3000:]}")
    return {**outcomes(junit), **(covered(figures, suite) if coverage else {})}


def outcomes(junit):
    found, seen = {}, Counter()
    for case in ElementTree.parse(junit).iter("testcase"):
        # Some parameters hold the time of day, so a case goes by its place among its kind.
        name = f"{case.get('classname')}::{case.get('name').partition('[')[0]}"
        seen[name] += 1
        marks = [part.tag for part in case if part.tag in ("failure", "error", "skipped")]
        found["test", name, seen[name]] = " ".join(marks) or "passed"
    return found


def covered(figures, suite):
    files = json.loads(figures.read_text())["files"]
    return {
        ("file", name, 1): (data["missing_lines"], data["missing_branches"])
        for name, data in files.items()
        if name not in suite.timed
    }


def compare(python, suite, root, coverage):
    """Print one row of the table. Returns what differed."""
    plain = run_suite(python, suite, root, [], coverage)
    report, problems = root / "seedbug.json", []
    for mode in MODES:
        options = [mode, f"--seedbug-source={suite.source}", f"--seedbug-report=json:{report}"]
        measured = run_suite(python, suite, root, options, coverage)
        problems += [
            f"{suite.name} {mode}: {key[1:]}: {plain.get(key)} became {measured.get(key)}"
            for key in sorted(plain.keys() | measured.keys())
            if plain.get(key) != measured.get(key)
        ]
        data = json.loads(report.read_text())
        ran = sum(len(file["executed_lines"]) for file in data["files"])
        if not ran:
            problems.append(f"{suite.name} {mode}: nothing was measured")
    tests = [outcome for key, outcome in plain.items() if key[0] == "test"]
    failing = sum(outcome not in ("passed", "skipped") for outcome in tests)
    lines = sum(len((root / file["file"]).read_bytes().splitlines()) for file in data["files"])
    figures = (lines, ran, len(data["not_measured"]), len(tests), failing, len(problems))
    print(f"| {suite.requirement} |", " | ".join(f"{n:,}" for n in figures), "|", flush=True)
    return problems


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("packages", nargs="*", metavar="PACKAGE", help="default: all")
    parser.add_argument("--work", type=Path, help="keep downloads and the environment here")
    parser.add_argument("--coverage", action="store_true", help="compare pytest-cov's figures too")
    options = parser.parse_args()
    known = {suite.name.lower(): suite for suite in SUITES}
    if unknown := [name for name in options.packages if name.lower() not in known]:
        parser.error(f"{unknown[0]} is not one of {', '.join(known)}")
    suites = [known[name.lower()] for name in options.packages or known]
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        roots = [fetch(suite.requirement, work) for suite in suites]
        python = environment(work, suites)
        print("| Package | Lines | Lines run | Not measured | Tests | Fail anyway | Differences |")
        print("|---|--:|--:|--:|--:|--:|--:|", flush=True)
        problems = []
        for suite, root in zip(suites, roots, strict=True):
            found = compare(python, suite, root, options.coverage)
            print(*found, sep="\n", end="\n" if found else "", file=sys.stderr, flush=True)
            problems += found
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
