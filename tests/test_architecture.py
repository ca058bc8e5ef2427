import ast
import sys
from pathlib import Path

import pytest

import seedbug

PACKAGE = Path(seedbug.__file__).parent
BELOW_CAMPAIGN = {"runtime", "flow", "estimate", "tables", "seeding", "instrument"}
MAY_IMPORT = {
    "runtime": set(),
    "flow": set(),
    "estimate": set(),
    "redundancy": set(),
    "tables": {"estimate"},
    "seeding": {"flow", "tables"},
    "instrument": {"flow", "seeding", "runtime"},
    "campaign": BELOW_CAMPAIGN,
    "trial": {*BELOW_CAMPAIGN, "campaign"},
    "report": {*BELOW_CAMPAIGN, "campaign"},
}
SHARED = {"errors", "git", "globs", "progress", "settings", "text", "__version__"}


def imports(part):
    for path in (PACKAGE / part).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_go_one_way(part):
    assert (PACKAGE / part).is_dir()
    used = {name.split(".")[1] for name in imports(part) if name.startswith("seedbug.")}
    assert used - SHARED - {part} <= MAY_IMPORT[part]


def test_the_runtime_needs_only_the_standard_library():
    outside = {name for name in imports("runtime") if not name.startswith("seedbug.runtime.")}
    assert {name.split(".")[0] for name in outside} <= sys.stdlib_module_names
