"""Runs trials on scratch projects, and checks them the way a doubting user would."""

import shutil
import subprocess

import pytest


class Trials:
    def __init__(self, project, another_project):
        self.project = project
        self._another = another_project
        self._copies = 0

    def run(self, *arguments):
        return self.project.seedbug("trial", "--format", "json", "--jobs", 1, *arguments).json()

    def verdicts(self, *arguments):
        """The verdict of each fault, by the line that it leaves in the source."""
        return {added(fault): fault["verdict"] for fault in self.run(*arguments)["faults"]}

    def patched(self, fault):
        """A copy of the project with the fault's diff applied by `patch`."""
        self._copies += 1
        copy = self._another(f"copy{self._copies}")
        shutil.copytree(self.project.root, copy.root, dirs_exist_ok=True)
        diff = fault["diff"].encode("utf-8", "surrogateescape")
        subprocess.run(["patch", "-p1", "-s", "-F0"], input=diff, cwd=copy.root, check=True)
        return copy


def added(fault):
    lines = fault["diff"].splitlines()[2:]
    return " ".join(line[1:].strip() for line in lines if line.startswith("+"))


@pytest.fixture
def trials(project, another_project, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    return Trials(project, another_project)
