"""Calls a library's functions with arguments chosen by the names of their parameters."""

import inspect
import itertools
import re
from collections.abc import Iterator

from grammars import outcome


def shown(value, depth=0):
    """A value as text that is the same in every run. Iterators are cut short."""
    if depth < 3 and isinstance(value, Iterator | list | tuple):
        items = []
        failure = outcome(items.extend, itertools.islice(value, 20))
        return [shown(item, depth + 1) for item in items], failure
    return re.sub(r"0x[0-9a-f]{6,}", "", repr(value))


def call(rng, function, argument):
    """`argument(rng, name)` makes a value, or raises KeyError for a name that it does not know."""
    positional, named = [], {}
    for name, parameter in inspect.signature(function).parameters.items():
        optional = parameter.default is not parameter.empty
        try:
            if parameter.kind is parameter.VAR_POSITIONAL:
                positional += [argument(rng, name) for _ in range(rng.randint(0, 3))]
            elif optional or parameter.kind is parameter.KEYWORD_ONLY:
                named |= {name: argument(rng, name)} if rng.random() < 0.4 else {}
            elif parameter.kind is not parameter.VAR_KEYWORD:
                positional.append(argument(rng, name))
        except KeyError:
            continue
    return function(*positional, **named)


def use(rng, function, argument):
    """Call `function`. If it is a class, go on to call some methods of the new object."""

    def session():
        made = call(rng, function, argument)
        if not inspect.isclass(function):
            return shown(made)
        special = [
            "__getitem__",
            "__setitem__",
            "__delitem__",
            "__contains__",
            "__len__",
            "__iter__",
            "__eq__",
            "__reversed__",
            "__next__",
            "__or__",
            "__and__",
            "__sub__",
        ]
        names = [name for name in dir(function) if name[0] != "_" or name in special]
        steps = [outcome(step, made, name) for name in rng.choices(names, k=5)]
        return steps, shown(made)

    def step(made, name):
        member = getattr(made, name)
        return shown(call(rng, member, argument) if callable(member) else member)

    return outcome(session)


def by_name(kinds):
    """An `argument` for `use`, from {"names of parameters": maker of a value}."""
    makers = {name: maker for names, maker in kinds.items() for name in names.split()}
    return lambda rng, name: makers[name](rng)


def one_of(*values):
    return lambda rng: rng.choice(values)


def items(rng):
    """A short sequence or iterator."""
    values = [rng.randint(0, 4) for _ in range(rng.choice([0, 1, 2, 3, 4, 5, 6]))]
    forms = [list, list, tuple, iter, lambda v: "".join(map(str, v)), lambda v: [*v, None]]
    return rng.choice(forms)(values)


def nested(rng):
    return [items(rng) for _ in range(rng.randint(0, 3))]


small = one_of(0, 1, 1, 2, 2, 3, 3, 5, -1)
flag = one_of(True, False)
unary = one_of(bool, str, lambda x: x == 2, lambda x: x in (1, 3), lambda x: x)
