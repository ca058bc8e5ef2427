"""A trial from Python."""

import json
import sys

import pytest

import seedbug


def test_a_trial_from_another_directory(project, another_project):
    other = another_project("other")
    other.write("shop.py", "def rate():\n    return 20\ndef fee():\n    return 3\n")
    command = [sys.executable, "-c", "import shop; assert shop.rate() == 20 and shop.fee()"]
    found = seedbug.run_trial("shop.py", root=other.root, command=command, jobs=1)
    assert [(f.line, f.verdict) for f in found.faults] == [(2, "caught"), (4, "missed")]
    assert json.loads(seedbug.render(found, "json"))["share"] == found.share == 0.5
    with pytest.raises(seedbug.SeedbugError, match="not a format"):
        seedbug.render(found, "lcov")


@pytest.mark.parametrize("options", [{"command": "make test"}, {"jobs": 0}, {"shard": (3, 2)}])
def test_bad_options_are_named(project, options):
    with pytest.raises(seedbug.SeedbugError, match=min(options)):
        seedbug.run_trial(**options)
