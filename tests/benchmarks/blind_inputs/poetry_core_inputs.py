"""Generated constraints, markers and requirements for poetry-core."""

import random
from functools import partial

from grammars import MACHINE, PACKAGES, expand, outcome
from poetry.core.constraints.version import Version, parse_constraint
from poetry.core.packages.dependency import Dependency
from poetry.core.version.markers import parse_marker


def use(rng):
    text, action = partial(expand, rng, PACKAGES), rng.random()
    if action < 0.1:
        one = Version.parse(text("V"))
        return one.to_string(), one.next_patch(), one.stable, one < Version.parse(text("V"))
    if action < 0.45:
        one, other = parse_constraint(text("RANGE")), parse_constraint(text("RANGE"))
        method = rng.choice(["intersect", "union", "difference", "allows_all", "allows_any"])
        return str(getattr(one, method)(other)), one.allows(Version.parse(text("V")))
    if action < 0.75:
        one, other = parse_marker(text("MARK")), parse_marker(text("TEST"))
        made = rng.choice([one.intersect, one.union])(other)
        part = rng.choice([made.invert, made.without_extras, partial(made.only, "python_version")])
        return str(made), made.validate(MACHINE), str(part())
    dependency = Dependency.create_from_pep_508(text("REQ"))
    if action > 0.9:
        dependency.python_versions = text("RANGE")
    return dependency.to_pep_508(), str(dependency.python_constraint), dependency.in_extras


def case(n):
    return outcome(use, random.Random(n))
