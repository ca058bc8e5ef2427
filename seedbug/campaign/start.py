"""Begins a campaign in one step: the baseline, the history and the markers."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Sequence

from seedbug.campaign.seed import Seeded, refuse_to_discard, seed_project
from seedbug.errors import SeedbugError
from seedbug.git.command import head, revision
from seedbug.git.commits import list_commits
from seedbug.project.model import Project

_MOST_COMMITS = 1000
_WHOLE_RUN = (0, 1)  # pytest's exit statuses for "all passed" and "some failed".


def start_campaign(
    project: Project, pytest_arguments: Sequence[str], from_git: str | None, new_campaign: bool
) -> Seeded:
    """Run pytest as the baseline, and seed. The history is `from_git`, or the latest commits."""
    # What can be refused is refused before the tests have taken their time.
    refuse_to_discard(project, new_campaign)
    if from_git:
        list_commits(project.root, revision(from_git), 1)
    sources = [f"--seedbug-source={project.root / source}" for source in project.settings.source]
    options = ["--seedbug-baseline", "--seedbug-report=none", "--maxfail=0", *sources]
    status = subprocess.call([sys.executable, "-m", "pytest", *options, *pytest_arguments])
    if status not in _WHOLE_RUN:
        raise SeedbugError(
            f"pytest ended with status {status}, so there is no whole baseline and nothing was "
            "seeded. Give pytest its arguments after `--`, as in `seedbug start src -- tests`."
        )
    history = from_git or _recent_commits(project)
    return seed_project(project, from_git=history, new_campaign=new_campaign)


def _recent_commits(project: Project) -> str | None:
    """The range of the latest commits, or None outside a git repository."""
    if head(project.root) is None:
        return None
    ids = list_commits(project.root, "HEAD", _MOST_COMMITS + 1)
    return f"{ids[-1][:12]}..HEAD" if len(ids) > _MOST_COMMITS else "HEAD"
