"""Generated documents for mistletoe, with a random renderer."""

import random

import mistletoe
from grammars import MARKDOWN, expand, outcome
from mistletoe.ast_renderer import AstRenderer
from mistletoe.contrib.jira_renderer import JiraRenderer
from mistletoe.contrib.xwiki20_renderer import XWiki20Renderer
from mistletoe.html_renderer import HtmlRenderer
from mistletoe.latex_renderer import LaTeXRenderer
from mistletoe.markdown_renderer import MarkdownRenderer

RENDERERS = [
    *(HtmlRenderer, HtmlRenderer, HtmlRenderer, AstRenderer, LaTeXRenderer, MarkdownRenderer),
    *(JiraRenderer, XWiki20Renderer, lambda: MarkdownRenderer(max_line_length=20)),
]


def case(n):
    rng = random.Random(n)
    return outcome(mistletoe.markdown, expand(rng, MARKDOWN, "DOC"), rng.choice(RENDERERS))
