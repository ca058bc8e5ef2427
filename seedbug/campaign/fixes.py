"""The fix commits made since the seeding, as faults for the ledger."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from seedbug.errors import SeedbugError
from seedbug.git.fixes import fix_commits, fix_tests
from seedbug.project.model import Project
from seedbug.seeding.git_history import mine_faults
from seedbug.store import plans
from seedbug.store.ledger import Fault, faults_from, open_ledger


def fixes_as_faults(
    project: Project, since: str | None, commits: Sequence[str] = ()
) -> list[Fault]:
    """Those that the ledger lacks, oldest first, each with the tests that its commit wrote.

    `commits` picks some by the start of their ids. A fix is left out if it was removed from the
    ledger, or if a recorded fault already names one of its tests, unless it is picked.
    """
    plan = plans.load_plan(project)
    since = since or (plan.commit if plan else None)
    if since is None:
        raise SeedbugError(
            "no commit is on record as the start of the campaign. Name it with --since REF."
        )
    files = project.files(plans.campaign_sources(project, plan))
    history = project.root, f"{since}..HEAD", set(files)
    fixes = {fix.commit[:10]: fix for fix in fix_commits(*history)}
    faults = [
        replace(fault, tests=fix_tests(project.root, fixes[fault.id]))
        for fault in reversed(faults_from(mine_faults(*history), project))
    ]
    if commits:
        return [*dict.fromkeys(_picked(faults, commit, since) for commit in commits)]
    ledger = open_ledger(project)
    known = {test.partition("[")[0] for fault in ledger.faults for test in fault.tests}
    return [f for f in faults if f.id not in ledger.entries and known.isdisjoint(f.tests)]


def _picked(faults: Sequence[Fault], commit: str, since: str) -> Fault:
    matches = [fault for fault in faults if fault.id.startswith(commit[: len(fault.id)])]
    if len(matches) != 1:
        raise SeedbugError(
            f'"{commit}" does not name one fix commit since {since[:10]}. `seedbug faults fixes` '
            "lists them, and `seedbug faults add` records any other fault."
        )
    return matches[0]
