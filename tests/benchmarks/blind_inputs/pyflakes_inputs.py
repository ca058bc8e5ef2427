"""Generated modules for pyflakes to check."""

import ast
import random
import textwrap

from grammars import expand, outcome
from pyflakes.checker import Checker

GRAMMAR = {
    "S": [
        *("«N» = «E»", "«N» = «E»", "«E»", "«N»: «A» = «E»", "«N»: «A»", "«N» += «E»", "del «N»"),
        *("import «N»", "import os.path", "import os as «N»", "from m import «N», «N» as «N»"),
        *("from m import *", "from . import «N»", "from __future__ import annotations", "pass"),
        *("from typing import List, Literal, overload", "import typing", "global «N»", "break"),
        *("nonlocal «N»", "return «E»", "raise «E»", "assert «E», «E»", "continue", "yield «E»"),
        *("«N», *«N» = «E»", "__all__ = ['«N»']", "__all__ += ['«N»']", '""">>> «N»"""'),
    ],
    "HEAD": [
        *("def «N»(«ARGS»):", "def «N»(«ARGS») -> «A»:", "async def «N»(«ARGS»):", "class «N»:"),
        *("@«N»\ndef «N»(«ARGS»):", "class «N»(«E»):", "if «E»:", "while «E»:", "for «N» in «E»:"),
        *("with «E» as «N»:", "try:", "if «E»:\n    «S»\nelse:", "@overload\ndef «N»():"),
    ],
    "TAIL": ["except:", "except NameError:", "except «E» as «N»:", "finally:"],
    "ARGS": ["", "«N»", "self, «N»=«E»", "«N»: «A», *args, **kw", "«N», /, *, k=«E»"],
    "A": ["int", "«N»", "'«N»'", "List[«A»]", "Literal['«N»']", "typing.Optional[«A»]"],
    "E": [
        *("«N»", "«N»", "«N»", "1", "'s'", "«N».attr", "«N»(«E»)", "«E» + «E»", "(«E», «E»)"),
        *("«E» is «E»", "[«E» for «N» in «N»]", "(lambda «N»: «E»)", "{«E»: 1, «E»: 2}", "()"),
        *("f'{«N»}'", "f'x'", "'%s %d' % («E»,)", "'{} {a}'.format(«E»)", "(«N» := «E»)"),
        *("«N»[«E»]", "(await «N»)", "locals()", "NotImplemented", "'%(a)s' % {'a': «E»}"),
    ],
    "N": ["a", "b", "c", "os", "f", "_", "print"],
}


def block(rng, depth):
    lines = []
    for _ in range(rng.randint(1, 4 - depth)):
        if depth < 3 and rng.random() < 0.35:
            heads = [expand(rng, GRAMMAR, "HEAD")]
            heads += [expand(rng, GRAMMAR, "TAIL")] if heads == ["try:"] else []
            for head in heads:
                lines += [head, textwrap.indent(block(rng, depth + 1), "    ")]
        else:
            lines.append(expand(rng, GRAMMAR, "S"))
    return "\n".join(lines)


def check(source, doctests):
    return sorted(map(str, Checker(ast.parse(source), withDoctest=doctests).messages))


def case(n):
    rng = random.Random(n)
    return outcome(check, block(rng, 0), rng.random() < 0.2)
