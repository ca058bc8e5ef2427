import json
from collections import Counter

import pytest
from shops import captured, open_shop, states, stored_plan, warning_ids


def statements(count, name="f"):
    return f"def {name}(x):\n" + "".join(f"    x += {n}\n" for n in range(count))


def per_unit(project):
    return Counter(marker["unit"] for marker in stored_plan(project)["markers"])


@pytest.fixture
def three_files(project):
    for name, size in (("a", 600), ("b", 300), ("c", 100)):
        project.write(f"pkg/{name}.py", statements(size))
    return project


def test_markers_go_by_size_and_the_plan_is_reproducible(three_files):
    assert "Seeded 200 markers in 3 units" in three_files.seedbug("seed").stdout
    first = stored_plan(three_files)
    assert per_unit(three_files) == {"pkg/a.py": 120, "pkg/b.py": 60, "pkg/c.py": 20}
    three_files.seedbug("seed")
    assert stored_plan(three_files) == first
    three_files.seedbug("seed", "--random-seed", 1)
    assert stored_plan(three_files)["markers"] != first["markers"]


def test_markers_follow_past_faults_and_a_clean_unit_still_gets_a_share(three_files):
    three_files.write("past.csv", "id,file\n1,pkg/c.py\n2,pkg/c.py\n3,pkg/c.py\n4,pkg/b.py\n")
    three_files.seedbug("seed", "--history", "past.csv", "--markers", 100)
    counts = per_unit(three_files)
    assert counts["pkg/c.py"] > counts["pkg/b.py"] > counts["pkg/a.py"] > 0
    three_files.seedbug(
        "seed", "--history", "past.csv", "--markers", 100, "--allocation", "uniform"
    )
    assert per_unit(three_files) == {"pkg/a.py": 60, "pkg/b.py": 30, "pkg/c.py": 10}


def test_allocation_moves_toward_size_as_phases_stop_agreeing(three_files):
    def seeded(later):
        rows = [f"e{n},pkg/c.py,unit" for n in range(20)] + [
            f"l{n},pkg/{later}.py,system" for n in range(20)
        ]
        three_files.write("past.csv", "\n".join(["id,file,phase", *rows]))
        return three_files.seedbug("seed", "--history", "past.csv").words, stored_plan(three_files)

    (words, agreeing), (_, shifting) = seeded("c"), seeded("b")
    assert "Correlation between phases' faults per unit: 1.00" in words
    assert shifting["correlation"] == pytest.approx(-0.5)
    assert agreeing["history_weight"] > 0.8 > 0.2 > shifting["history_weight"]


@pytest.mark.parametrize(
    ("setting", "units"),
    [
        ('"package"', {"pkg/", "pkg/sub/"}),
        ('"class"', {"pkg/a.py", "pkg/a.py::A", "pkg/sub/b.py"}),
        ('{ deep = ["pkg/sub/*"] }', {"deep", "(other)"}),
    ],
)
def test_units_can_be_packages_classes_or_globs(project, setting, units):
    project.write("pkg/a.py", statements(3) + "class A:\n    def m(self):\n        return 1\n")
    project.write("pkg/sub/b.py", statements(3))
    project.write("pyproject.toml", f"[tool.seedbug]\nunits = {setting}")
    project.seedbug("seed")
    assert set(per_unit(project)) == units


def test_code_that_runs_at_import_and_stubs_are_not_seeded(project):
    source = """
        A = 1
        class B:
            c = 2
            def stub(self): ...
            def real(self):
                return 3
    """
    project.write("m.py", source)
    assert "only 1 of 200" in project.seedbug("seed").stderr
    assert [marker["text"] for marker in stored_plan(project)["markers"]] == ["return 3"]


@pytest.mark.parametrize(
    "report",
    [
        json.dumps({"files": {"pkg/c.py": {"executed_lines": [1, 2, 3]}}}).encode("utf-16"),
        b"\xef\xbb\xbfSF:C:\\ci\\pkg\\c.py\r\nDA:2,1\r\nDA:3,9\r\nDA:4,0\r\nend_of_record\r\n",
    ],
    ids=["json", "lcov"],
)
def test_within_limits_seeding_to_lines_known_to_run(three_files, report):
    three_files.write("ran", report)
    three_files.seedbug("seed", "--within", "ran")
    markers = stored_plan(three_files)["markers"]
    assert [(m["unit"], m["line"]) for m in markers] == [("pkg/c.py", 2), ("pkg/c.py", 3)]


@pytest.mark.slow
def test_in_the_shop_only_new_tests_capture_markers_and_the_interval_holds_the_truth(project):
    open_shop(project)
    project.pytest("--seedbug-baseline", "tests/regression")
    project.seedbug("seed", "--history", "history.csv")
    markers = stored_plan(project)["markers"]
    assert {marker["kind"] for marker in markers} == {"reached", "path", "condition"}
    assert {marker["origin"] for marker in markers} == {"released", "transplanted"}
    project.pytest("--seedbug", "tests/regression")
    assert captured(project) == set()
    project.pytest("--seedbug", "tests/release")
    assert captured(project)
    assert "no-baseline" not in warning_ids(project)
    project.seedbug("faults", "import", "found.csv")
    words, estimate = project.seedbug("report").words, project.report()["estimate"]
    for part in ("Per thousand statements", "Further effort", "Kind of marker"):
        assert part in words
    assert estimate["remaining_low"] <= 3 <= estimate["remaining_high"]


def test_a_baseline_run_never_counts_as_a_capture(project):
    project.write("m.py", statements(2) + statements(3, "g"))
    project.seedbug("seed")
    project.run("import m; m.f(0)", baseline=True)
    assert Counter(states(project).values()) == {"baseline": 2, "uncaptured": 3}
    assert project.report()["markers"]["captured"] == 0
    assert "set-aside" in warning_ids(project)


def test_a_function_changed_since_the_baseline_is_not_taken_for_untested(project):
    project.write("m.py", statements(2) + statements(3, "g"))
    project.run("import m; m.f(0)", baseline=True)
    project.write("m.py", statements(4) + statements(3, "g"))
    assert "1 function got no marker" in project.seedbug("seed").stderr
    assert [anchor["name"] for anchor in stored_plan(project)["anchors"]] == ["g"]


def test_past_faults_are_mined_from_fix_commits_through_renames(project):
    def commit(subject):
        project.git("add", "-A")
        project.git("commit", "-m", subject)

    project.git("init")
    project.write("old.py", statements(40))
    project.write("other.py", statements(40, "g"))
    commit("Add the code")
    project.write("old.py", statements(40).replace("x += 7\n", "x -= 7\n"))
    commit("Fix the sign")
    project.write("other.py", statements(40, "g").replace("x += 3\n", "x += 3  # three\n"))
    commit("Fix a typo")
    project.git("mv", "old.py", "new.py")
    project.write("new.py", "import os\n" + (project.root / "new.py").read_text())
    commit("Rename")
    project.seedbug("seed", "--from-git", "HEAD", "--markers", 10)
    plan = stored_plan(project)
    assert [fault["units"] for fault in plan["history"]] == [["new.py"]]
    assert [(m["line"], m["text"]) for m in plan["markers"] if m["origin"] == "released"] == [
        (10, "x -= 7")
    ]
    assert "git log failed" in project.seedbug("seed", "--from-git", "nothing").stderr


def test_a_baseline_run_under_an_earlier_plan_sets_nothing_aside(project):
    project.write("m.py", statements(5) + statements(5, "g"))
    project.seedbug("seed")
    project.run("import m; m.f(0)", baseline=True)
    project.seedbug("seed")
    for _ in range(2):  # The second report reads the baseline through the cache.
        assert "baseline" not in states(project).values()
        project.run("import m; m.g(0)")


def test_a_new_campaign_draws_afresh_and_remembers_what_was_revealed(three_files):
    def next_campaign(markers):
        three_files.seedbug("report", "--reveal")
        three_files.seedbug("seed", "--new-campaign", "--markers", markers)
        return {(m["unit"], m["line"]) for m in stored_plan(three_files)["markers"]}

    three_files.seedbug("seed")
    assert len(next_campaign(200) & next_campaign(200)) < 70
    assert "revealed" not in warning_ids(three_files)
    assert next_campaign(1000) == next_campaign(1000)
    assert "revealed" in warning_ids(three_files)


def test_a_run_of_a_large_project_draws_its_markers_from_all_over(project):
    for name in "ab":
        project.write(f"{name}.py", "".join(statements(5, f"f{n}") for n in range(100)))
    project.run("import a; [f(0) for name, f in vars(a).items() if name[0] == 'f']")
    tally = project.result(markers=10).tally
    assert (tally.seeded, tally.captured) == (10, 6)
