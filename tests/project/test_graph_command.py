import json
import shutil
import subprocess

import pytest

from seedbug.instrument import pool

SOURCE = 'def f(x):\n    while x:\n        x = g("<b>|]\\\\ & \\"")\n    return x\n'


def test_json_has_the_path_vector_and_its_measures(project):
    project.write("pkg/m.py", SOURCE)
    data = project.seedbug("graph", "pkg", "--depth", 3, "--format", "json", "--r", 0.5).json()
    f = data["functions"][1]
    assert (data["format"], data["not_measured"]) == (1, [])
    assert (f["file"], f["name"], f["total"]) == ("pkg/m.py", "f", [2, 2, 2])
    assert (f["matrix"], f["growth"], f["spectral_radius"]) == ([[1, 1], [0, 0]], "polynomial", 1)
    assert f["c_infinity"] == pytest.approx(2)


def test_text_says_where_the_sum_diverges(project):
    project.write("m.py", "def f(x):\n  while x:\n    if x: a()\n    else: b()\n  return")
    words = project.seedbug("graph", "m.py", "--function", "f", "--r", 0.4).words
    assert "C∞ diverges at r = 0.4; it converges for r > 0.5000" in words


def test_source_stays_text_in_mermaid(project):
    project.write("m.py", SOURCE)
    (line,) = [
        n for n in project.seedbug("graph", "--format", "mermaid").stdout.split("\n") if "g(" in n
    ]
    assert line.count('"') == 2 and line.count("|") == 2 and "<" not in line


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_reads_the_dot_and_shows_the_source(project):
    project.write("m.py", SOURCE)
    dot = project.seedbug("graph", "--format", "dot").stdout
    drawn = subprocess.run(["dot", "-Tjson"], input=dot, capture_output=True, text=True, check=True)
    shown = [
        step.get("text") for edge in json.loads(drawn.stdout)["edges"] for step in edge["_ldraw_"]
    ]
    assert " 3: " + SOURCE.split("\n")[2].strip() in shown


def test_a_bad_file_is_listed_and_the_rest_go_on(project):
    project.write("good.py", "x = 1")
    project.write("bad.py", "x = 1\ndef (")
    project.write("outside.py", "x = 1\n\nreturn x")
    project.write("huge.py", b"#" * 10_000_001)
    data = project.seedbug("graph", ".", "--format", "json").json()
    reasons = {entry["file"]: entry["reason"] for entry in data["not_measured"]}
    assert [function["file"] for function in data["functions"]] == ["good.py"]
    assert "syntax error on line 2" in reasons["bad.py"]
    assert "line 3: 'return' outside function" in reasons["outside.py"]
    assert "limit of 10 MB" in reasons["huge.py"]


def test_a_missing_path_is_an_error(project):
    done = project.seedbug("graph", "nowhere.py")
    assert done.returncode == 1
    assert "nowhere.py: there is no such file" in done.stderr


def test_only_a_changed_file_is_analysed_again(project, monkeypatch):
    for name in "abc":
        project.write(f"{name}.py", "x = 1")
    project.seedbug("graph")
    project.write("b.py", "x = 2")
    asked, real = [], pool.prepare_all
    monkeypatch.setattr(pool, "prepare_all", lambda *a: asked.extend(a[1]) or real(*a))
    assert "x = 2" in project.seedbug("graph").stdout
    assert asked == ["b.py"]


@pytest.mark.pool
def test_an_edit_gives_the_same_graph_without_loading_libcst(project, tmp_path):
    def graph(data):
        log = tmp_path / "log"
        log.write_text("")
        variables = {"SEEDBUG_DEBUG": str(log), "SEEDBUG_DIR": data}
        done = project.python("-m", "seedbug", "graph", "--format", "json", env=variables)
        return done.stdout, "libcst: True" in log.read_text()

    project.write("a.py", "x = 1")
    assert graph("one")[1]
    project.write("a.py", "for x in ():\n    if x: break\n    elif not x: continue\n")
    (edited, used), (fresh, used_afresh) = graph("one"), graph("two")
    assert (edited, used, used_afresh) == (fresh, False, True) and '"total"' in edited
