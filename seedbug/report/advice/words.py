"""A path in words: "line 41 true, then the loop at 44 runs zero times, then the return at 52"."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from seedbug.flow.model import Function, Link, Path
from seedbug.results.model import Infeasible
from seedbug.results.paths.decisions import Choice, all_choices
from seedbug.results.paths.missing import Missing
from seedbug.text import plural

_JUMPS = ("return", "raise", "break", "continue")
_CHOICES = {
    "true": "line {} true",
    "false": "line {} false",
    "try": "the try at {}",
    "except": "the handler at {}",
    "case": "the case at {} matches",
    "nomatch": "no case of the match at {} fits",
}
# By whether the link before is inside the loop. None: the path starts here.
_LOOPS = {
    ("enter", None): "runs",
    ("enter", False): "starts",
    ("enter", True): "goes round again",
    ("leave", None): "ends",
    ("leave", False): "runs zero times",
    ("leave", True): "ends",
}


def title(name: str) -> str:
    """A function's name, as it stands before one of its paths."""
    return name if name == "<module>" else f"{name}()"


def missing_words(missing: Missing, wording: Wording | None = None) -> str:
    """The path, and how much untested code lies behind it."""
    graph = missing.function.graph
    words = (wording or Wording(graph)).path(missing.path, missing.turn)
    count = sum(graph.links[link].statement >= 0 for link in missing.behind)
    if not count:
        return words
    if missing.path:
        return f"{words} (and {plural(count, 'statement')} behind it)"
    return f"{words} ({plural(count, 'statement')})"


def mark_words(mark: Infeasible) -> str:
    """With today's line numbers, if the path is still there."""
    if mark.graph is None:
        return mark.words
    return Wording(mark.graph).path(mark.path) if mark.path else "the whole of it"


class Wording:
    """Words for the paths of one function. What the other steps imply goes unsaid."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._bodies: dict[int, range] = {}
        self._ways_in: dict[int, list[Link]] = defaultdict(list)
        self._links = [
            link._replace(choices=tuple(chain))
            for link, chain in zip(function.links, all_choices(function), strict=True)
        ]
        for link in self._links:
            self._ways_in[link.end].append(link)

    def path(self, path: Path, turn: Choice | None = None) -> str:
        """The empty path stands for a function that never ran. A `turn` is always told."""
        if not path:
            return "never imported" if self._function.kind == "module" else "never runs"
        links = [self._links[link] for link in path]
        lead = self._lead_in(links[0]) if len(links) > 1 else None
        links[:0] = lead or ()
        steps = []
        for at, link in enumerate(links):
            said = list(self._choices(link, links[at - 1] if at else None, turn))
            if link.statement >= 0:
                statement = self._function.statements[link.statement]
                if statement.kind in _JUMPS:
                    said.append((f"the {statement.kind} at {statement.line}", ""))
                elif not said and (at == len(links) - 1 or (at == 0 and lead is None)):
                    said.append((f"line {statement.line}", ""))
            steps += said
        return ", then ".join(
            verb if at and verb and subject == steps[at - 1][0] else f"{subject} {verb}".strip()
            for at, (subject, verb) in enumerate(steps)
        )

    def _lead_in(self, link: Link) -> list[Link] | None:
        """The only way to a link from the last decision or the entry, if there is just one.

        A branch is better known by the decision that opens it than by its last statement.
        """
        links = [link]
        while all(outcome == "try" for _, outcome in links[-1].choices):
            before = self._ways_in[links[-1].start]
            if links[-1].start == 0 and not before:
                break
            if len(before) != 1 or links[-1].start == 0 or len(links) > len(self._links):
                return None
            links.append(before[0])
        return links[:0:-1]

    def _choices(
        self, link: Link, before: Link | None, turn: Choice | None
    ) -> Iterator[tuple[str, str]]:
        """Each decision of a link implies those before it, but loops are always worth a word."""
        told = [choice for choice in link.choices if choice[1] != "try" or link.statement < 0]
        for index, outcome in told:
            line = self._function.statements[index].line
            if outcome not in _CHOICES:
                yield f"the loop at {line}", _LOOPS[outcome, self._inside(index, link, before)]
            elif (index, outcome) in (told[-1], turn):
                yield _CHOICES[outcome].format(line), ""

    def _inside(self, loop: int, link: Link, before: Link | None) -> bool | None:
        if before is None:
            return None
        if loop != link.choices[0][0]:
            return False
        if before.statement >= 0:
            return before.statement in self._body(loop)
        index, outcome = before.choices[-1]
        return outcome == "enter" if index == loop else index in self._body(loop)

    def _body(self, loop: int) -> range:
        if loop not in self._bodies:
            statements, end = self._function.statements, loop + 1
            while end < len(statements) and statements[end].column > statements[loop].column:
                end += 1
            self._bodies[loop] = range(loop + 1, end)
        return self._bodies[loop]
