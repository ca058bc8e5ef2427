"""Shared by the safety tests: running one program with and without seedbug."""

import difflib
import re
import subprocess
import sys

from seedbug.project.model import open_project
from seedbug.recording.session import Session

MODES = ("ordinary", "baseline", "conditions")


class Measured:
    """A run whose processes the test starts itself, with `variables` in their environment."""

    def __init__(self, project, mode="ordinary", **settings):
        if mode == "conditions":
            seed_conditions(project)
        self.session = Session(open_project(project.root, **settings), mode == "baseline")

    def __enter__(self):
        self.variables = self.session.environment()
        return self

    def __exit__(self, *error):
        self.session.finish()


def seed_conditions(project):
    """Plant a written condition on each line that ends in `#: EXPRESSION`."""
    options = [
        f"--condition={path.name}:{number}:{match[1]}"
        for path in project.root.glob("*.py")
        for number, line in enumerate(path.read_text(errors="replace").split("\n"), 1)
        if (match := re.search(r"#: (.+)", line))
    ]
    done = project.seedbug("seed", *options)
    assert done.returncode == 0, done.stderr


def same_either_way(project, *arguments, mode="ordinary", env=None):
    """Run Python plainly and measured, require the same output and status, and return them."""
    plain = project.python(*arguments, env=env)
    with Measured(project, mode) as run:
        measured = project.python(*arguments, env={**(env or {}), **run.variables})
    changes = difflib.unified_diff(_lines(plain), _lines(measured), "plain", "measured", n=0)
    assert measured == plain, "\n".join(changes)
    return plain


def _lines(done):
    return f"{done.returncode}\n{done.stdout}\n{done.stderr}".split("\n")


def ran(project):
    """The names of the functions of which any path is recorded."""
    return {f["name"] for f in project.report()["functions"] if f["tested"][0]}


def warnings(project):
    """The stored result's warnings, by id."""
    return {notice.id: notice.text for notice in project.result().warnings}


def essence(project):
    """All of the result that must not depend on where, when or in what order tests ran."""
    result = project.result()
    paths = {
        (function.file, function.name, path): visit.test
        for function in result.functions
        for path, visit in function.paths.items()
    }
    markers = [(m.id, m.state, m.captures, m.first and m.first.test) for m in result.markers]
    return paths, markers, result.estimate


def functions(*names):
    """Source that defines a trivial function for each name."""
    return "".join(f"def {name}(*_):\n    return {name!r}\n" for name in names)


def start_python(project, *arguments, **options):
    return subprocess.Popen([sys.executable, *map(str, arguments)], cwd=project.root, **options)
