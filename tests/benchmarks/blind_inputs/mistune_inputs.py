"""Generated documents for mistune, with a random renderer and plugins."""

import random

import mistune
from grammars import MARKDOWN, expand, outcome
from mistune.directives import Admonition, Image, RSTDirective, TableOfContents
from mistune.renderers.markdown import MarkdownRenderer
from mistune.renderers.rst import RSTRenderer

PLUGINS = [
    "strikethrough",
    "mark",
    "insert",
    "superscript",
    "subscript",
    "footnotes",
    "table",
    "url",
    "abbr",
    "def_list",
    "math",
    "ruby",
    "task_lists",
    "spoiler",
]


def case(n):
    rng = random.Random(n)
    text = expand(rng, MARKDOWN, "DOC")
    renderer = rng.choice(["html", "html", "html", None, MarkdownRenderer(), RSTRenderer()])
    plugins = []
    if renderer in ("html", None):
        choices = [*PLUGINS, RSTDirective([Admonition(), Image(), TableOfContents()])]
        plugins = [plugin for plugin in choices if rng.random() < 0.4]
    options = rng.random() < 0.5, rng.random() < 0.2, renderer, plugins
    return outcome(lambda: mistune.create_markdown(*options)(text))
