"""Syntax that came after Python 3.11 gets its graph, a stable fingerprint and working probes."""

import sys
import textwrap
from typing import NamedTuple

import pytest
from safety_support import same_either_way

from seedbug.flow.analysis import analyse
from seedbug.flow.source import parse


class Sample(NamedTuple):
    """A module whose `f(1)` takes every link of `f` but one. `links` counts them all."""

    since: tuple[int, int]
    links: int
    fingerprint: str
    source: str


SAMPLES = {
    "type_parameter_defaults": Sample(
        (3, 13),
        3,
        "51a39ab1aff7",
        """
        type Pair[T = int] = tuple[T, T]
        class Box[T = str, **P = [int], *Rest = *tuple[int]]:
            kind = T
        def f[T = int](n: T):
            type Local[U = T] = list[U]
            if n > 0:
                return T.__default__, Local.__type_params__[0].__default__, Box.kind.__default__
        """,
    ),
    "template_strings": Sample(
        (3, 14),
        3,
        "656bf8f8ddea",
        """
        def f(n):
            made = t"{n < 2 and n!r:>{n}} {n if n else 0 = }"
            if n:
                return made.strings, [(i.value, i.expression) for i in made.interpolations]
        """,
    ),
    "except_without_brackets": Sample(
        (3, 14),
        3,
        "ca120736bb78",
        """
        def f(n):
            try:
                return {}[n]
            except KeyError, IndexError:
                return "missing"
            except TypeError, ValueError:
                return "wrong"
        """,
    ),
    "deferred_annotations": Sample(
        (3, 14),
        4,
        "871472ef2433",
        """
        import sys
        from annotationlib import get_annotations as read
        size: Later
        if not sys:
            never: int
        class Record:
            first: Later = 1
            if sys:
                second: Missing if first else int
        def f(n: Later) -> Missing:
            def inner(x: n or Missing): pass
            local: Missing = n
            if n:
                return [read(o, format=4) for o in (f, inner, Record, sys.modules[__name__])]
        class Later: pass
        """,
    ),
    "lazy_imports": Sample(
        (3, 15),
        3,
        "c021adf152f8",
        """
        import sys
        lazy import helper
        lazy from unused import nothing
        def f(n):
            before = "helper" in sys.modules
            if n:
                return before, helper.help(), "unused" in sys.modules
        """,
    ),
    "unpacking_in_comprehensions": Sample(
        (3, 15),
        3,
        "24ed79c5e0a5",
        """
        def f(n):
            rows = [*row for row in ([n], [0, n]) if row[0] or n]
            if n:
                return rows, {**d for d in ({1: n}, {2: n})}, list(*[(*r for r in [rows])])
        """,
    ),
}
AVAILABLE = [name for name, sample in SAMPLES.items() if sys.version_info >= sample.since]


def fingerprint(source):
    source = textwrap.dedent(source).encode()
    scopes = analyse(source, parse(source)).scopes
    assert scopes == analyse(source, parse(source), use_libcst=False).scopes
    return next(scope.fingerprint for scope in scopes if scope.name == "f")


@pytest.mark.parametrize("name", AVAILABLE)
def test_a_fingerprint_is_the_same_in_every_python_that_has_the_syntax(name):
    assert fingerprint(SAMPLES[name].source) == SAMPLES[name].fingerprint


def test_fields_that_later_pythons_added_to_old_syntax_leave_its_fingerprint_alone():
    source = """
        def f(a, /, *b, c=1):
            import os.path as p
            from os import sep
            class C(a, metaclass=b): pass
            async def g(): pass
            try: a = {k: v for k, v in b if k}, f"{a=} {b!r:{c}} {c:}", u"x"
            except (KeyError, OSError): pass
    """
    assert fingerprint(source) == "814f3e9b7790"


@pytest.mark.skipif(sys.version_info < (3, 14), reason="needs `except A, B`")
def test_brackets_around_exceptions_are_only_layout():
    source = SAMPLES["except_without_brackets"].source
    bracketed = source.replace("KeyError, IndexError", "(KeyError, IndexError)")
    assert fingerprint(bracketed) == fingerprint(source)


@pytest.mark.skipif(not AVAILABLE, reason="this Python has none of the syntax")
@pytest.mark.parametrize(("mode", "mcdc"), [("ordinary", "true"), ("baseline", "false")])
def test_new_syntax_runs_the_same_and_is_measured(project, mode, mcdc):
    project.write("pyproject.toml", f"[tool.seedbug]\nconditions = {mcdc}")
    for name in AVAILABLE:
        project.write(f"{name}.py", SAMPLES[name].source)
    project.write("helper.py", "def help():\n    return 'helped'\n")
    project.write("unused.py", "nothing = print('loaded')\n")
    code = f"for name in {AVAILABLE}: print(__import__(name).f(1))"
    done = same_either_way(project, "-Werror", "-c", code, mode=mode)
    assert (done.returncode, done.stderr) == (0, "")
    result = project.result()
    assert result.not_measured == ()
    found = {f.file[:-3]: (f.total[0], f.tested[0]) for f in result.functions if f.name == "f"}
    assert found == {name: (SAMPLES[name].links, SAMPLES[name].links - 1) for name in AVAILABLE}
    ran = {file.file for file in result.files if file.executed_lines}
    assert ("helper.py" in ran, "unused.py" in ran) == ("lazy_imports" in AVAILABLE, False)
