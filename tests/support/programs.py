"""Random programs, and an oracle for them that shares no code with seedbug.

Every statement of a generated function calls `t(line)`, and every decision reads `c()`, `n()` or
`v()`. So a plain run gives its own trace, and the program's text alone gives its graph.
"""

import ast
import random
from collections import Counter
from itertools import count

PRELUDE = """\
import contextlib, random
trace, rng = [], random.Random(0)
def t(line, may_raise=False):
    trace.append(line)
    if may_raise and rng.random() < 0.3:
        raise rng.choice([KeyError, ValueError])(line)
    return line
def c(line):
    answer = rng.random() < 0.55
    trace.append((line, answer))
    return answer
def n(line):
    while c(line):
        yield
def v(line):
    trace.append((line, value := rng.randrange(3)))
    return value
"""


def program(seed, exceptions=False):
    """The source of a module with a function `f`."""
    rng = random.Random(seed)
    lines = ["from prelude import *", "def f():"]

    def emit(indent, text):
        lines.append("    " * indent + text.replace("@", str(len(lines) + 1)))

    def clause(indent, header, in_loop):
        emit(indent, header)
        block(indent + 1, in_loop)

    def block(indent, in_loop):
        for _ in range(rng.randint(1, 3)):
            kinds = ["simple"] * 2
            if rng.random() > (indent - 1) * 0.3:
                kinds += ["if", "if", "while", "for", "match"] + ["try", "try", "with"] * exceptions
            statement(rng.choice(kinds), indent, in_loop)
        if indent > 1 and rng.random() < 0.25:
            jump = rng.choice(["return t(@)"] + ["break", "continue"] * in_loop)
            emit(indent, jump if "return" in jump else f"t(-@); {jump}")

    def statement(kind, indent, in_loop):
        if kind == "simple":
            emit(indent, f"t(@, {exceptions})")
        elif kind == "if":
            clause(indent, "if c(@):", in_loop)
            if rng.random() < 0.3:
                clause(indent, "elif c(@):", in_loop)
        elif kind in ("while", "for"):
            clause(indent, "while c(@):" if kind == "while" else "for _ in n(@):", True)
        elif kind == "match":
            emit(indent, "match v(@):")
            for pattern in rng.choice([["0"], ["0", "1"], ["0", "_"]]):
                clause(indent + 1, f"case {pattern}:", in_loop)
        elif kind == "with":
            clause(indent, "with contextlib.suppress(KeyError):", in_loop)
        else:
            clause(indent, "try:", in_loop)
            for header in rng.choice(
                [["except Exception:"], ["except Exception:", "else:", "finally:"], ["finally:"]]
            ):
                clause(indent, header, in_loop)
        if kind in ("if", "while", "for") and rng.random() < 0.35:
            clause(indent, "else:", in_loop)

    block(1, False)
    return "\n".join(lines) + "\n"


def oracle_links(source):
    """{label: (start, end)} for a program without exceptions, straight from the design's rule.

    A statement's label is its line, (line, "jump") for a jump, or (line, answer) for an empty way.
    """
    new, edges = count(2), []
    entry, exit_ = 0, 1

    def edge(start, label=None, end=None):
        edges.append([start, next(new) if end is None else end, label])
        return edges[-1][1]

    def block(nodes, at, after, loop):
        for node in nodes:
            at = statement(node, at, loop)
        edge(at, None, after)

    def statement(node, at, loop):
        after = next(new)
        if isinstance(node, ast.If):
            block(node.body, edge(at, (node.lineno, True)), after, loop)
            block(node.orelse, edge(at, (node.lineno, False)), after, loop)
        elif isinstance(node, ast.While | ast.For):
            head = edge(at)
            block(node.body, edge(head, (node.lineno, True)), head, (head, after))
            block(node.orelse, edge(head, (node.lineno, False)), after, loop)
        elif isinstance(node, ast.Match):
            for number, case in enumerate(node.cases):
                wild = isinstance(case.pattern, ast.MatchAs)
                block(
                    case.body,
                    edge(at, (node.lineno, "other" if wild else f"{number}")),
                    after,
                    loop,
                )
            if not wild:
                edge(at, (node.lineno, "other"), after)
        elif isinstance(node, ast.Return):
            edge(at, node.lineno, exit_)
        elif isinstance(node, ast.Break | ast.Continue):
            edge(at, (node.lineno, "jump"), loop[isinstance(node, ast.Break)])
        else:
            edge(at, node.lineno, after)
        return after

    block(ast.parse(source).body[1].body, entry, exit_, None)
    reached = {entry}
    while more := {end for start, end, _ in edges if start in reached} - reached:
        reached |= more
    edges = [e for e in edges if e[0] in reached] + [
        ["caller", entry, "in"],
        [exit_, "caller", "out"],
    ]
    for label_free in (True, False):  # The ends of blocks first, so that labels survive.
        for way in list(edges):
            start, end, label = way
            empty = label is None if label_free else isinstance(label, tuple) and label[1] != "jump"
            outs, ins = Counter(e[0] for e in edges), Counter(e[1] for e in edges)
            if empty and start != end and (outs[start] == 1 or ins[end] == 1):
                edges = [e for e in edges if e is not way]
                for other in edges:
                    other[:2] = [start if junction == end else junction for junction in other[:2]]
    return {label: (start, end) for start, end, label in edges if label not in ("in", "out")}


def enumerate_paths(links, depth):
    """The number of paths of each length, by listing them all."""
    paths, counts = [(label,) for label in links], []
    for _ in range(depth):
        counts.append(len(paths))
        paths = [
            (*p, label) for p in paths for label in links if links[label][0] == links[p[-1]][1]
        ]
    return tuple(counts)


def as_links(trace, source, links):
    """A plain run's trace in the oracle's labels."""
    cases = {
        node.lineno: [
            str(case.pattern.value.value) for case in node.cases if hasattr(case.pattern, "value")
        ]
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Match)
    }
    labels = []
    for event in trace:
        if isinstance(event, int):
            labels += [event] if event > 0 else [-event, (-event, "jump")]
        elif event[0] in cases:
            labels.append(
                (event[0], str(event[1]) if str(event[1]) in cases[event[0]] else "other")
            )
        else:
            labels.append(tuple(event))
    return [label for label in labels if label in links]
