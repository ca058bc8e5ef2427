"""Whether a review of a commit points at the lines that a later fix changed, beside its rivals.

    python tests/benchmarks/pull_requests.py CLONES RESULTS [TOOL]... [--packages NAME,NAME]

CLONES has a clone of each package in data/faulty-commits.json, under the package's name. Run it in
an environment with seedbug, coverage, diff-cover, mutmut and what the packages' tests need. Each
TOOL (uncovered, trial, mutmut, explore) runs on every commit for which RESULTS has no answer yet,
so a run can be stopped and resumed. The cheapest suites go first, each faulty commit with its
ordinary partner. The table is then printed from all that RESULTS holds.

`--commits data/recent-commits.json --only commit` tries further commits, for their labels alone.

A commit is kept if nine in ten of its tests pass, within six seconds of processor time under
coverage.py. The tool `uncovered` decides that, so name it in the first run.
"""

import argparse
import ast
import contextlib
import difflib
import json
import math
import os
import re
import resource
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import coverage
from diff_cover.diff_cover_tool import main as diff_cover
from mine_faulty_commits import DATA, code, is_source
from mine_later_faults import git, outermost

from seedbug.trial.review import findings
from seedbug.trial.summary import JudgedFault

COMMITS = DATA.with_name("faulty-commits.json")
LABELS = DATA.with_name("trial-labels.json")
HEADER = ["Tool", "Faulty commits", "Pointed at", "By the trial", "By five random lines"]
HEADER += ["By as many random lines", "Gave no answer", "Ordinary commits", "With a finding"]
HEADER += ["Findings, mean", "Processor s, median"]
CHOSEN_ON = {"humanize", "mistune", "sqlparse"}
SHOWN = 5
SLOWEST_SUITE = 6
MUTMUT_SECONDS = 45  # Then it is scored on the mutants that it has judged.
MUTMUT_UNCAUGHT = (0, 5, 33)
TOOLS = Path(sys.executable).parent
PYTEST = ["-o", "addopts=", "-W", "ignore", "-p", "no:cacheprovider"]
PYTEST += ["--continue-on-collection-errors"]


class Checkout:
    """A commit in a folder of its own, with what an installation would have added."""

    def __init__(self, clone, commit, folder, sources):
        self.folder = folder / clone.name
        git(folder, "clone", "-q", "--shared", "--no-checkout", str(clone), clone.name)
        git(self.folder, "checkout", "-q", commit)
        names = git(self.folder, "diff", "--name-only", "--diff-filter=AM", "HEAD^").splitlines()
        self.files = [name for name in names if is_source(name, sources)]
        info = folder / "installed" / f"{clone.name.replace('-', '_')}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {clone.name}\nVersion: 1.0\n")
        for package in self.folder.glob("src/humanize"):
            (package / "_version.py").write_text("__version__ = '1.0'\n")
        path = [self.folder / "src", self.folder, info.parent]
        self.environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, path))}
        tests = [name for name in ("tests", "test") if (self.folder / name).is_dir()]
        self.pytest = [*PYTEST, *tests[:1]]

    def run(self, *command, processor=600, wall=900):
        """What it prints. It is ended after `processor` seconds of its own, or `wall` in all."""
        with subprocess.Popen(
            [TOOLS / command[0], *command[1:]],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (processor, processor)),
        ) as process:
            try:
                return process.communicate(timeout=wall)[0]
            except subprocess.TimeoutExpired:
                return None
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)

    def added(self, file):
        """The lines that the commit wrote."""
        patch = git(self.folder, "diff", "-U0", "HEAD^", "--", file)
        found = re.findall(r"^@@ \S+ \+(\d+)(?:,(\d+))?", patch, re.M)
        return {
            n for start, count in found for n in range(int(start), int(start) + int(count or 1))
        }


def uncovered(checkout):
    """diff-cover's lines, in its order. Also whether the suite runs, and the changed code."""
    include = "--include=" + ",".join(checkout.files)
    settings = f"--rcfile={os.devnull}"
    command = ["coverage", "run", settings, include, "-m", "pytest", "-q", "--tb=no"]
    printed = checkout.run(*command, *checkout.pytest, processor=SLOWEST_SUITE)
    last = ((printed or "").splitlines() or [""])[-1]
    counts = {word: int(n) for n, word in re.findall(r"(\d+) (passed|failed|error)", last)}
    if counts.get("passed", 0) < 0.9 * max(sum(counts.values()), 1):
        return {"runs": False, "why": last}
    with contextlib.chdir(checkout.folder), contextlib.suppress(coverage.CoverageException):
        measured = coverage.Coverage(config_file=False)
        measured.load()
        measured.xml_report(checkout.files)
        compare = ("--compare-branch=HEAD^", "--format=json:cover.json", "--quiet")
        diff_cover(["diff-cover", "coverage.xml", *compare])
    report = checkout.folder / "cover.json"
    files = json.loads(report.read_text())["src_stats"] if report.exists() else {}
    changed = []
    for file in checkout.files:
        text = (checkout.folder / file).read_text(errors="replace").split("\n")
        quiet = code(str(checkout.folder), f"HEAD:{file}")[1]
        lines = sorted(checkout.added(file) - quiet)
        changed += [(file, n) for n in lines if text[n - 1].strip()[:1] not in ("", "#")]
    lines = [(file, n) for file in sorted(files) for n in files[file]["violation_lines"]]
    return {"runs": True, "findings": lines, "changed": changed}


def trial(checkout):
    options = ("--diff", "HEAD^", "--jobs", "1", "--format", "json")
    text = checkout.run("seedbug", "trial", *checkout.files, *options, "--", *checkout.pytest)
    return json.loads(text) if text else {"failed": True}


def mutmut(checkout):
    """The lines of the mutants that survive in the changed functions, in mutmut's order."""
    folder, patterns, functions = checkout.folder, [], {}
    for file in checkout.files:
        module, added = file.removeprefix("src/")[:-3].replace("/", "."), checkout.added(file)
        for name, node in outermost(ast.parse((folder / file).read_bytes()).body):
            if added.intersection(range(node.lineno, node.end_lineno + 1)):
                mangled = "xǁ" + name.replace(".", "ǁ") if "." in name else f"x_{name}"
                patterns.append(f"{module.removesuffix('.__init__')}.{mangled}__mutmut_*")
                functions[file, mangled] = node.lineno
    if not patterns:
        return {"findings": []}
    # mutmut stops at a test that fails without a mutant, so a plain run finds those first.
    plain = checkout.run("pytest", "-q", "--tb=no", "-rfE", *checkout.pytest) or ""
    failing = set(re.findall(r"^(?:FAILED|ERROR) ([^\s\[]+)", plain, re.M))
    left_out = [f"--{'deselect' if '::' in name else 'ignore'}={name}" for name in sorted(failing)]
    settings = {
        "source_paths": sorted({file.split("/")[0] for file in checkout.files}),
        "only_mutate": checkout.files,
        "also_copy": [path.name for path in folder.iterdir() if path.name[0] != "."],
        "pytest_add_cli_args": PYTEST + left_out,
        "pytest_add_cli_args_test_selection": checkout.pytest[len(PYTEST) :],
    }
    settings["also_copy"] = sorted({*settings["also_copy"]} - {*settings["source_paths"]})
    with open(folder / "pyproject.toml", "a") as file:
        file.write("\n[tool.mutmut]\n")
        file.writelines(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    checkout.run("mutmut", "run", "--max-children", "1", *patterns, wall=MUTMUT_SECONDS)
    lines, judged = [], 0
    for (file, mangled), first in functions.items():
        meta = folder / "mutants" / f"{file}.meta"
        codes = {}
        with contextlib.suppress(OSError, ValueError):  # It may be stopped as it writes this.
            codes = json.loads(meta.read_text())["exit_code_by_key"]
        own = {key.split(".")[-1]: codes[key] for key in codes if f".{mangled}__mutmut_" in key}
        judged += sum(status is not None for status in own.values())
        text = (folder / "mutants" / file).read_text() if own else ""
        rows, nodes = text.split("\n"), outermost(ast.parse(text).body)
        bodies = {n.name: rows[n.lineno - 1 : n.end_lineno] for _, n in nodes}
        for name in (name for name, status in own.items() if status in MUTMUT_UNCAUGHT):
            old = [row.replace("__mutmut_orig", "") for row in bodies[f"{mangled}__mutmut_orig"]]
            new = [row.replace(name, mangled) for row in bodies[name]]
            steps = difflib.SequenceMatcher(None, old, new).get_opcodes()
            lines += [(file, first + step[1]) for step in steps if step[0] != "equal"][:1]
    return {"findings": list(dict.fromkeys(lines))} if judged else {"failed": True}


def explore(checkout):
    options = ("--diff", "HEAD^", "--time", "5", "--jobs", "1", "--format", "json")
    text = checkout.run("seedbug", "explore", *checkout.files, *options, "--", *checkout.pytest)
    if not text:
        return {"failed": True}
    return {"findings": [(each["file"], each["line"]) for each in json.loads(text)["findings"]]}


def measure(options, tool, row, commit):
    """A tool's answer for a commit: the stored one, or if it is asked for a new one, or None."""
    path = options.results / f"{row['package']}-{commit}-{tool.__name__}.json"
    if not path.exists():
        if tool.__name__ not in options.tools:
            return None
        listed = json.loads(next(options.data.rglob(f"{row['package']}.json")).read_text())
        with tempfile.TemporaryDirectory() as scratch:
            clone, sources = options.clones / row["package"], listed["source"].split()
            checkout = Checkout(clone, commit, Path(scratch), sources)
            began, before = time.monotonic(), sum(os.times()[:4])
            answer = tool(checkout)
            answer.update(wall=time.monotonic() - began, cpu=sum(os.times()[:4]) - before)
        path.write_text(json.dumps(answer))
        print(f"{path.stem}: {answer['cpu']:.1f} s {answer.get('why', '')}", file=sys.stderr)
    return json.loads(path.read_text())


def shown(answer):
    """A trial's findings, chosen anew by today's rules."""
    return findings([JudgedFault(**{**fault, "tests": ()}) for fault in answer["faults"]])


def places(answer):
    """The lines of a tool's findings."""
    if "faults" in answer:
        return [(fault.file, fault.line) for fault in shown(answer)]
    return [tuple(place) for place in answer.get("findings", ())]


def chance(changed, wanted, count):
    """That so many of the changed lines, drawn at random, include one that is wanted."""
    drawn, others = min(count, len(changed)), len({*map(tuple, changed)} - wanted)
    return 1 - math.comb(others, drawn) / math.comb(len(changed), drawn)


def answers(options, row, commit):
    """What each tool says of a commit, or None if the commit is not kept."""
    first = measure(options, uncovered, row, commit)
    if not (first and first["runs"]):
        return None
    found = {
        tool.__name__: measure(options, tool, row, commit) for tool in (trial, mutmut, explore)
    }
    return {"uncovered": first, **{name: answer for name, answer in found.items() if answer}}


def scores(name, faulty, ordinary):
    """A tool's row of HEADER, from the commits on which the trial has run too."""
    own = [(wanted, found) for wanted, found in faulty if {name, "trial"} <= found.keys()]
    if not own:
        return None

    def hits(tool):
        return sum(not wanted.isdisjoint(places(found[tool])[:SHOWN]) for wanted, found in own)

    def by_chance(count):
        each = (chance(found["uncovered"]["changed"], lines, count(found)) for lines, found in own)
        return f"{sum(each):.1f}"

    quiet = [found[name] for found in ordinary if {name, "trial"} <= found.keys()]
    counts = [len(places(answer)) for answer in quiet if "failed" not in answer]
    return (
        *(name, len(own), hits(name), hits("trial"), by_chance(lambda found: SHOWN)),
        by_chance(lambda found: min(SHOWN, len(places(found[name])))),
        sum("failed" in found[name] for _, found in own),
        *(len(counts), sum(map(bool, counts)), f"{statistics.mean(counts or [0]):.1f}"),
        f"{statistics.median(found[name]['cpu'] for _, found in own):.1f}",
    )


def table(faulty, ordinary):
    rows = (scores(name, faulty, ordinary) for name in ("trial", "uncovered", "mutmut", "explore"))
    for row in (HEADER, ["---"] * len(HEADER), *filter(None, rows)):
        print("| " + " | ".join(map(str, row)) + " |")


def labelled(results):
    """How many of the findings that today's rules show are worth a test, by the stored labels."""
    for part, commits in json.loads(LABELS.read_text())["findings"].items():
        labels = []
        for name, own in commits.items():
            if (path := results / f"{name}-trial.json").exists():
                labels += [own[f.id] for f in shown(json.loads(path.read_text())) if f.id in own]
        print(f"{part}: {labels.count('worth a test')} of {len(labels)} are worth a test.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=lambda text: Path(text).resolve())
    parser.add_argument("results", type=Path)
    parser.add_argument("tools", nargs="*", metavar="TOOL")
    parser.add_argument("--packages", type=lambda text: text.split(","))
    parser.add_argument("--largest", type=int, default=200, help="in lines that a commit adds")
    parser.add_argument("--only", choices=("commit", "ordinary"), help="one commit of each pair")
    parser.add_argument("--commits", type=Path, default=COMMITS)
    parser.add_argument("--data", type=Path, default=DATA, help="the lists of later faults")
    options = parser.parse_args()
    options.results.mkdir(exist_ok=True)
    rows = json.loads(options.commits.read_text())
    rows = [row for row in rows if row["package"] in (options.packages or [row["package"]])]
    rows = [row for row in rows if row["size"] <= options.largest]
    parts = {"Chosen on": ([], []), "Held out": ([], [])}
    suites = [(measure(options, uncovered, row, row["commit"]), row) for row in rows]
    kept = [(suite["cpu"], row) for suite, row in suites if suite and suite["runs"]]
    print(f"The suite runs at {len(kept)} of {len(rows)} faulty commits.")
    for _, row in sorted(kept, key=lambda pair: pair[0]):
        faulty, ordinary = parts["Chosen on" if row["package"] in CHOSEN_ON else "Held out"]
        if options.only != "ordinary" and (found := answers(options, row, row["commit"])):
            wanted = {(file, n) for file, lines in row["lines"].items() for n in lines}
            faulty.append((wanted, found))
        if options.only != "commit" and (found := answers(options, row, row["ordinary"])):
            ordinary.append(found)
    for title, (faulty, ordinary) in parts.items():
        print(f"\n## {title}\n")
        table(faulty, ordinary)
    print("\n## Model-labelled findings\n")
    labelled(options.results)


if __name__ == "__main__":
    main()
