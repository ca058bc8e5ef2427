"""What the generators of blind campaigns share.

Each `*_inputs.py` here was written from its package's public interface, before its faults were
known. Its `case(n)` returns what the nth generated use of the package gave.
"""

import re
import textwrap

MARKDOWN = {
    "DOC": ["«B»", "«B»«GAP»«B»", "«B»«GAP»«B»«GAP»«B»", "«B»«GAP»«DOC»"],
    "GAP": ["\n\n", "\n\n", "\n\n", "\n", "\n\n\n", "\n \n", "\r\n\r\n"],
    "B": [
        *("«T»", "«T»\n«T»", "«T»  \n«T»", "# «T»", "### «T» ###", "«T»\n===", "«T»\n---"),
        *("> «T»\n> «T»", "> «B»", "> > «T»\n«T»", "«LIST»", "«LIST»", "«LIST»", "---", "* * *"),
        *("    «W»\n    «W»", "\t«W»", "```«LANG»\n«T»\n```", "~~~«LANG»\n«W»\n\n«W»\n~~~"),
        *("«ROW»\n«RULE»\n«ROW»\n«ROW»", "[ref]: «URL»«TITLE»", "[^1]: «T»", "*[HTML]: «W»"),
        *("[^n]: «T»\n\n    «T»", "«W»\n: «T»", '!!! note "«W»"\n    «T»', "[TOC]", "$$\nx^2\n$$"),
        *("<div>\n«T»\n</div>", '<div markdown="1">\n«B»\n</div>', "<!-- «W» -->", "<hr/>"),
        *("<pre>«W»</pre>", "<?php «W» ?>", "## «T» {#id .c}", "Title: «W»", ">! «T»"),
        *(".. note:: «W»\n\n   «T»", ".. toc::", ".. image:: a.png\n   :alt: «W»"),
    ],
    "LIST": [
        *("«M» «T»", "«M» «T»\n«M» «T»", "- «T»\n\n- «T»", "1. «T»\n2. «T»", "«M» [x] «T»"),
        *("«M» «T»\n    «M» «T»\n«M» «T»", "- «T»\n  - «T»\n\n  «T»", "«M» «B»", "-\n- «T»"),
    ],
    "M": ["-", "-", "*", "+", "1.", "3.", "2)"],
    "ROW": ["| «I» | «I» |", "«I» | «I»", "| «I» |", "| «I» | | «I» |"],
    "RULE": ["|---|---|", ":-- | --:", "| :-: | --- |"],
    "LANG": ["", "", "python", " {.c}"],
    "T": ["«I»", "«I» «I»", "«I» «I» «I»", "«I»«I»", "«W» «T»"],
    "I": [
        *("«W»", "«W»", "«W»", "«W» «W»", "*«T»*", "**«T»**", "_«T»_", "__«W»__", "***«W»***"),
        *("`«W»`", "`` a`b ``", "[«T»](«URL»«TITLE»)", "![«W»](«URL»«TITLE»)", "[«W»][ref]"),
        *("[ref]", "<«URL»>", "«URL»", "<a@b.org>", "<b>«I»</b>", "<br>", "[^1]", "[^n]"),
        *("~~«W»~~", "==«W»==", "^«W»^", "$a_1$", "[[«W»]]", '"«I»"', "'«W»'", "«P»", "«P»"),
    ],
    "W": ["foo", "bar", "two words", "HTML", "naïve", "日本語", "snake_case", "it's", "42", "A.B"],
    "P": [*"*_`[]()<>&|#!\\~:", "\\*", "\\|", "&amp;", "&#35;", "--", "...", "<<"],
    "URL": ["http://example.com", "/a_b?x=1&y=2", "a b", "#top", "https://e.org/(x)", ""],
    "TITLE": ["", "", ' "«W»"', " '«W»'"],
}
PYTHON = {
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
PACKAGES = {
    "V": ["«R»", "«R»", "«R»", "«R»«PRE»", "«R»«POST»", "«R»«DEV»", "«R»+«LOCAL»", "«ODD»"],
    "ODD": ["1!«R»", "v«R»", "«R»«PRE»«POST»«DEV»", " «R» ", "«R».", "«R»«PRE»+«LOCAL»", "x"],
    "R": ["1.0", "«D»", "«D».«D»", "«D».«D»", "«D».«D».«D»", "«D».«D».«D».«D»", "3.«D»"],
    "D": ["1", "0", "0", "1", "2", "3", "8", "10"],
    "PRE": ["a1", "b2", "rc1", "-alpha.1", "c"],
    "POST": [".post1", "-1", ".post0", "rev2"],
    "DEV": [".dev0", ".dev1", "dev"],
    "LOCAL": ["abc", "1", "ubuntu.1"],
    "OP": [">=", "==", "!=", "<", "<=", ">", "~=", ">=", "<", "==="],
    "SPEC": ["«OP»«V»", "«OP»«V»", "«OP» «V»", "==«R».*", "!=«R».*"],
    "SPECS": ["«SPEC»", "«SPEC»", "«SPEC»,«SPEC»", "«SPEC», «SPEC», «SPEC»", ""],
    "RANGE": ["«SPECS»", "«SPECS»", "^«V»", "~«V»", "«V»", "*", "«RANGE» || «RANGE»"],
    "MARK": ["«TEST»", "«TEST»", "«TEST» and «MARK»", "«TEST» or «MARK»", "(«MARK») and «TEST»"],
    "TEST": [
        *('python_version «OP» "3.«D»"', 'python_full_version «OP» "«V»"', 'extra «EQ» "«NAME»"'),
        *('sys_platform «EQ» "«OS»"', '"«OS»" «IN» sys_platform', 'os_name «IN» "nt posix"'),
        *('"3.«D»" «OP» python_version', 'platform_release «OP» "«V»"', "os.name «EQ» 'nt'"),
        *('python_version «IN» "2.7 3.8"', 'platform_machine «EQ» "arm64"'),
    ],
    "EQ": ["==", "==", "!="],
    "IN": ["in", "not in"],
    "OS": ["linux", "win32", "darwin"],
    "NAME": ["spam", "Spam_Eggs", "a.b", "x-1", "-bad"],
    "REQ": ["«NAME»«EXTRAS»«SPECS»«IF»", "«NAME» («SPECS»)«IF»", "«NAME»«EXTRAS» @ «URL» «IF»"],
    "EXTRAS": ["", "", "[«NAME»]", "[«NAME», «NAME»]", "[]"],
    "IF": ["", "", "; «MARK»"],
    "URL": [
        *("https://example.org/«NAME»-«V».tar.gz", "git+https://example.org/a/b.git@v«R»"),
        *("git+ssh://git@example.org/a/b.git#subdirectory=c", "https://example.org/«WHEEL»"),
    ],
    "WHEEL": ["«NAME»-«V»-py3-none-any.whl", "«NAME»-«V»-1-cp38.cp39-abi3-linux_x86_64.whl"],
    "LICENSE": ["MIT", "mit OR «LICENSE»", "(«LICENSE» AND 0BSD)", "LicenseRef-x", "GPL-2.0+", ""],
}
MACHINE = {
    **{"python_version": "3.8", "python_full_version": "3.8.1", "extra": "spam", "os_name": "nt"},
    **{"sys_platform": "win32", "platform_release": "10.1", "platform_machine": "arm64"},
}


def expand(rng, grammar, symbol, depth=0):
    """A random text of the grammar. Deep down only each symbol's first rule is used."""
    rule = rng.choice(grammar[symbol]) if depth < 7 else grammar[symbol][0]
    return re.sub("«(.*?)»", lambda inner: expand(rng, grammar, inner[1], depth + 1), rule)


def python_block(rng, depth):
    """Some statements, nested to a depth of three at most."""
    lines = []
    for _ in range(rng.randint(1, 4 - depth)):
        if depth < 3 and rng.random() < 0.35:
            heads = [expand(rng, PYTHON, "HEAD")]
            heads += [expand(rng, PYTHON, "TAIL")] if heads == ["try:"] else []
            for head in heads:
                lines += [head, textwrap.indent(python_block(rng, depth + 1), "    ")]
        else:
            lines.append(expand(rng, PYTHON, "S"))
    return "\n".join(lines)


def some(rng, options, share):
    """A random part of `options`, which maps each name to the values that it may take."""
    return {name: rng.choice(values) for name, values in options.items() if rng.random() < share}


def outcome(action, *arguments, **options):
    """The result of a call, or the name of the exception that it raised."""
    try:
        return action(*arguments, **options)
    except Exception as error:
        return type(error).__name__
