"""Keeps a trial's verdicts as they come in, so that an interruption loses none."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from seedbug.project.model import Project
from seedbug.results.trial_summary import score
from seedbug.store.runs import new_run_id
from seedbug.store.trials import JudgedFault, TrialRecord, save_trial, source_digest, stored_trials
from seedbug.trial.faults.diffs import unified
from seedbug.trial.faults.model import LiveFault
from seedbug.trial.judge import Ruling
from seedbug.trial.options import TrialOptions
from seedbug.trial.planning import TrialPlan
from seedbug.trial.suite import closest_tests

_STORED_TESTS = 20


class VerdictLog:
    """The record of one shard. It resumes an unfinished record of the same trial, if any."""

    def __init__(self, project: Project, plan: TrialPlan, options: TrialOptions) -> None:
        self._project = project
        self._plan = plan
        self._precision = options.precision
        self.record = _unfinished(project, plan, options) or _new(plan, options)
        self.judged = {fault.id: fault for fault in self.record.faults}
        self._checked = 0
        self._precise = False
        self._due = 0.0

    def waiting(self) -> list[LiveFault]:
        """The faults that have no verdict yet."""
        return [fault for fault in self._plan.faults if fault.id not in self.judged]

    def add(self, fault: LiveFault, ruling: Ruling, name: Callable[[str], str]) -> None:
        """Take a verdict. `name` gives a test's name for its key."""
        sources, unit = self._plan.sources, self._plan.unit_of(fault)
        files = fault.files(sources)
        diff = "".join(unified(file, sources[file].data, files[file]) for file in sorted(files))
        place = (fault.id, fault.file, fault.line, unit, fault.kind)
        self.judged[fault.id] = JudgedFault(
            *place,
            diff,
            ruling.verdict,
            ruling.test and name(ruling.test),
            ruling.detail,
            data=fault.data,
            tests=tuple(map(name, closest_tests(fault, ruling.unnoticed_by)[:_STORED_TESTS])),
            test_count=len(ruling.unnoticed_by),
        )

    def withdraw(self, tests: Collection[str]) -> None:
        """Forget the verdicts that rest on these tests."""
        self.judged = {key: fault for key, fault in self.judged.items() if fault.test not in tests}
        self._checked, self._precise = 0, False

    def withdraw_all(self) -> None:
        """Forget every verdict."""
        self.judged, self._checked, self._precise = {}, 0, False

    def is_precise(self) -> bool:
        """Whether the verdicts so far give the wanted precision. If so, any surplus is dropped.

        Faults count in the order drawn, since those that are judged soonest are the caught ones.
        """
        order = self._plan.faults
        while self._precision and not self._precise and self._checked < len(order):
            if order[self._checked].id not in self.judged:
                break
            self._checked += 1
            first = {fault.id: self.judged[fault.id] for fault in order[: self._checked]}
            found = score(first.values())
            if found.share_high - found.share_low <= 2 * self._precision:
                self.judged, self._precise = first, True
        return self._precise

    def save_now_and_then(self) -> None:
        """Save what is new, without spending more than a twentieth of the time on it."""
        began = time.monotonic()
        if began >= self._due:
            self.save_if_changed()
            self._due = began + 20 * (time.monotonic() - began)

    def save_if_changed(self) -> None:
        """Save any new verdicts now."""
        if tuple(self.judged.values()) != self.record.faults:
            self._save()

    def _save(self) -> None:
        revision, faults = self.record.revision + 1, tuple(self.judged.values())
        self.record = replace(self.record, revision=revision, faults=faults)
        save_trial(self._project, self.record)

    def finish(self, notes: Iterable[str]) -> None:
        """Close the record."""
        self.record = replace(self.record, finished=time.time(), notes=(*self._plan.notes, *notes))
        self._save()


def _unfinished(project: Project, plan: TrialPlan, options: TrialOptions) -> TrialRecord | None:
    stored = stored_trials(project)
    same = [r for r in stored if (r.trial, r.shard, r.shards) == (plan.name, *options.shard)]
    if not same or same[-1].finished:
        return None
    return replace(same[-1], started=max(time.time(), math.nextafter(stored[-1].started, math.inf)))


def _new(plan: TrialPlan, options: TrialOptions) -> TrialRecord:
    return TrialRecord(
        new_run_id(),
        plan.name,
        time.time(),
        plan.possible,
        len(plan.faults),
        *options.shard,
        sources={file: source_digest(source.data) for file, source in plan.sources.items()},
        possible_data=plan.possible_data,
        since=options.diff,
        skipped=plan.skipped,
    )
