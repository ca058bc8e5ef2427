"""Generated tables for tabulate, with random options."""

import random

import tabulate
from grammars import outcome, some

COLUMNS = [
    [0, 1, -7, 1234567, None],
    [0.5, -3.25, 1e10, 12.0, float("nan")],
    ["1", "2.50", "1,000", "1e3", ""],
    ["spam", "two words", "a rather long-winded cell", " padded ", "", None],
    ["naïve", "日本語", "a\nb", "a|b", "<&>", "\x1b[31mred\x1b[0m", b"bytes"],
    [True, False, None, "x", 3],
]
ALIGN = ["left", "right", "center", None]
OPTIONS = {
    "floatfmt": [".2f", "g", (".1f", ".3f")],
    "intfmt": [",", ""],
    "numalign": [*ALIGN, "decimal"],
    "stralign": ALIGN,
    "missingval": ["?", ("-", "n/a")],
    "showindex": [True, "never", "always"],
    "disable_numparse": [True, [0]],
    "colalign": [("right",), ("center", "left")],
    "maxcolwidths": [6, [None, 4], [8]],
    "maxheadercolwidths": [4],
    "rowalign": ["top", "bottom", "center"],
    "preserve_whitespace": [True],
}


def case(n):
    rng = random.Random(n)
    columns = rng.choices(COLUMNS, k=rng.randint(1, 4))
    names = ["id", "long name", "two\nlines", "d"][: len(columns)]
    rows = [[rng.choice(column) for column in columns] for _ in range(rng.randint(0, 4))]
    shape = rng.random()
    if shape < 0.15:
        rows = [dict(zip(names, row, strict=True)) for row in rows]
    elif shape < 0.3:
        rows = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    elif shape < 0.4:
        rows.insert(len(rows) // 2, rng.choice([tabulate.SEPARATING_LINE, ["short"]]))
    headers = rng.choice([(), names, "keys", "firstrow"])
    style = rng.choice(["simple", rng.choice(sorted(tabulate.tabulate_formats))])
    return outcome(tabulate.tabulate, rows, headers, style, **some(rng, OPTIONS, 0.15))
