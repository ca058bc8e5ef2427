"""Generated documents for Python-Markdown, with a random choice of extensions."""

import random

import markdown
from grammars import MARKDOWN, expand, outcome, some

EXTENSIONS = [
    "abbr",
    "admonition",
    "attr_list",
    "def_list",
    "fenced_code",
    "footnotes",
    "legacy_attrs",
    "legacy_em",
    "md_in_html",
    "meta",
    "nl2br",
    "sane_lists",
    "smarty",
    "tables",
    "toc",
    "wikilinks",
]
OPTIONS = {"output_format": ["html", "xhtml"], "tab_length": [2, 4]}


def case(n):
    rng = random.Random(n)
    text = expand(rng, MARKDOWN, "DOC")
    extensions = [f"markdown.extensions.{name}" for name in EXTENSIONS if rng.random() < 0.4]
    converter = markdown.Markdown(extensions=extensions, **some(rng, OPTIONS, 0.2))
    return outcome(converter.convert, text), getattr(converter, "toc", None)
