"""Decides whether a topic fixed a fault. docs/git.md has the rule, and how well it does."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from seedbug.git.changelog import Listed, issue_numbers
from seedbug.git.commits import is_test
from seedbug.git.topics import Topic
from seedbug.git.versions import Difference

MOST_LINES = 100
"""A change of more source lines is more than a fix. The changelog can vouch for thrice that."""

_ENOUGH = 3
_LARGE = 50
_FIX = re.compile(
    r"\b(fix(e[sd]|ing)?|bugs?|bugfix|hotfix|crash(es|ed)?|regression|repair(ed|s)?|defect|"
    r"correct(ed|s|ly)?)\b|\N{BUG}",
    re.I,
)
_SYMPTOM = re.compile(
    r"\b(don'?t|do not|does ?n[o']t|no longer|avoid|prevents?|ensure|make sure|handle|handling|"
    r"properly|incorrect(ly)?|wrong(ly)?|broken|leak\w*|race|hang|infinite|overflow|missing|"
    r"unclosed|duplicated?|respect|preserve|restore|revert|stop|fail(s|ed|ure)?|invalid|"
    r"unexpected|edge case|when|if|(?-i:\w+Error)|security|CVE)\b",
    re.I,
)
_FEATURE = re.compile(
    r"\W*((?!(bug)?fix)\w+: )?(add(s|ed)?|feat\w*|implement\w*|introduce\w*|new|support|expose)\b",
    re.I,
)
_UPKEEP = re.compile(
    r"\b(refactor\w*|rework|clean ?up|simplif\w+|renam\w+|deprecat\w+|drop|bump|upgrade|"
    r"optimi[sz]\w+|perf|speed|chore|typos?|spelling|docs?|docstrings?|documentation|lint\w*|"
    r"flake8|mypy|pep ?8|ruff|typing|type hint\w*|annotations?|readme|changelog|pre-commit|"
    r"coverage)\b",
    re.I,
)
_CLOSES = re.compile(r"\b(fix(e[sd])?|close[sd]?|resolve[sd]?):? +\S*(#|issues?/? ?|gh-)\d+", re.I)


class Judgement(NamedTuple):
    """Whether a topic is a fix, and why in a few words."""

    is_fix: bool
    why: str


def listing(topic: Topic, numbers: Mapping[int, Listed]) -> Listed | None:
    """How the changelog lists a topic: by its own entry, or by the `numbers` that it cites."""
    cited = [topic.title, topic.merge.subject if topic.merge else ""]
    cited += (match[0] for match in _CLOSES.finditer(topic.messages))
    kinds = {commit.listed for commit in topic.commits}
    kinds.update(map(numbers.get, issue_numbers(" ".join(cited))))
    return "fixed" if "fixed" in kinds else "other" if "other" in kinds else None


def judge(
    topic: Topic, differences: Sequence[Difference], listed: Listed | None, passed_over: bool
) -> Judgement:
    """`differences` are those of the source files. `passed_over` is for a topic that the
    changelog leaves out, though it lists others from before and after.
    """
    lines = sum(part.lines_added + part.lines_removed for part in differences)
    if not any(part.changed for part in differences):
        return Judgement(False, "changes no behaviour of existing code")
    if lines > MOST_LINES * (3 if listed == "fixed" else 1):
        return Judgement(False, f"changes {lines:,} lines")
    if listed == "fixed":
        return Judgement(True, "a fix in the changelog")
    if listed == "other":
        return Judgement(False, "in the changelog, but not as a fix")
    title = _CLOSES.sub("", topic.title)
    signs = (
        (3, "called a fix", _FIX.search(f"{title} {topic.branch.replace('_', ' ')}")),
        (2, "names a symptom", _SYMPTOM.search(title)),
        (3, "closes an issue", _CLOSES.search(topic.messages)),
        (1, "has a test", any(is_test(edit.file) for edit in topic.edits)),
        (-3, "called a feature", _FEATURE.match(title)),
        (-2, "called upkeep", _UPKEEP.search(title)),
        (-1, "adds a parameter", any(part.widened for part in differences)),
        (-1, "large", lines > _LARGE),
        (-2, "not in the changelog", passed_over),
    )
    shown = [(points, words) for points, words, found in signs if found]
    is_fix = sum(points for points, _ in shown) >= _ENOUGH
    why = ", ".join(words for points, words in shown if points > 0 or not is_fix)
    return Judgement(is_fix, why if is_fix else f"too little sign of a fix ({why or 'none'})")
