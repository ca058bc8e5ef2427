"""The table that ends a test run, and reports that must come out whatever happens."""

import os
import re
import subprocess
import sys
from xml.etree import ElementTree

CODE = """
    def f(x):
        if x:
            x += 1
        if x > 5:
            x = 5
            x -= 1
        return x
"""


def test_a_row_has_counts_the_percentage_short_paths_and_missing_lines(project):
    project.write("m.py", CODE)
    project.run("import m; m.f(1)")
    shown = project.seedbug("report").stdout
    assert re.search(r"^m.py +5/7 +2/4 +64% +29% +20% +2->4, 5-6$", shown, re.M), shown
    assert "C*" not in shown.partition("\n\n")[0]
    assert re.search(r"^m.py +4/7 +2/7 +1/5 ", project.seedbug("report", "--vectors").stdout, re.M)


def test_fully_covered_files_are_folded_away_in_a_large_project(project):
    for number in range(20):
        project.write(f"m{number}.py", "x = 1")
    project.run("; ".join(f"import m{number}" for number in range(19)))
    rows = project.seedbug("report").stdout.partition("TOTAL")[0]
    assert re.findall(r"m\d+", rows) == ["m19"] and "(19 files at 100%)" in rows


def test_a_long_list_of_missing_lines_is_cut_unless_it_is_asked_for(project):
    project.write("m.py", "x = 0\n" + "if x:\n    x = 1\n" * 30)
    project.run("import m")
    assert re.search(r"3, 5, .* and \d+ more", project.seedbug("report").stdout)
    assert ", 59, 61\n" in project.seedbug("report", "--missing").stdout


def test_outside_a_campaign_the_page_opens_on_what_to_test(project):
    project.write("m.py", CODE)
    project.run("import m; m.f(1)")

    def first_heading():
        page = project.seedbug("report", "--format", "html", "--output", "-").stdout
        return re.search(r"<h2[^>]*>([^<]*)", page)[1].strip()

    assert first_heading() == "Test next"
    project.seedbug("seed")
    assert first_heading() == "Can we release?"


def test_a_file_that_vanishes_during_the_run_costs_no_report(project):
    project.write("made.py", CODE)
    project.write("test_it.py", "import made, os\ndef test():\n    os.remove(made.__file__)\n")
    done = project.pytest("--seedbug-report=html", "--seedbug-report=cobertura")
    assert done.returncode == 0, done.stdout
    assert "cannot be shown" in (project.root / "seedbug-report.html").read_text("utf-8")
    assert (project.root / "seedbug-report.xml").exists()


def test_machine_formats_are_utf8_whatever_the_pipe(project):
    project.write("größe.py", CODE)
    project.run("import größe")
    for form in ("markdown", "lcov", "cobertura"):
        command = [sys.executable, "-m", "seedbug", "report", "--format", form]
        data = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
        assert "größe".encode() in data
    assert ElementTree.fromstring(data).find(".//class").get("filename") == "größe.py"


def test_a_function_that_raised_in_its_first_test_was_called(project):
    project.write("m.py", "def f(x):\n    if x.size() > 0:\n        return 1\n    return 0\n")
    project.run("import m\ntry: m.f(None)\nexcept AttributeError: pass")
    assert "FNDA:1,f" in project.seedbug("report", "--format", "lcov").stdout


def test_control_characters_in_a_warning_show_as_text_in_html(project):
    project.write("m.py", CODE)
    project.write("faults.csv", "id,file\nA\x1b[2J,m.py\n")
    project.seedbug("seed", "--history", "faults.csv")
    project.run("import m; m.f(1)")
    project.seedbug("faults", "import", "faults.csv")
    page = project.seedbug("report", "--format", "html", "--output", "-").stdout
    assert "A\\x1b[2J" in page and "\x1b" not in page
