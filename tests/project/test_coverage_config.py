"""Following a project's coverage.py settings."""

import coverage
import pytest

from seedbug.project import coverage_plugins
from seedbug.project.model import open_project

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


def test_a_section_that_coverage_py_does_not_know_is_no_setting(project, measured):
    project.write("setup.cfg", "[coverage:some_plugin]\nextensions = html")
    project.write("pyproject.toml", '[tool.coverage.run]\nomit = ["tool.py"]')
    assert measured() == FILES[:4]


def test_a_package_is_not_taken_for_a_folder_of_data_with_its_name(project, measured):
    project.write("app/prices.csv", "")
    project.write("app/convert.py", "")
    project.write(".coveragerc", "[run]\nsource_pkgs = app")
    assert measured() == FILES[:4]


@pytest.mark.parametrize(
    "pattern",
    "tool.py ./tool.py ./*.py ./* */tool.py src/../tool.py ../project/src/* src//app/* src/app/"  # noqa: SIM905
    " ./src/*/tool.py src/**/b.py s?c/app/[a-c]*.py app/* *.py".split(),
)
def test_a_pattern_omits_what_it_does_in_coverage_py(project, pattern):
    files = [*FILES, "src/app/tool.py"]
    for file in files:
        project.write(file, "x = 1")
    project.write(".coveragerc", f"[report]\nomit = {pattern}")
    matcher = coverage.files.GlobMatcher(coverage.files.prep_patterns([pattern]), "omit")
    kept = [file for file in files if not matcher.match(str(project.root / file))]
    assert open_project().files() == sorted(kept)


def test_a_tie_is_rounded_as_in_coverage_py(project):
    project.write("m.py", "x = 1\n" * 22 + "def f():\n" + "    x = 1\n" * 17)
    project.run("import m")
    done = project.seedbug("report", "--fail-under-cover", "58")
    assert done.returncode == 0 and "58%" in done.stdout and "57%" not in done.stdout
    assert project.seedbug("report", "--fail-under-cover", "59").returncode == 3


def missing_lines(project):
    return {file["file"]: file["missing_lines"] for file in project.report()["files"]}


def test_covdefaults_gives_its_exclusions_and_its_gate_and_is_asked_once(project, monkeypatch):
    pytest.importorskip("covdefaults")
    project.write("pyproject.toml", '[tool.coverage.run]\nplugins = ["covdefaults"]')
    project.write("app/__main__.py", "x = 1")
    code = "def old():  # pragma: <3.8 cover\n    return 1\ndef f():\n    raise AssertionError\n"
    project.write("app/__init__.py", code)
    project.run("import app")
    assert project.seedbug("report", "--fail-under-cover", "coverage").returncode == 0
    monkeypatch.delattr(coverage_plugins, "_ask")
    project.write("app/__init__.py", code.replace("<3.8", ">=3.8"))
    project.run("import app")
    assert missing_lines(project) == {"app/__init__.py": [2]}
    done = project.seedbug("report", "--fail-under-cover", "coverage")
    assert done.returncode == 3 and "below 100%" in done.stderr and "plugins" not in done.stdout


PLUGIN = """
    import os, coverage
    print("loading", end="")
    class Rules(coverage.CoveragePlugin):
        def configure(self, config):
            config.set_option("run:omit", [os.environ[config.get_option("rules:variable")]])
    def coverage_init(registry, options):
        registry.add_configurer(Rules())
"""


def test_any_plugin_configures_and_one_that_is_missing_is_named(project, monkeypatch):
    project.write("rules.py", PLUGIN)
    project.write("m.py", "x = 1")
    project.write(".coveragerc", "[run]\nplugins = absent, rules\n[rules]\nvariable = LEAVE_OUT")
    monkeypatch.setenv("LEAVE_OUT", "rules.py")
    project.run("import m")
    assert missing_lines(project) == {"m.py": []}
    assert "not its plugins (absent: it is not installed)" in project.seedbug("report").words
    assert "absent" in project.seedbug("report", "--fail-under-cover", "coverage").stderr
    monkeypatch.delenv("LEAVE_OUT")
    assert "(absent, rules: KeyError: 'LEAVE_OUT')" in project.seedbug("report").words


def test_a_pragma_for_one_python_excludes_only_there_and_runs_still_add_up(project, monkeypatch):
    project.write(".coveragerc", "[report]\nexclude_lines = pragma: no cover( ${PY})?$")
    tails = ("py311", "py314", "", "because")
    lines = [f"    x += 1  # pragma: no cover {tail}".rstrip() for tail in tails]
    project.write("m.py", "def f(x):\n    1 / x\n" + "\n".join(lines))
    monkeypatch.setenv("PY", "py311")
    project.run("import m\ntry: m.f(0)\nexcept ZeroDivisionError: pass")
    assert missing_lines(project) == {"m.py": [4]}
    monkeypatch.setenv("PY", "py314")
    assert missing_lines(project) == {"m.py": [3]}
    project.write(".coveragerc", "")
    assert project.result().statements.total == 2


def test_coverage_pyver_pragmas_tags_are_judged_by_that_plugin(project):
    plugin = "coverage_init = print\nevaluate_exclude = lambda tag: tag in ('py38+', '!Windows')"
    project.write("coverage_pyver_pragma.py", plugin)
    project.write(".coveragerc", "[run]\nplugins = coverage_pyver_pragma\nsource = m")
    tags = ("(py38+)", "(<py38)", "(!Windows)", "(windows)", "(for a reason)", "")
    project.write(
        "m.py", "def f():\n" + "".join(f"    f()  # pragma: no cover {t}\n" for t in tags)
    )
    project.run("import m")
    assert missing_lines(project) == {"m.py": [3, 5]}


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


def test_a_pattern_that_omits_every_file_is_named(project):
    project.write("core.py", "X = 1\n")
    project.write(".coveragerc", f"[report]\nomit = */{project.root.name}/*\n")
    (warning,) = project.result().warnings
    assert warning.id == "no-source" and "core.py is not, as it matches" in warning.text
