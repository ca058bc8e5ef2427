"""Generated calls of more-itertools' public functions."""

import random

import more_itertools
from calls import by_name, flag, items, nested, one_of, small, unary, use

# These need threads, the clock or a context manager, or never end.
LEFT_OUT = ["callback_iter", "time_limited", "with_iter", "AbortThread", "Stats", "iter_except"]
FUNCTIONS = [
    value
    for name, value in sorted(vars(more_itertools).items())
    if name[0] != "_" and callable(value) and name not in LEFT_OUT
]
ARGUMENT = by_name(
    {
        "iterable iterables seq iterator it target element objects obj xs ys sizes indices "
        "substitutes signal kernel vec1 vec2 coefficients roots xarr Xarr offsets weights "
        "lengths iterable_or_value other": items,
        "list_of_lists matrix m1 m2": nested,
        "n r k index start stop step steps size distance maxsplit maxlen window_size count "
        "max_size max_count min_size levels repeat times value x e args counts shape length "
        "chunk_size elem item": small,
        "strict reverse longest keep_separator next_multiple monotonic approximate": flag,
        "key pred predicate func function keyfunc valuefunc validator ordering": unary,
        "default fillvalue initial": one_of(None, 0, "-"),
        "incomplete": one_of("fill", "ignore", "strict"),
    }
)


def case(n):
    rng = random.Random(n)
    random.seed(n)
    return use(rng, rng.choice(FUNCTIONS), ARGUMENT)
