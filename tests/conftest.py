"""Scratch projects, in which tests use seedbug as a user would."""

import contextlib
import io
import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

import seedbug
from seedbug.cli import main
from seedbug.instrument import compiler, pool

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Done(NamedTuple):
    returncode: int
    stdout: str
    stderr: str

    def json(self):
        assert self.returncode == 0, self.stderr
        return json.loads(self.stdout)

    @property
    def words(self):
        """All the output, without the line breaks that wrapping put in."""
        return " ".join((self.stdout + " " + self.stderr).split())


class Project:
    """A project directory, which is also the working directory."""

    def __init__(self, root: Path):
        self.root = root
        root.mkdir(parents=True, exist_ok=True)
        (root / "pyproject.toml").write_text("")

    def write(self, name, content):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = textwrap.dedent(content).removeprefix("\n").encode()
        path.write_bytes(content)
        return path

    def seedbug(self, *arguments):
        """The command, in this process. For a measured program's output use `python`."""
        out, err = io.StringIO(), io.StringIO()
        with (
            contextlib.chdir(self.root),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as ended,
        ):
            main([str(argument) for argument in arguments])
        return Done(ended.value.code or 0, out.getvalue(), err.getvalue())

    def python(self, *arguments, env=None, input=None):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=self.root,
            env={**os.environ, **(env or {})},
            input=input or "",
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=300,
        )
        return Done(done.returncode, done.stdout, done.stderr)

    def pytest(self, *arguments, env=None):
        """pytest in a process of its own. Other plugins load only if named with -p."""
        env = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", **(env or {})}
        plugins = ["-p", "seedbug.plugin", "-p", "no:cacheprovider"]
        return self.python("-m", "pytest", "-q", *plugins, *arguments, env=env)

    def run(self, code, **options):
        """Measure a child process that runs `code`."""
        with contextlib.chdir(self.root):
            return seedbug.run([sys.executable, "-c", textwrap.dedent(code)], **options)

    def result(self, **options):
        return seedbug.load_result(root=self.root, **options)

    def report(self, *arguments):
        return self.seedbug("report", "--format", "json", *arguments).json()

    def function(self, name):
        (found,) = [function for function in self.result().functions if function.name == name]
        return found

    def git(self, *arguments):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
        command = ["git", *identity, "-c", "commit.gpgsign=false", *arguments]
        return subprocess.run(
            command, cwd=self.root, check=True, capture_output=True, text=True
        ).stdout


def _analyse_here(job, sources, compile, advance):
    asked = {"compile": compile, "use_libcst": True}
    return {
        file: compiler.prepare(job, {"file": file, "source": source, **asked})
        for file, source in sources.items()
    }


@pytest.fixture
def project(tmp_path, monkeypatch, request):
    """Analysis runs in this process, to spare starting workers, unless a test is marked `pool`."""
    for name in list(os.environ):
        if name.startswith(("SEEDBUG_", "PYTEST_")):
            monkeypatch.delenv(name)
    if not request.node.get_closest_marker("pool"):
        monkeypatch.setattr(pool, "prepare_all", _analyse_here)
    made = Project(tmp_path.resolve() / "project")
    monkeypatch.chdir(made.root)
    return made


@pytest.fixture
def another_project(tmp_path, project):
    """Makes further checkouts, by name."""
    return lambda name: Project(tmp_path.resolve() / name)
