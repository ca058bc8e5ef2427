"""The backtest: does the estimate match the real faults that are left?

    python tests/benchmarks/backtest.py ../shared/data/real-faults

A package's test functions are split at random into a baseline, a campaign and the field. Faults
that the baseline detects are history. The truth is the number that only the field detects.

By default each suite runs once, recording what every test does, and the splits are replayed
through seedbug's own planner and estimator. With --commands every split really runs the
commands, as a user would. docs/estimate.md has the results.
"""

import argparse
import csv
import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from packages import fetch

from seedbug.estimate.recapture import Estimate
from seedbug.flow.source import parse
from seedbug.project.model import open_project
from seedbug.results.assessment import Assessor
from seedbug.results.evidence import Evidence, learn_baseline
from seedbug.results.markers import marker_results
from seedbug.seeding.baseline import Baseline, Seen
from seedbug.seeding.conditions import statement_nodes
from seedbug.seeding.following import follow
from seedbug.seeding.history import gather
from seedbug.seeding.planner import Planner
from seedbug.seeding.units import Units
from seedbug.store.journals import Visit, read_run
from seedbug.store.ledger import Fault
from seedbug.store.runs import stored_runs
from seedbug.tables.faults import FaultRow

RECORD_EVERY_TEST = """
import pytest, seedbug.recording.session as session
session.BASELINE_REPEATS = 10**9
pytest.main(["-q", "tests", "--seedbug-baseline", "--seedbug-depth=3"])
"""
# For simulated faults: the mean number of tests that detect one. Real ones have about 1.4.
POPULATIONS = {"harder": 1, "easier": 2.5, "much easier": 5}


class Split(NamedTuple):
    baseline: set
    campaign: set
    history: list
    found: list
    truth: int


class Suite:
    """A package, with what each of its tests does."""

    def __init__(self, facts, work):
        self.facts = facts
        self.root = fetch(f"{facts['package']}=={facts['version']}", work)
        self.environment = {
            **os.environ,
            "PYTHONPATH": str((self.root / facts["source"]).parent),
            "SEEDBUG_SOURCE": facts["source"],
        }
        self.project = open_project(self.root, source=[facts["source"]], dir=".seedbug-record")
        if not stored_runs(self.project.directory):
            self.python("-c", RECORD_EVERY_TEST, SEEDBUG_DIR=".seedbug-record")
        self.modules = self.project.analyse(self.project.files()).modules
        self.units = Units("file", self.modules)
        runs = [read_run(*pair) for pair in stored_runs(self.project.directory).items()]
        self.whole = learn_baseline(self.modules, runs)
        self.imports = {test for test in self.whole.tests if test.startswith("run ")}
        listed = self.python("-m", "pytest", "--collect-only", "-q", "-o", "addopts=", "tests")
        self.tests = sorted({line.partition("[")[0] for line in listed.split("\n") if "::" in line})
        self.nodes = cache(lambda file: statement_nodes(parse((self.root / file).read_bytes())))
        self.within = defaultdict(set)
        for file, module in self.modules.items():
            for scope in module.scopes:
                for slot, lines in enumerate(scope.lines):
                    if self.whole.of(file, scope).reach(slot):
                        self.within[file].update(lines)

    def python(self, *arguments, **variables):
        environment = {**self.environment, **variables}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.root, env=environment, capture_output=True, text=True
        )
        if done.returncode and "pytest" not in arguments:
            sys.exit(done.stdout + done.stderr)
        return done.stdout

    def split(self, rng, faults):
        tests = rng.sample(self.tests, len(self.tests))
        baseline, campaign = set(tests[0::3]), set(tests[1::3])
        history = [fault for fault in faults if baseline & set(fault["failing"])]
        found = [f for f in faults if f not in history and campaign & set(f["failing"])]
        return Split(baseline, campaign, history, found, len(faults) - len(history) - len(found))

    def simulated_faults(self, rng, mean, count=60):
        """Each at a random statement, detected by a geometric number of the tests that run it."""
        sites = [
            (file, scope.link_line(link), sorted(tests))
            for file, module in self.modules.items()
            for scope in module.functions
            for link in range(len(scope.links))
            if (tests := self.whole.of(file, scope).paths.get((link,), set()) - self.imports)
        ]
        faults = []
        while len(faults) < count:
            detecting = 1
            while rng.random() > 1 / mean:
                detecting += 1
            file, line, tests = rng.choice([site for site in sites if len(site[2]) >= detecting])
            site = {"file": file, "line": line, "end_line": line}
            failing = rng.sample(tests, detecting)
            faults.append({"fix": f"s{len(faults)}", "sites": [site], "failing": failing})
        return faults

    def baseline_of(self, tests):
        tests, seen = tests | self.imports, {}
        for identity, whole in self.whole.seen.items():
            seen[identity] = part = Seen()
            part.depth = whole.depth
            for own, every in ((part.paths, whole.paths), (part.outcomes, whole.outcomes)):
                own.update((key, some) for key, by in every.items() if (some := by & tests))
        return Baseline(seen, frozenset(), frozenset(tests))

    def capturing_tests(self, place):
        seen, marker = self.whole.of(place.file, place.function), place.marker
        if marker.site:
            return seen.outcomes.get(f"{place.statement}.{marker.site}={marker.outcome}", set())
        return seen.paths.get(place.path, set())


def rows(faults, tests):
    """One for each site, with the detecting tests that are among `tests`."""
    return [
        {"id": fault["fix"], **site, "tests": sorted(tests & set(fault["failing"]))}
        for fault in faults
        for site in fault["sites"]
    ]


def replay(suite, split, number):
    """Each design's estimate, and the shares of markers that can never fire: true and predicted."""
    settings = suite.project.settings._replace(random_seed=number)
    blank = dict.fromkeys(("unit", "date", "condition", "title", "phase"))
    past = [
        FaultRow(**row, **blank, testers=(), place="")
        for row in rows(split.history, split.baseline)
    ]
    ledger = {
        r["id"]: Fault(r["id"], tests=tuple(r["tests"])) for r in rows(split.found, split.campaign)
    }

    def campaign(**knowledge):
        planner = Planner(
            suite.modules, suite.nodes, settings, suite.units, within=suite.within, **knowledge
        )
        plan = planner.plan(())
        located, evidence = follow(plan, suite.modules), Evidence(suite.modules)
        for key, place in located.items():
            tests = suite.capturing_tests(place) & (split.campaign | suite.imports)
            evidence.captures[key] = {test: Visit(0, 0, test, 0, "") for test in tests}
        return plan, located, marker_results(plan, located, evidence, suite.units)

    def assess(plan, markers, faults):
        return Assessor(plan, markers, list(faults), suite.units).assess(settings, ())

    plan, _, markers = campaign()
    estimates = {"plain markers": assess(plan, markers, ledger.values()).estimate}
    history = gather(past, suite.modules, suite.units)
    plan, located, markers = campaign(baseline=suite.baseline_of(split.baseline), history=history)
    assessment = assess(plan, markers, ledger.values())
    estimates["matched markers, N = Mn/m"] = assessment.tally.estimate()
    estimates["seedbug, ledger without tests"] = assess(plan, markers, map(Fault, ledger)).estimate
    estimates["seedbug"] = assessment.estimate
    inert = sum(not suite.capturing_tests(place) for place in located.values())
    return estimates, (inert / len(located), assessment.inert / len(located))


def run_commands(suite, split, number):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def table(name, records):
            with open(folder / name, "w", newline="") as file:
                writer = csv.DictWriter(file, ["id", "file", "line", "end_line", "tests"])
                writer.writeheader()
                writer.writerows({**row, "tests": "|".join(row["tests"])} for row in records)
            return folder / name

        def seedbug(*arguments):
            return suite.python("-m", "seedbug", *arguments)

        for stored in (suite.root / ".seedbug").glob("*"):
            if stored.name != "cache":
                shutil.rmtree(stored) if stored.is_dir() else stored.unlink()
        lines = {file: {"executed_lines": sorted(run)} for file, run in suite.within.items()}
        (folder / "within.json").write_text(json.dumps({"files": lines}))
        suite.python("-m", "pytest", "--seedbug-baseline", *sorted(split.baseline))
        history = table("history.csv", rows(split.history, split.baseline))
        seedbug(
            "seed",
            "--history",
            history,
            "--within",
            folder / "within.json",
            "--random-seed",
            number,
        )
        suite.python("-m", "pytest", "--seedbug", *sorted(split.campaign))
        seedbug("faults", "import", table("found.csv", rows(split.found, split.campaign)))
        figures = json.loads(seedbug("report", "--format", "json"))["estimate"]
    numbers = [
        figures[name] for name in ("population", "remaining", "remaining_low", "remaining_high")
    ]
    return {"seedbug": Estimate(*(float("inf") if n is None else n for n in numbers))}, None


def score(title, suite, arguments, draw_faults):
    """Splits whose truth is 0 have no ratio, and count for the interval only."""
    outcomes, inert = defaultdict(list), []
    for number in range(arguments.first_seed, arguments.first_seed + arguments.splits):
        rng = random.Random(number)
        split = suite.split(rng, draw_faults(rng))
        estimates, shares = (run_commands if arguments.commands else replay)(suite, split, number)
        inert += [shares] if shares else []
        for design, estimate in estimates.items():
            outcomes[design].append((estimate, split.truth))
    print(f"\n{title}, {arguments.splits} splits")
    print(f"  {'':32}{'estimate/truth':>15}{'interval holds':>16}{'upper/truth':>13}")
    for design, pairs in outcomes.items():
        ratio = statistics.median(e.remaining / truth for e, truth in pairs if truth)
        upper = statistics.median(e.remaining_high / truth for e, truth in pairs if truth)
        holds = statistics.mean(e.remaining_low <= truth <= e.remaining_high for e, truth in pairs)
        print(f"  {design:32}{ratio:15.2f}{holds:16.0%}{upper:13.1f}", flush=True)
    if inert:
        true, predicted = map(statistics.mean, zip(*inert, strict=True))
        print(f"  markers that no test captures: {true:.0%}; the report put it at {predicted:.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the directory of real faults")
    parser.add_argument("--packages", nargs="+", help="default: all of them")
    parser.add_argument("--splits", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--commands", action="store_true", help="really run every split")
    parser.add_argument("--simulate", action="store_true", help="easier and harder faults")
    parser.add_argument(
        "--work", type=Path, default=Path(tempfile.gettempdir()) / "seedbug-backtest"
    )
    arguments = parser.parse_args()
    for path in sorted(arguments.data.glob("*.json")):
        if arguments.packages and path.stem not in arguments.packages:
            continue
        suite = Suite(json.loads(path.read_text()), arguments.work)
        if not arguments.simulate:
            real = suite.facts["faults"]
            score(f"{path.stem}, {len(real)} real faults", suite, arguments, lambda _, f=real: f)
            continue
        for name, mean in POPULATIONS.items():
            title = f"{path.stem}, {name} faults ({mean} detecting tests on average)"
            score(title, suite, arguments, lambda rng, s=suite, m=mean: s.simulated_faults(rng, m))


if __name__ == "__main__":
    main()
