"""Generated calls of the parts of boltons that need no files, sockets or clock."""

import datetime
import importlib
import random

from calls import by_name, flag, items, one_of, small, unary, use

MODULES = [
    "cacheutils",
    "dictutils",
    "formatutils",
    "iterutils",
    "listutils",
    "mathutils",
    "queueutils",
    "setutils",
    "statsutils",
    "strutils",
    "tableutils",
    "timeutils",
    "urlutils",
]
# These are random, read the clock, change global state or never end.
LEFT_OUT = [
    "GUIDerator",
    "SequentialGUIDerator",
    "gzip_bytes",
    "relative_time",
    "decimal_relative_time",
    "register_scheme",
    "LocalTZInfo",
    "MinIDMap",
    "backoff",
    "backoff_iter",
    "frange",
]
FUNCTIONS = [
    value
    for module in (importlib.import_module(f"boltons.{name}") for name in MODULES)
    for name, value in sorted(vars(module).items())
    if name[0] != "_" and name not in LEFT_OUT and callable(value)
    if getattr(value, "__module__", None) == module.__name__
]
WORDS = [
    *("", "box", "CamelCase", "under_score", "Two words", "naïve", "a\nb\r\n", "#tag", "city"),
    *("<b>x&amp;</b>", "1,3-5", "{0} {a!r:>3} {}", "%s", "\x1b[1mx\x1b[0m", "it's", "1d 2h"),
    *("http://u:p@example.com:80/a/../b?x=1&y=%20#f", "//[::1]/", "mailto:a@b.org", "../c?q"),
]


def text(rng):
    return " ".join(rng.choices(WORDS, k=rng.choice([1, 1, 1, 2])))


def mapping(rng):
    pairs = [(rng.randint(0, 3), rng.randint(0, 3)) for _ in range(rng.randint(0, 4))]
    return rng.choice([dict, list])(pairs)


ARGUMENT = by_name(
    {
        "text string word camel_string under_string html fstr url url_text qs host dest "
        "range_string unit_noun prefix margin iso_str": text,
        "src iterable data other others wrapped int_list sized_iterable obj root path options "
        "keep drop path_parts args": items,
        "a E d values items sub_map dict_or_iterable": mapping,
        "size count maxsplit number nbytes ndigits input_size chunk_size input_offset index "
        "overlap_size x lower upper k v key val value item task priority max_size len_ sep "
        "strip_value range_start range_end start stop bins": small,
        "reverse multi align groups ascii ext_only full_quote with_text delim_space": flag,
        "value_transform key_filter on_miss": unary,
        "default fill end": one_of(None, 0),
        "q threshold": one_of(0.1, 0.5, 1.0),
        "dt": one_of(datetime.datetime(2020, 2, 29, 12), datetime.datetime(1999, 7, 1)),
    }
)


def case(n):
    rng = random.Random(n)
    return use(rng, rng.choice(FUNCTIONS), ARGUMENT)
