"""Generated renderables for rich, printed to a string at a random width."""

import io
import random

from grammars import MARKDOWN, expand, outcome, some
from rich import box
from rich.align import Align
from rich.columns import Columns
from rich.console import Console
from rich.json import JSON
from rich.markdown import Markdown
from rich.padding import Padding
from rich.panel import Panel
from rich.pretty import Pretty
from rich.rule import Rule
from rich.table import Table
from rich.text import Text
from rich.tree import Tree

MARKUP = {
    "T": ["«W»", "«W» «T»", "«W» «T»", "[«S»]«T»[/] «T»", "«W»\n«T»"],
    "W": [
        "foo",
        "extraordinarily",
        "日本語",
        ":smile:",
        "a\tb",
        "12.5",
        "'s'",
        "\\[x]",
        "",
        "/a/b",
    ],
    "S": ["bold", "red on white", "italic #ff8800", "not bold", "color(42)"],
}
DATA = [1, "text", None, [], {"a": [1, 2.5, {"b": ()}]}, list(range(30)), (1,), {3}, b"x"]
JUSTIFY = ["left", "center", "right", "full"]
TEXT = {"justify": JUSTIFY, "overflow": ["fold", "crop", "ellipsis"], "no_wrap": [True]}
FRAME = {"title": ["T", "[b]long title"], "expand": [True, False], "padding": [0, 1, (0, 2)]}
FRAME |= {"box": [box.ASCII, box.SIMPLE, box.DOUBLE], "width": [8, 30]}
TABLE = {"show_header": [False], "show_lines": [True], "pad_edge": [False], "caption": ["c"]}


def renderable(rng, depth=0):
    text = expand(rng, MARKUP, "T")

    def inner():
        return renderable(rng, depth + 1)

    def table():
        made = Table(**some(rng, FRAME | TABLE, 0.25))
        for _ in range(rng.randint(0, 3)):
            made.add_column("head", **some(rng, TEXT | {"ratio": [1, 2], "max_width": [5]}, 0.2))
        for _ in range(rng.randint(0, 2)):
            made.add_row(*(inner() for _ in made.columns))
        return made

    def tree():
        made = Tree(inner())
        made.add(inner()).add(text)
        return made

    makers = [
        lambda: text,
        lambda: Text.from_markup(text, justify=rng.choice(JUSTIFY)),
        lambda: Text.from_ansi(f"\x1b[1;31m{text}\x1b[0m\n")[rng.randint(0, 3) :],
        lambda: Pretty(rng.choice(DATA), **some(rng, {"max_length": [2], "max_depth": [1]}, 0.3)),
        lambda: Markdown(expand(rng, MARKDOWN, "B"), hyperlinks=False),
        lambda: JSON.from_data(rng.choice(DATA[:7])),
        lambda: Rule(text, align=rng.choice(JUSTIFY[:3])),
        lambda: Panel(inner(), **some(rng, FRAME, 0.3)),
        lambda: Padding(inner(), rng.randint(0, 2)),
        lambda: Align(inner(), rng.choice(JUSTIFY[:3])),
        lambda: Columns([inner(), inner()], equal=rng.random() < 0.5),
        *(table, table, tree),
    ]
    return rng.choice(makers[:2] if depth else makers)()


def show(rng):
    colours = rng.choice([None, "standard", "256", "truecolor"])
    width = rng.choice([5, 20, 40, 80])
    console = Console(file=io.StringIO(), width=width, color_system=colours, record=True)
    console.print(renderable(rng), **some(rng, TEXT | {"soft_wrap": [True]}, 0.1))
    return console.file.getvalue(), rng.choice([console.export_text, console.export_html])()


def case(n):
    return outcome(show, random.Random(n))
