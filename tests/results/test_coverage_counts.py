"""Statements and branches, against coverage.py itself."""

import json

import pytest
from programs import PRELUDE, program

FORMS = """
    import contextlib, typing as t
    from typing import TYPE_CHECKING, Protocol, overload
    if TYPE_CHECKING:
        import decimal
    if t.TYPE_CHECKING:
        import fractions
    class Sized(Protocol):
        def size(self) -> int: ...
        def name(self) -> str:
            ...
    class Empty: pass
    class Last:
        def method(self): pass
    def one_line(): return 1
    def never(): return 2
    @overload
    def pick(x: int) -> int: ...
    def pick(x):
        "A docstring."
        if x: return 1
        if x is None: x = 0
        if (x
                and one_line()):
            raise NotImplementedError
        return 0
        print("dead")
    def last_loop(items):
        for item in items:
            one_line()
    def abandoned(items):
        for item in items:
            yield item
    def first(items):
        for item in items:  # pragma: no branch
            if item:  # pragma: no branch
                break
        while True:
            if item: break
    def cleanup(flag):
        try:
            return 1
        finally:
            if flag:
                one_line()
    def guarded(flag):
        with contextlib.nullcontext():
            if flag:
                one_line()
        if __debug__:
            one_line()
        else:
            never()
        if flag:  # pragma: no cover
            never()
        match flag:
            case 1:
                one_line()
            case _:
                raise NotImplementedError
    class Thing:
        def __repr__(self):
            if self:
                return "thing"
    pick(0), last_loop([1]), next(abandoned([1])), first([1]), cleanup(1), guarded(1)
    if __name__ == "__main__":
        never()
"""
SETTINGS = [
    "",
    'exclude_also = ["def __repr__", "raise NotImplementedError", "if __name__ == .__main__.:"]',
    'exclude_lines = ["pragma: no cover", "@overload"]\npartial_branches = ["if flag:"]',
    'exclude_also = ["(?s:class Thing.*?thing)"]\npartial_also = ["in items"]',
]


def figures_of_both(project, script):
    assert project.python("-m", "coverage", "run", "--branch", script).returncode == 0
    project.python("-m", "coverage", "json")
    theirs = json.loads((project.root / "coverage.json").read_text())["files"]
    assert project.python("-m", "seedbug", "run", "-q", script).returncode == 0
    ours = {
        f["file"]: (f["statements"], f["branches"], f["missing_lines"], f["missing_branches"])
        for f in project.report()["files"]
    }
    return ours, {name: as_ours(file) for name, file in theirs.items()}


def as_ours(file):
    counts = file["summary"]
    return (
        {"total": counts["num_statements"], "covered": counts["covered_lines"]},
        {"total": counts["num_branches"], "covered": counts["covered_branches"]},
        file["missing_lines"],
        sorted(file["missing_branches"]),
    )


@pytest.mark.parametrize("settings", SETTINGS)
def test_every_form_counts_as_in_coverage_py(project, settings):
    config = f'[tool.coverage.run]\nsource = ["lib"]\n[tool.coverage.report]\n{settings}'
    project.write("pyproject.toml", config)
    project.write("lib/forms.py", FORMS)
    project.write("main.py", "import lib.forms")
    ours, theirs = figures_of_both(project, "main.py")
    assert ours == theirs


def test_generated_programs_count_as_in_coverage_py(project):
    project.write("pyproject.toml", '[tool.coverage.run]\nsource = ["generated"]')
    project.write("prelude.py", PRELUDE)
    for seed in range(40):
        project.write(f"generated/p{seed}.py", program(seed) + "f(), f()")
    project.write("main.py", "\n".join(f"import generated.p{seed}" for seed in range(40)))
    ours, theirs = figures_of_both(project, "main.py")
    assert ours == theirs


def test_excluded_code_leaves_the_paths_too_and_stored_runs_still_count(project):
    project.write("m.py", "def f(x):\n    if x:\n        raise NotImplementedError\n    return 1\n")
    project.run("import m; m.f(0)")
    assert project.result().coverage() < 1
    project.write(".coveragerc", "[report]\nexclude_also = raise NotImplementedError")
    report = project.report()
    assert (report["coverage"], report["cover"], report["missing"]) == (1, 1, [])


def test_stubs_and_partial_branches_are_not_missing(project):
    code = (
        "def stub(): ...\ndef f(x):\n    if x:  # pragma: no branch\n        x = 2\n    return x\n"
    )
    project.write("m.py", code)
    project.run("import m; m.f(1)")
    assert project.report()["missing"] == []
    project.write("pyproject.toml", "[tool.seedbug]\ncoverage-config = false")
    report = project.report()
    assert {path["name"] for path in (*report["missing"], *report["unreachable"])} == {"stub", "f"}


def test_a_function_with_overloads_is_not_said_to_have_changed_once_it_ran(project):
    code = "import typing\n@typing.overload\ndef f(x):\n    pass\ndef f(x):\n    return x + %d\n"
    project.write("m.py", code % 1)
    project.seedbug("seed")
    project.run("import m; m.f(1)")
    project.write("m.py", code % 2)
    assert "changed" in [notice.id for notice in project.result().warnings]
    project.run("import m; m.f(1)")
    assert "changed" not in [notice.id for notice in project.result().warnings]
