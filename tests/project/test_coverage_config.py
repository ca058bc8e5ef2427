"""Following a project's coverage.py settings."""

import pytest

FILES = [
    "src/app/__init__.py",
    "src/app/core.py",
    "src/app/old/a.py",
    "src/app/old/deep/b.py",
    "tool.py",
]


@pytest.fixture
def measured(project):
    for file in FILES:
        project.write(file, "x = 1")
    project.write("tests/test_core.py", "y = 1\nif not y:\n    y = 2\n")

    def files():
        project.run("import sys; sys.path[:0] = ['src', 'tests']; import app.core, test_core")
        return [file["file"] for file in project.report()["files"]]

    return files


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (".coveragerc", "[run]\nsource = app\nomit =\n  */old/*\n"),
        (".coveragerc.toml", '[run]\nsource_pkgs = ["app"]\n[report]\nomit = ["src/app/old/**"]'),
        ("setup.cfg", "[coverage:run]\ninclude = src/*\n[coverage:report]\nomit = a.py, b.py"),
        ("tox.ini", "[tox]\n[coverage:run]\nsource = ${NOT_SET-src}\nomit = */old/*"),
        ("pyproject.toml", '[tool.coverage.report]\ninclude = ["src/app/*.py"]'),
    ],
)
def test_each_file_that_coverage_py_reads_is_followed_and_named(project, measured, name, text):
    project.write(name, text)
    assert measured() == FILES[:2]
    assert f"coverage.py's settings in {name}." in project.seedbug("report").stdout


def test_the_first_file_with_settings_wins(project, measured):
    project.write("setup.cfg", "[flake8]\n[run]\nomit = core.py")
    project.write("tox.ini", "[coverage:run]\nomit = tool.py")
    project.write("pyproject.toml", '[tool.coverage.run]\nomit = ["core.py"]')
    assert measured() == FILES[:4]


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ("coverage-config = false", FILES),
        ('omit = ["tool.py"]', FILES[:4]),
        ('source = ["app.old"]', FILES[2:3]),
    ],
)
def test_seedbugs_own_settings_come_first(project, measured, own, expected):
    project.write(".coveragerc", "[run]\nomit = b.py")
    project.write("pyproject.toml", f"[tool.seedbug]\n{own}")
    assert measured() == expected


def test_paths_lets_an_include_name_the_installed_copy(project, measured):
    config = "[run]\ninclude = */site-packages/app/*\n[paths]\nx =\n src/app\n */site-packages/app"
    project.write(".coveragerc", config)
    assert measured() == FILES[:4]


def test_a_run_of_a_narrower_source_is_reported_as_it_was_measured(project, measured):
    project.write(".coveragerc", "[run]\nsource = app, tests")
    project.run("import sys; sys.path[:0] = ['src']; import app.core", source=["src/app/core.py"])
    assert [file["file"] for file in project.report()["files"]] == ["src/app/core.py"]


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("[report]\nexclude_also = (", "[report] exclude_also must be regular expressions"),
        ("[report]\nfail_under = most", "[report] fail_under must be a number"),
        ("[run]\nbranch = perhaps", "[run] branch must be true or false"),
        ("omit = x", "cannot be read"),
    ],
)
def test_a_bad_setting_is_named_with_the_way_round_it(project, text, place):
    project.write(".coveragerc", text)
    done = project.seedbug("graph")
    assert done.returncode == 1 and place in done.words and "coverage-config = false" in done.words


@pytest.mark.parametrize(
    ("config", "limit", "status"),
    [
        ("", "67", 0),  # 2 of 3 statements round to 67%, as in coverage.py.
        ("", "68", 3),
        ("precision = 1", "67", 3),
        ("fail_under = 66.7", "coverage", 0),
        ("fail_under = 60\n[run]\nbranch = true", "coverage", 0),
        ("fail_under = 61\n[run]\nbranch = true", "coverage", 3),
        ("", "coverage", 1),
    ],
)
def test_the_gate_judges_coverage_pys_percentage(project, config, limit, status):
    project.write(".coveragerc", f"[report]\n{config}")
    project.write("m.py", "y = 1\nif not y:\n    y = 2\n")
    project.run("import m")
    assert project.seedbug("report", "--fail-under-cover", limit).returncode == status
    assert project.seedbug("report").returncode == 0


def test_tests_in_the_source_count_as_statements_and_get_no_paths(project, measured):
    project.write(".coveragerc", "[run]\nsource = app, tests\nomit = */old/*")
    assert measured() == [*FILES[:2], "tests/test_core.py"]
    report = project.report()
    assert report["statements"] == {"total": 5, "covered": 4}
    assert {item["file"] for item in (*report["functions"], *report["missing"])} == {*FILES[:2]}


def test_plugins_are_said_not_to_be_followed(project, measured):
    project.write(".coveragerc", "[run]\nplugins = covdefaults")
    measured()
    assert "but not its plugins (covdefaults)" in project.seedbug("report").words


def test_a_graph_that_is_asked_for_is_shown_whatever_coverage_py_omits(project, measured):
    project.write(".coveragerc", "[run]\nomit = tests/*")
    assert "tests/test_core.py" in project.seedbug("graph", "tests").stdout


def test_a_source_that_is_not_in_the_project_is_named(project, measured):
    project.write(".coveragerc", "[run]\nsource = elsewhere")
    assert measured() == FILES
    assert "source elsewhere is not in this project" in project.seedbug("report").words


def test_other_tools_settings_may_be_in_any_encoding(project, measured):
    project.write("setup.cfg", "[metadata]\nauthor = José\n".encode("latin-1"))
    project.write("tox.ini", b"[coverage:run]\romit = tool.py\r")
    assert measured() == FILES[:4]
