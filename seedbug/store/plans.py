"""The stored plan, and the life of a campaign: revealing it and putting it away."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.project.coverage_files import why_omitted
from seedbug.project.model import Project
from seedbug.seeding.plan import Plan
from seedbug.store import ledger, runs
from seedbug.store.documents import read_document, write_document

FILE = "plan.json"
REVEALED = "revealed.json"
COPIED = "copied.json"
ARCHIVE = "archive"


@dataclass(frozen=True)
class Event:
    """When a plan was revealed, or went out in a seeded copy."""

    plan: str
    time: float


def load_plan(project: Project) -> Plan | None:
    """The campaign's plan, if it has been seeded."""
    return read_document(project.directory / FILE, Plan)


def campaign_sources(project: Project, plan: Plan | None) -> tuple[str, ...]:
    """What to measure. A plan's own sources are always in, or its markers could not fire."""
    seeded = plan.sources if plan else ()
    present = [source for source in seeded if (project.root / source).exists()]
    moved = ["."] if len(present) < len(seeded) else []
    # A file that is named as a source is measured even if coverage.py's settings omit it.
    omitted = [
        file
        for file in sorted({anchor.file for anchor in plan.anchors} if plan else ())
        if why_omitted(project.root, project.coverage, file) and (project.root / file).exists()
    ]
    return tuple(dict.fromkeys([*project.settings.source, *present, *moved, *omitted])) or (".",)


def revealed_at(directory: Path, plan: Plan) -> float | None:
    """When the plan was revealed, if it was."""
    record = read_document(directory / REVEALED, Event)
    return record.time if record and record.plan == plan.id else None


def reveal(project: Project, plan: Plan, when: float | None = None) -> None:
    """Note that the plan is no longer blind. The earliest time stands."""
    when, before = when or time.time(), revealed_at(project.directory, plan)
    if before is None or when < before:
        write_document(project.directory / REVEALED, Event(plan.id, when))


def note_copied(project: Project, plan: Plan) -> None:
    """Note that a seeded copy exists. It may be gathering captures, so `seed` keeps the plan."""
    write_document(project.directory / COPIED, Event(plan.id, time.time()))


def was_copied(project: Project, plan: Plan) -> bool:
    """Whether a seeded copy of this plan has been written."""
    record = read_document(project.directory / COPIED, Event)
    return record is not None and record.plan == plan.id


def campaign_runs(project: Project, plan: Plan) -> list[Path]:
    """The folders of the runs that count as the plan's campaign."""
    stored = runs.stored_runs(project.directory)
    return [path for path, run in stored.items() if run.plan == plan.id and run.kind == "campaign"]


def archives(project: Project) -> dict[Path, Plan]:
    """The earlier campaigns' plans, by their data directory."""
    paths = sorted((project.directory / ARCHIVE).glob(f"*/{FILE}"))
    return {path.parent: plan for path in paths if (plan := read_document(path, Plan))}


def archive(project: Project, plan: Plan) -> Path:
    """Move a campaign, whole, to a data directory of its own. The baseline stays for the next."""
    import shutil

    home = project.directory / ARCHIVE / runs.new_run_id()
    (home / runs.FOLDER).mkdir(parents=True)
    shutil.copy2(project.directory / FILE, home / FILE)
    names: list[str] = []
    for folder, run in runs.stored_runs(project.directory).items():
        if run.kind == "baseline":
            shutil.copytree(folder, home / runs.FOLDER / folder.name)
        elif run.plan == plan.id:
            names.append(f"{runs.FOLDER}/{folder.name}")
    names += [n for n in (ledger.FILE, REVEALED, COPIED) if (project.directory / n).exists()]
    for count, name in enumerate(names):
        try:
            (project.directory / name).rename(home / name)
        except OSError as error:  # Windows moves nothing that is open, such as a run's journal.
            for moved in names[:count]:
                (home / moved).rename(project.directory / moved)
            shutil.rmtree(home, ignore_errors=True)
            raise SeedbugError(
                f"{project.directory / name} cannot be moved to the archive: {error.strerror}. "
                "The campaign is left as it is. End whatever has it open, and try again."
            ) from None
    return home
