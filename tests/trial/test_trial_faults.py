"""The faults that are drawn, and their diffs."""

import ast
import collections
import hashlib
import inspect
import pickle
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from seedbug.project.model import open_project
from seedbug.trial import newer_syntax
from seedbug.trial.candidates import Exclusions, candidates
from seedbug.trial.faults import Source, unified
from seedbug.trial.options import TrialOptions
from seedbug.trial.planning import draw_order, plan_trial
from seedbug.trial.worker import PROBE

pytest_plugins = ["trial_support"]

AWKWARD = """
def f(a, b, é=1):
    if"é"in a and (b  # or not
                   or é): return"x"
    x = a & b & é; y = -(a < b), 0x1F, b"", r'''q'''
    while a is not b: a -= 1; continue
    return g([i for i in a if i], (yield), f"{a + 1}") if not (a or b) else lambda: h(a,
        b)
"""


def faults_of(source):
    return candidates(source, Exclusions(), pytest.fail)


def faulty(code):
    source = Source("m.py", code.encode())
    versions = [fault.files({"m.py": source})["m.py"].decode() for fault in faults_of(source)]
    return {line.strip() for text in versions for line in text.split("\n")} - {
        line.strip() for line in code.split("\n")
    }


@pytest.mark.parametrize(
    ("line", "edits"),
    [
        ("if a < b: pass", {"if a <= b: pass", "if not (a < b): pass", "if True: pass"}),
        ("if a not in b: pass", {"if a in b: pass", "if True: pass"}),
        ("return a + b", {"return a - b", "return None"}),
        ("return a or b", {"return a and b", "return a", "return b", "return None"}),
        ("g(a, b)", {"g(b, a)", "pass"}),
        ("a += 2", {"a -= 2", "a += 3", "pass"}),
        ("c = not a", {"c = a", "c = None"}),
        ("raise ValueError('no')", {"pass"}),
        ("yield a", set()),
        (
            "raise ValueError('{} {}'.format(a, b + 1), 2)",
            {
                "pass",
                "raise ValueError('{} {}'.format(a, b + 1), 3)",
                "raise ValueError(2, '{} {}'.format(a, b + 1))",
            },
        ),
        ("yield a if a < b else b", {"yield a if not (a < b) else b", "yield a if True else b"}),
        ("return f'{a}' + b", {"return None", "return f'X{a}' + b"}),
        ("yield f'{a:{-b}}{-a = }'", {"yield f'X{a:{-b}}{-a = }'", "yield f'{a:{b}}{-a = }'"}),
        ("raise ValueError(f'{a + 1} is bad')", {"pass"}),
        (
            "yield abs(a - b).strip()",
            {"yield abs(a + b).strip()", "yield (a - b).strip()", "yield abs(a - b)"},
        ),
        ("yield r'^[a+]*'", {"yield r'X^[a+]*'", "yield r'[a+]*'", "yield r'^[a+]+'"}),
        ("c: Literal[1] = None", set()),
        ("assert a == 1", set()),
        ("return 1  # pragma: no cover", set()),
    ],
)
def test_the_usual_edits(line, edits):
    assert faulty(f'def f(a, b):\n    "Doc."\n    {line}\n') == edits


@pytest.mark.parametrize(
    "head",
    [b"X = () if 0 else(lambda:())", b"X = (a +  # \xe9\n b)", b"X = " + b" + ".join([b"a"] * 450)],
)
def test_code_that_libcst_cannot_read_keeps_its_faults(head):
    source = Source("m.py", b"# coding: latin-1\n" + head + b"\nY = 1\n")
    *others, last = faults_of(source)
    assert others and last.new == "2"


def test_an_edit_that_libcst_cannot_make_is_named_and_the_others_stay(project):
    project.write("m.py", "X = 1\nY = " + "'a' " * 4000 + "\n")
    plan = plan_trial(open_project(), TrialOptions())
    assert [fault.line for fault in plan.faults] == [1]
    assert ["m.py:2 " in note for note in plan.notes] == [True]


def test_a_tree_from_another_python_gives_the_same_faults(monkeypatch):
    """It also has a class of node that this Python lacks, as it would with a t-string."""
    here, there = (Source("shop.py", pinned("source.txt").encode()) for _ in range(2))
    rows = newer_syntax._flattened(here.tree)
    expected = faults_of(here)
    monkeypatch.delattr(ast, "FormattedValue")
    there.tree = newer_syntax._rebuilt(pickle.loads(pickle.dumps(rows)))
    theirs, ours = ([type(n).__name__ for n in ast.walk(s.tree)] for s in (there, here))
    assert theirs == ours
    assert faults_of(there) == expected


def test_a_table_does_not_fill_the_sample():
    assert len(faults_of(Source("m.py", f"T = {list(range(500))}".encode()))) == 3


@pytest.mark.parametrize(
    ("version", "code", "edits"),
    [
        ((3, 12), "type T[A] = Literal[1] | A\n", set()),
        ((3, 14), "X = t'{a + 1}' % 2\n", {"X = t'{a + 1}' % 3"}),
        ((3, 14), "try: a = 1\nexcept A, B: a = 5\n", {"try: a = 2", "except A, B: a = 6"}),
        ((3, 15), "lazy import json\nlazy from os import sep\nX = 1\n", {"X = 2"}),
        ((3, 15), "X = [*a for a in b if c]\n", {"X = [*a for a in b if not c]"}),
        ((3, 15), "X = {**a for a in b(1)}\n", {"X = {**a for a in b(2)}"}),
    ],
)
def test_the_syntax_of_newer_pythons(version, code, edits):
    if sys.version_info < version:
        pytest.skip("needs a newer Python")
    assert faulty(code) == edits
    source = Source("m.py", code.encode())
    sites = [(fault.sites[0], 0) for fault in faults_of(source)]
    assert meaning(source.probed(sites, 0)) == meaning(source.data)


@pytest.mark.parametrize(
    ("code", "data"),
    [
        ("class A:\n    names = {'a': -1}", {True}),
        ("def f():\n    g(['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'])  ", {True, False}),
        ("def f():\n    g(['a', 'b'], 1)", {False}),
        ("KEY = lambda a: a[0]", {False}),
        ("NEW = version > 3", {False}),
    ],
)
def test_constants_in_tables_and_settings_are_data(code, data):
    assert {fault.data for fault in faults_of(Source("m.py", code.encode()))} == data


def test_tables_are_held_to_a_tenth_of_the_sample_until_the_logic_runs_out(project):
    project.write("words.py", "".join(f"X{n} = 'word'\n" for n in range(300)))
    project.write("logic.py", "".join(f"def f{n}():\n    return {n}\n" for n in range(45)))
    assert [sum(f.data for f in drawn(faults=n)) for n in (9, 20, 50, 60)] == [0, 2, 5, 15]


def test_what_the_project_excludes_from_coverage_gets_no_fault(project):
    project.write(".coveragerc", "[run]\nomit = old.py\n[report]\nexclude_also = if DEBUG\n")
    project.write("old.py", "X = 1\n")
    project.write(
        "new.py",
        """
        if DEBUG:
            X = 1
        else:
            X = 2
        if None:
            pass
        else:  # pragma: no cover
            Y = 3
        """,
    )
    assert [(fault.file, fault.line) for fault in drawn()] == [("new.py", 4)]


class Unprobed(ast.NodeTransformer):
    def visit_Expr(self, node):
        return None if is_probe(node.value) else self.generic_visit(node)

    def visit_BoolOp(self, node):
        return self.visit(node.values[1]) if is_probe(node.values[0]) else self.generic_visit(node)


def is_probe(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") == PROBE


def meaning(data):
    """`a or (b or c)` and `a or b or c` are one."""
    tree = Unprobed().visit(ast.parse(data))
    for node in reversed(list(ast.walk(tree))):
        if isinstance(node, ast.BoolOp):
            same = [isinstance(v, ast.BoolOp) and v.op == node.op for v in node.values]
            pairs = zip(node.values, same, strict=True)
            node.values = [part for v, flat in pairs for part in (v.values if flat else [v])]
    return ast.dump(tree)


@pytest.mark.parametrize("code", [AWKWARD, inspect.getsource(textwrap.TextWrapper._wrap_chunks)])
def test_a_probe_changes_no_meaning_and_a_fault_does(code):
    source = Source("m.py", textwrap.dedent(code).encode())
    faults, clean = faults_of(source), meaning(source.data)
    assert len(faults) > 20
    sites = dict.fromkeys(fault.sites[0] for fault in faults)
    assert meaning(source.probed([(site, 0) for site in sites], 0)) == clean
    for fault in faults:
        plain, probed = (f({"m.py": source})["m.py"] for f in (fault.files, fault.probed_files))
        assert meaning(probed) == meaning(plain) != clean
        assert probed.count(b"\n") == source.data.count(b"\n")


def pinned(name):
    return (Path(__file__).parent / "pinned" / name).read_text(encoding="utf-8")


LATER = "def tidy(a):\n    yield escape(a + 1).strip(), r'^a*?b+'\n"


def pinned_rows(text):
    source = Source("shop.py", text.encode())
    for f in faults_of(source):
        diff = unified("shop.py", source.data, f.files({"shop.py": source})["shop.py"])
        short = hashlib.sha256(diff.encode()).hexdigest()[:8]
        part = "data" if f.data else "logic"
        yield f"{f.id} {f.line}-{f.end_line} {f.kind} {part} {short} {f.new!r}"


def test_ids_and_diffs_are_those_of_the_releases():
    """Teams commit dismissals by id, so never change a row. Release 64b0328 wrote faults.txt."""
    released = [row for row in pinned("faults.txt").splitlines() if " 18-18 " not in row]  # A log.
    rows = [*pinned_rows(pinned("source.txt")), *pinned_rows(LATER)]
    assert sorted(rows) == sorted(released + pinned("later_faults.txt").splitlines())


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_an_id_does_not_depend_on_line_endings(ending):
    texts = (pinned("source.txt").replace("\n", end).encode() for end in ("\n", ending))
    usual, other = ([f.id for f in faults_of(Source("shop.py", text))] for text in texts)
    assert other == usual


def test_no_id_passes_to_an_equal_edit_when_code_gets_no_fault():
    code = "def f():\n    {}\n    g()\n    {}\n    g()\n"
    marks = ("# pragma: no mutate start", "# pragma: no mutate end")
    both, one = (faults_of(Source("m.py", code.format(*m).encode())) for m in (("", ""), marks))
    assert [fault.id for fault in one] == [both[1].id]


@pytest.mark.parametrize(
    "code",
    [
        "self.log.info('%s of %s', a + 1, b)",
        "logging.getLogger('x').setLevel(10)",
        "if a > 1:\n    for b in g(a, 2):\n        _LOGGER.debug(b)",
        "msg = f'{a} is old'\nwarnings.warn(msg, Old, stacklevel=2)",
        "TYPE_CHECKING = False",
        "Number: TypeAlias = 'int | float'",
        "if sys.version_info[:2] < (3, 9) or not PY3: import a",
        "if sys.platform.startswith('win'): import a",
        "if sys.version_info >= (3, 10): import a\nelse: a = 1",
        "if sys.version_info < (3, 11): a = 1",
        "try: import a\nexcept ImportError: a = 1",
        "@functools.lru_cache(128)\ndef f(): raise NotImplementedError",
        "_CACHE_SIZE = 2 * 512",
        "if a or sys.version_info >= (3, 14): import a",
        "raise RuntimeError('unreachable')",
        "def f():\n    # pragma: no mutate block\n    g(1)\n\n    g(2)",
        "# pragma: no mutate: start\nX = 1",
    ],
)
def test_code_that_nobody_would_test_gets_no_fault(code):
    assert faulty(code) == set()
    assert faulty("Y = 5\n" + code) == {"Y = 6"}


@pytest.mark.parametrize(
    "code",
    [
        "X = math.log(2)",
        "parser.error(2)",
        "catalog.info(2)",
        "Queue(maxsize=2)",
        "if a > 2:\n    log.info(a)\n    b()",
        "if PY3 and a > 2: b()",
        "if sys.version_info < (4, 0): a = 2",
        "if sys.version_info >= (2, 7): a = 2",
        "def f():\n    # pragma: no mutate block\n    g(1)\nX = 2",
    ],
)
def test_its_look_alikes_get_faults(code):
    assert any("3" in line.replace("PY3", "") for line in faulty(code))


def test_the_wording_of_a_reported_error_gets_no_fault():
    edits = faulty("self._error(f'bad {a}', 2)")
    assert "self._error(f'bad {a}', 3)" in edits and not any("X" in edit for edit in edits)
    assert any("X" in edit for edit in faulty("self.show(f'bad {a}', 2)"))


def test_the_last_elif_is_not_forced_unless_an_else_follows():
    chain = "if a: g()\nelif b: g()\n"
    assert "elif True: g()" in faulty(chain + "else: g()") - faulty(chain)


def test_an_id_outlives_edits_elsewhere():
    code = b"def f(a):\n    return a + 1\n"
    before, after = (faults_of(Source("m.py", head + code)) for head in (b"", b"import os\n\n"))
    assert [fault.id for fault in before] == [fault.id for fault in after]


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("m.py", b"def f(a):\r\n    b = 'x'\r\n    return a + 1\r\n"),
        ("m.py", b"def f(a):\n    b = 2\r\n    return a + 1"),
        ("m.py", b"\xef\xbb\xbfX = 1\n\x0c\nY = '\xc3\xa9', 2\n"),
        ("m.py", b"# coding: latin-1\n# \xe9\nW = 0\nX = '\xe9', 1\n\n\nY = 2\n"),
        ("m.py", "# coding: shift-jis\nX = '表', 1\n".encode("shift-jis")),
        ("m.py", b"def f(a):\r\tg(a,\r\t  1)\r"),
        ("two words é.py", b"def f(a):\n    g(a,\n      1)\n"),
        ('a"b.py', b"X = 1\n"),
    ],
)
def test_patch_applies_every_diff(tmp_path, name, data):
    source = Source(name, data)
    assert faults_of(source)
    for fault in faults_of(source):
        new = fault.files({name: source})[name]
        (tmp_path / name).write_bytes(data)
        diff = unified(name, data, new).encode("utf-8", "surrogateescape")
        subprocess.run(["patch", "-p1", "-s", "-F0"], input=diff, cwd=tmp_path, check=True)
        assert (tmp_path / name).read_bytes() == new
        assert ast.dump(ast.parse(new)) != ast.dump(source.tree)


def test_a_diff_is_utf8_unless_the_changed_line_is_not():
    old = b"# \xe9\nW = 0\nX = 1\nY = 2\n"
    assert unified("m.py", old, old.replace(b"1", b"2")).isascii()


def drawn(seed=0, **options):
    return plan_trial(open_project(random_seed=seed), TrialOptions(**options)).faults


@pytest.fixture
def three_files(project):
    for name, size in {"a": 60, "b": 30, "c": 10}.items():
        project.write(f"{name}.py", "".join(f"X{n} = {n}\n" for n in range(size)))


def test_units_get_their_share_of_a_reproducible_sample(three_files):
    assert collections.Counter(f.file for f in drawn(faults=20)) == {
        "a.py": 12,
        "b.py": 6,
        "c.py": 2,
    }
    assert drawn(faults=20) == drawn(faults=40)[:20] != drawn(1, faults=20)


def test_a_small_unit_is_no_likelier_than_its_size(three_files):
    faults = drawn(faults=100)
    orders = [draw_order(faults, lambda fault: fault.file, {}, 0, seed) for seed in range(200)]
    assert 35 <= sum(fault.file == "c.py" for order in orders for fault in order[:3]) <= 85


def test_shards_divide_the_sample(three_files):
    parts = [fault for k in (1, 2, 3) for fault in drawn(faults=20, shard=(k, 3))]
    assert sorted(parts) == sorted(drawn(faults=20))


def commit(project, subject):
    project.git("add", ".")
    project.git("commit", "-m", subject)


def test_diff_keeps_to_changed_lines_and_new_files(project):
    project.git("init")
    project.write("a.py", "X = 1\nY = 2\nZ = 3\n")
    commit(project, "Start")
    assert drawn(diff="HEAD") == []
    project.write("a.py", "X = (\n    1\n)\nY = 2  # Two.\nZ = 3\n")
    assert drawn(diff="HEAD") == []
    project.write("a.py", "X = 1\nY = 7\nZ = 3\n")
    project.write("new.py", "W = 1\n")
    assert {(fault.file, fault.line) for fault in drawn(diff="HEAD")} == {
        ("a.py", 2),
        ("new.py", 1),
    }


def test_a_changed_row_of_a_large_table_gets_a_fault(project):
    project.git("init")
    table = "T = [\n" + "".join(f"    {n},\n" for n in range(100, 400)) + "]\n"
    project.write("a.py", table)
    commit(project, "Start")
    project.write("a.py", table.replace("250", "7"))
    assert [fault.new for fault in drawn(diff="HEAD")] == ["8"]


BEFORE = """\
import os
UNUSED = 1
def old():
    return g(1)
def f(a, b):
    # A comment.
    log.debug(a)
    spare = b.unread = a + b
    if a is None:
        return 0
    a.close()
    return a and b
def moved(a):
    pass
"""


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("    if a is None:\n        return 0\n", "", 9),
        ("a and b", "a", 12),
        ("    return a and b\n", "", 11),
        ("import os\nUNUSED = 1\ndef old():\n    return g(1)\n", "", None),
        ("    # A comment.\n    log.debug(a)\n    spare = b.unread = a + b\n", "", None),
        (
            "    a.close()\n    return a and b\ndef moved(a):\n    pass",
            "    return a and b\ndef moved(a):\n    a.close()",
            None,
        ),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_deletion_is_put_back_unless_it_was_dead_or_moved(project, old, new, line, ending):
    before, after = (t.replace("\n", ending).encode() for t in (BEFORE, BEFORE.replace(old, new)))
    project.git("init")
    project.write("a.py", before)
    commit(project, "Start")
    project.write("a.py", after)
    restored = [(f.line, f.undone) for f in drawn(diff="HEAD") if f.kind == "restored-deletion"]
    assert restored == ([(line, (("a.py", before),))] if line else [])


def test_a_fix_that_still_applies_is_undone(project, trials):
    project.git("init")
    before = "def mean(a):\n    return sum(a) / len(a)\n\n\n\n\nRATE = int\n"
    after = before.replace("    return", "    if not a:\n        return 0\n    return")
    project.write("shop.py", before)
    project.write("test_shop.py", "import shop\ndef test_none():\n    assert shop.mean([]) == 0\n")
    commit(project, "Start")
    project.write("shop.py", after)
    commit(project, "Fix the crash on no values")
    project.write("shop.py", after.replace("int", "float"))
    commit(project, "Fix the rate")
    project.write("shop.py", "import os\n" + after.replace("int", "complex"))
    commit(project, "Widen the rate")
    found = trials.run("--from-git", "HEAD~3..", "--faults", 2)
    (fault,) = [fault for fault in found["faults"] if fault["kind"] == "undone-fix"]
    assert fault["verdict"] == "caught"
    undone = (trials.patched(fault).root / "shop.py").read_text()
    assert undone == "import os\n" + before.replace("int", "complex")


def test_help_texts_and_decorators_constants_are_data():
    code = b"@since('2.1')\ndef f(p):\n    p.add('-x', help='Does x')\n"
    faults = [fault for fault in faults_of(Source("m.py", code)) if fault.kind == "constant"]
    assert {fault.new: fault.data for fault in faults} == {
        "'X2.1'": True,
        "'X-x'": False,
        "'XDoes x'": True,
    }
