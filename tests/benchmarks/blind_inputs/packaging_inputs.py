"""Generated versions, specifiers, markers, requirements and metadata for packaging."""

import random
from functools import partial

from grammars import MACHINE, PACKAGES, expand, outcome
from packaging import licenses, markers, metadata, requirements, specifiers, utils, version

FIELDS = {"Name": "NAME", "Version": "V", "Requires-Dist": "REQ", "Requires-Python": "SPECS"}
FIELDS |= {"Provides-Extra": "NAME", "License-Expression": "LICENSE", "Keywords": "EXTRAS"}


def use(rng):
    text, action = partial(expand, rng, PACKAGES), rng.random()
    if action < 0.15:
        one, other = version.Version(text("V")), version.Version(text("V"))
        return str(one), one < other, one == other, one.public, utils.canonicalize_version(one)
    if action < 0.5:
        wanted = specifiers.SpecifierSet(text("SPECS")) & text("SPECS")
        offers, early = [text("V") for _ in range(4)], rng.choice([None, None, True, False])
        kept = list(wanted.filter(offers, early))
        return str(wanted), wanted.prereleases, kept, wanted.contains(offers[0], early)
    if action < 0.65:
        marker = markers.Marker(text("MARK"))
        return str(marker), marker.evaluate(MACHINE), marker == markers.Marker(str(marker))
    if action < 0.8:
        one = requirements.Requirement(text("REQ"))
        return str(one), one == requirements.Requirement(str(one).lower())
    if action < 0.9:
        *parts, tags = utils.parse_wheel_filename(text("WHEEL"))
        return parts, sorted(map(str, tags)), utils.is_normalized_name(text("NAME"))
    if action < 0.93:
        return licenses.canonicalize_license_expression(text("LICENSE"))
    fields = "".join(f"{name}: {text(FIELDS[name])}\n" for name in rng.choices([*FIELDS], k=4))
    email = f"Metadata-Version: 2.4\n{fields}"
    read = metadata.Metadata.from_email(email, validate=False)
    return metadata.parse_email(email), outcome(lambda: (read.requires_dist, read.provides_extra))


def case(n):
    return outcome(use, random.Random(n))
