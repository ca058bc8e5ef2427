"""A report ends on generated code. Work is counted in calls, which do not depend on the machine."""

import ast
import cProfile
import pstats

import pytest
from report_samples import forget_last_report

import seedbug
from seedbug.advice import missing, syntax


def arms(count, name, indent=" "):
    return "".join(
        f"{indent}{'el' * bool(n)}if {name} == {n}:\n{indent} r = {n}\n" for n in range(count)
    )


def each(count, template):
    return "".join(template.format(n=n) for n in range(count))


# For a size, the source and the calls.
SHAPES = {
    "functions": lambda n: (
        each(n, "def f{n}(x):\n if x > {n}:\n  x = 1\n return x\n"),
        each(n, "f{n}(0)\n"),
    ),
    "top level": lambda n: ("A = 0\n" + each(n, "if A > {n}:\n B = A or 2\n"), ""),
    "ifs": lambda n: ("def f(x):\n" + each(n, " if x == {n}:\n  r = 1\n"), each(n, "f({n})\n")),
    "loops": lambda n: ("def f(x):\n" + each(n, " for _ in x:\n  r = {n}\n"), "f([1])"),
    "lexer": lambda n: (
        f"def f(xs):\n for x in xs:\n{arms(n, 'x', '  ')} return r\n",
        f"f(range({n}))",
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_work_of_a_report_is_in_proportion_to_the_code(project, shape):
    def calls_made(size):
        source, calls = SHAPES[shape](size)
        project.write("lib.py", source)
        project.run(f"from lib import *\n{calls}", conditions=True)
        seedbug.render(project.result(), "json")  # For the imports and the cache.
        forget_last_report(project)
        with cProfile.Profile() as profile:
            seedbug.render(project.result(), "json")
        return pstats.Stats(profile).total_calls

    small, middle, large = map(calls_made, (20, 40, 80))
    # Twice the step takes twice the work if it is linear, and four times if it is quadratic.
    # Each arm of a chain lies behind all the earlier ones, which costs the lexer a little more.
    assert large - middle < (3 if shape == "lexer" else 2.3) * (middle - small)


def test_a_function_far_down_a_file_is_parsed_without_the_lines_above(project, monkeypatch):
    project.write("lib.py", "\n" * 5000 + "class A:\n def f(x):\n  if (\n   x\n  ):\n   x = 1\n")
    project.run("import lib; lib.A.f(0)")
    result, sizes, parse = project.result(), [], ast.parse
    monkeypatch.setattr(syntax.ast, "parse", lambda text: sizes.append(len(text)) or parse(text))
    assert "`if x` (line 5002) is true" in seedbug.render(result, "json")
    assert max(sizes) < 100


@pytest.mark.parametrize(("bound", "most"), [("MOST_FOUND", 10), ("MOST_STEPS", 30)])
def test_a_search_that_meets_a_bound_says_so_and_still_has_every_branch(
    project, monkeypatch, bound, most
):
    project.write("lib.py", f"def f(x, y):\n{arms(8, 'x')}{arms(8, 'y')}")
    project.run("import lib; [lib.f(n, n) for n in range(7)]")

    def kinds():
        report = project.report()
        paths = [path["kind"] for path in report["missing"]]
        is_cut = any(finding["kind"] == "cut-short" for finding in report["findings"])
        return paths.count("branch"), paths.count("combination"), is_cut

    assert kinds() == (4, 7 * 6, False)
    monkeypatch.setattr(missing, bound, most)
    branches, combinations, is_cut = kinds()
    assert branches == 4 and 0 < combinations <= most and is_cut
    for form in ("text", "markdown", "html"):
        assert "only the first loops and combinations" in seedbug.render(project.result(), form)
