"""Groups commits into topics: a short merged branch is one, and so is every other commit.

A pull request often has its fix in one commit, its test in another and its title in the merge.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from seedbug.git.commits import Commit, FileEdit

MOST_COMMITS = 12
"""A merged branch with more commits holds several topics, unless it is a pull request."""

_MOST_IN_REQUEST = 100
_REQUEST = re.compile(r"Merge pull request|.*\(#\d+\)|(?s:.*)See merge request")
_MERGED = re.compile(
    r"Merge (?:pull request #\d+ from [^/\s]+/|[\w -]*branch '(?:origin/)?)([^'\s]+)"
)
_LONG_LIVED = re.compile(
    r"main|master|trunk|stable|dev(elop)?|release.*|v?\d[\d.]*x?|.*maintenance"
)


class Topic(NamedTuple):
    """`commits` are no merges, and the newest is first. `merge` brought them in, if one did."""

    commits: tuple[Commit, ...]
    merge: Commit | None = None

    @property
    def title(self) -> str:
        """A pull request's title, or else the subject of the first commit that edits code."""
        editors = [own for own in self.commits if any(edit.difference for edit in own.edits)]
        first = (editors or self.commits)[-1].subject
        if self.merge is None:
            return first
        if not self.merge.subject.startswith("Merge "):
            return self.merge.subject
        body = self.merge.message.partition("\n")[2].strip().partition("\n")[0]
        return body if body and "Conflicts" not in body else first

    @property
    def messages(self) -> str:
        """The messages of the merge and of all the commits."""
        return "\n".join(commit.message for commit in (self.merge, *self.commits) if commit)

    @property
    def edits(self) -> list[FileEdit]:
        """The edits of all the commits, newest first."""
        return [edit for commit in self.commits for edit in commit.edits]

    @property
    def branch(self) -> str:
        """The name of the merged branch, or nothing."""
        match = _MERGED.match(self.merge.subject) if self.merge else None
        return match[1] if match else ""


def topics(commits: Sequence[Commit]) -> list[Topic]:
    """The topics of commits that are listed each before its parents, in the same order."""
    waiting = {commit.id: commit for commit in commits}
    found: list[Topic] = []
    for commit in commits:
        found += _of_line(commit.id, waiting)
    order = {commit.id: at for at, commit in enumerate(commits)}
    return sorted(found, key=lambda topic: order[topic.commits[0].id])


def _of_line(tip: str, waiting: dict[str, Commit]) -> Iterator[Topic]:
    """Take `tip` and its ancestors out of `waiting`, as topics.

    The oldest come first, so that a merge's branch holds only what no earlier merge brought in.
    """
    line = _take_first_parents(tip, waiting)
    while line:
        commit = line.pop()
        if len(commit.parents) < 2:
            yield Topic((commit,))
            continue
        branch = _ancestors(commit.parents[1], waiting)
        topic = Topic(tuple(own for own in branch if len(own.parents) < 2), commit)
        if _is_one_topic(topic, commit, branch):
            for own in branch:
                del waiting[own.id]
            yield topic
        else:
            line += _take_first_parents(commit.parents[1], waiting)


def _take_first_parents(tip: str, waiting: dict[str, Commit]) -> list[Commit]:
    line = []
    while commit := waiting.pop(tip, None):
        line.append(commit)
        tip = commit.parents[0] if commit.parents else ""
    return line


def _ancestors(tip: str, waiting: Mapping[str, Commit]) -> list[Commit]:
    """`tip` and its ancestors that are in `waiting`, or enough to show that they are too many."""
    found: dict[str, Commit] = {}
    ids = [tip]
    while ids and len(found) <= _MOST_IN_REQUEST:
        if (commit := waiting.get(ids.pop())) and commit.id not in found:
            found[commit.id] = commit
            ids += reversed(commit.parents)
    return list(found.values())


def _is_one_topic(topic: Topic, merge: Commit, branch: Sequence[Commit]) -> bool:
    if not topic.commits or len(branch) > _MOST_IN_REQUEST:
        return False
    if any(_REQUEST.match(own.message) for own in branch):
        return False
    is_short, is_request = len(topic.commits) <= MOST_COMMITS, bool(_REQUEST.match(merge.message))
    if _LONG_LIVED.fullmatch(topic.branch):
        return is_short and is_request
    return is_short or is_request
