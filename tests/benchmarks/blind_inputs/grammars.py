"""What the generators of blind campaigns share.

Each `*_inputs.py` here was written from its package's public interface, before its faults were
known. Its `case(n)` returns what the nth generated use of the package gave.
"""

import re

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


def expand(rng, grammar, symbol, depth=0):
    """A random text of the grammar. Deep down only each symbol's first rule is used."""
    rule = rng.choice(grammar[symbol]) if depth < 7 else grammar[symbol][0]
    return re.sub("«(.*?)»", lambda inner: expand(rng, grammar, inner[1], depth + 1), rule)


def some(rng, options, share):
    """A random part of `options`, which maps each name to the values that it may take."""
    return {name: rng.choice(values) for name, values in options.items() if rng.random() < share}


def outcome(action, *arguments, **options):
    """The result of a call, or the name of the exception that it raised."""
    try:
        return action(*arguments, **options)
    except Exception as error:
        return type(error).__name__
