"""Paths that users mark as infeasible."""

import json
import random
import shutil

import pytest
from report_samples import PARSE, by_length, contains, every_path, measured_parse, random_program

from seedbug.project.model import open_project
from seedbug.results.paths.missing import Ranking
from seedbug.store.infeasible import load_marks, merge_infeasible

ZERO_TIMES = "line 3 true, then the loop at 5 runs zero times"
CALLS = "from lib import *; parse([], False); parse(['a', 'b', 'c'], True)"


def mark(project, words=ZERO_TIMES, *options):
    (key,) = [m["id"] for m in project.report()["missing"] if m["words"].startswith(words)]
    assert project.seedbug("infeasible", "add", key, *options).returncode == 0
    return key


def marks(project):
    return project.seedbug("infeasible", "list", "--format", "json").json()["infeasible"]


@pytest.mark.parametrize("seed", range(3))
def test_the_totals_agree_with_brute_force(project, seed):
    source, calls = random_program(seed)
    project.write("lib.py", source)
    project.run(calls, depth=5)
    chosen = random.Random(seed).sample(Ranking(project.result()).all(), 40)
    assert project.seedbug("infeasible", "add", *(m.id for m in chosen)).returncode == 0
    result = project.result()
    for function in result.functions:
        marked = [m.path for m in chosen if m.function.name == function.name]
        links, every = function.graph.links, every_path(function.graph, 5)
        reached = {0} | {links[k].end for k in range(len(links)) if (k,) in function.paths}
        for _ in links:
            usable = [link for k, link in enumerate(links) if (k,) not in marked]
            reached |= {link.end for link in usable if link.start in reached}
        left = [
            path
            for path in every
            if links[path[0]].start in reached and not any(contains(path, m) for m in marked)
        ]
        assert function.total == by_length(left, 5)
        assert set(function.paths) <= set(left)
    missing = Ranking(result).all()
    assert not {m.id for m in missing} & {m.id for m in chosen}
    assert sum(m.gain for m in missing) == pytest.approx(1 - result.coverage())


def test_marking_every_missing_path_gives_full_coverage(project):
    source, calls = random_program(4)
    project.write("lib.py", source)
    project.run(calls, depth=4)
    project.seedbug("infeasible", "add", *(m["id"] for m in project.report()["missing"]))
    report = project.report("--fail-under", "100")
    assert (report["coverage"], report["missing"]) == (1, [])
    assert "No path is missing" in project.seedbug("report", "--missing").stdout


def test_a_mark_is_listed_and_can_be_removed(project):
    measured_parse(project)
    before = project.function("parse").total
    key = mark(project, ZERO_TIMES, "--reason", "strict needs words")
    assert project.function("parse").total[:3] == (before[0], before[1] - 1, before[2] - 1)
    listed = project.seedbug("infeasible", "list").words
    assert f"{key} marked lib.py parse(): {ZERO_TIMES}" in listed
    assert "strict needs words" in listed
    assert "1 path marked as infeasible" in project.seedbug("report").words
    assert "marked already" in project.seedbug("infeasible", "add", key).stdout
    assert project.seedbug("infeasible", "remove", key).returncode == 0
    assert (project.function("parse").total, marks(project)) == (before, [])


@pytest.mark.parametrize(
    ("file", "source"),
    [
        ("lib.py", "import os\n\n" + PARSE.replace("found = []", "n = 0\n    found = [ ]  # new")),
        ("lib.py", PARSE.replace("def parse", "def read") + "parse = read\n"),
        ("lib/__init__.py", PARSE),
    ],
    ids=["edited", "renamed", "moved"],
)
def test_a_mark_outlasts_unrelated_edits(project, file, source):
    measured_parse(project)
    mark(project)
    (project.root / "lib.py").unlink()
    project.write(file, source)
    project.run(CALLS)
    assert [(m["state"], m["file"]) for m in marks(project)] == [("marked", file)]
    assert not [m for m in project.report()["missing"] if "zero times" in m["words"]]


def test_a_mark_lapses_when_its_decision_changes(project):
    measured_parse(project)
    before = project.function("parse").total
    mark(project)
    project.write("lib.py", PARSE.replace("if strict:", "if strict is True:"))
    project.run(CALLS)
    assert project.function("parse").total == before
    assert "infeasible-lapsed" in [notice.id for notice in project.result().warnings]


@pytest.mark.parametrize(("words", "call"), [(ZERO_TIMES, "parse([], 1)"), ("never", "unused(1)")])
def test_a_marked_path_that_is_taken_counts_again_with_a_warning(project, words, call):
    measured_parse(project)
    before = project.result().total
    key = mark(project, words)
    measured_parse(project, call)
    result = project.result()
    assert result.total == before
    assert [n.id for n in result.warnings if key in n.text] == ["infeasible-taken"]


def test_an_unknown_id_changes_nothing(project):
    measured_parse(project)
    key = mark(project)
    good = project.report()["missing"][0]["id"]
    for command in (("add", good, "nonsense"), ("remove", key, "nonsense")):
        done = project.seedbug("infeasible", *command)
        assert (done.returncode, '"nonsense"' in done.stderr) == (1, True)
    assert [m["id"] for m in marks(project)] == [key]


def test_merging_keeps_the_later_change_in_either_order(project, another_project):
    measured_parse(project)
    shared = mark(project)
    other = another_project("other")
    shutil.copytree(project.root, other.root, dirs_exist_ok=True)
    other.seedbug("infeasible", "remove", shared)
    added = mark(other, "never runs")
    mine, theirs = open_project(project.root), open_project(other.root)
    for into, source in ((theirs, mine), (mine, theirs), (mine, theirs)):
        merge_infeasible(into, source)
        assert [m.id for m in load_marks(into)] == [added]


def test_a_newer_or_damaged_file_is_refused_or_disregarded(project):
    measured_parse(project)
    mark(project)
    path = project.root / ".seedbug" / "infeasible.json"
    stored = json.loads(path.read_text())
    assert stored["format"] == 1
    stored["marks"][0]["path"][0]["statement"] = 99
    path.write_text(json.dumps(stored))
    assert [m["state"] for m in marks(project)] == ["lapsed"]
    path.write_text(json.dumps({**stored, "format": 2}))
    assert "Upgrade seedbug" in project.seedbug("report").stderr
