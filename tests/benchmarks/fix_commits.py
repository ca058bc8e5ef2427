"""Precision and recall of the commits taken as fixes, against changelogs' "Fixed" entries.

    python tests/benchmarks/fix_commits.py CLONES [--show PROJECT]

CLONES holds a full clone of each project below, under its name. An entry is linked to the commits
that cite one of its issues or pull requests, and to the commit that wrote it. Recall counts the
entries with a linked commit that changes what the source does; the rest are about documents,
types and packaging, or cannot be linked. Precision counts the fixes that some entry is linked to.

seedbug reads changelogs too, which flatters it here. So it is also scored with them hidden.
"""

import argparse
import ast
import re
import subprocess
from collections import defaultdict
from functools import cache
from pathlib import Path

from mine_later_faults import TEST, git

from seedbug.git.commits import list_commits, read_commits
from seedbug.git.fixes import changelog_numbers, judged

# name: (changelog, source, first tag, last tag)
RULES_WRITTEN_ON = {
    "icalendar": ("CHANGES.rst", "src/icalendar/", "v5.0.5", "v6.3.1"),
    "marshmallow": ("CHANGELOG.rst", "src/marshmallow/", "3.0.0", "3.23.0"),
    "rich": ("CHANGELOG.md", "rich/", "v12.0.0", "v14.3.3"),
    "sqlparse": ("CHANGELOG", "sqlparse/", "0.3.0", "0.5.5"),
    "starlette": ("docs/release-notes.md", "starlette/", "0.23.0", "0.47.3"),
}
LEFT_OUT = {
    "httpx": ("CHANGELOG.md", "httpx/", "0.18.0", "0.28.0"),
    "markdown": ("docs/changelog.md", "markdown/", "3.4.4", "3.10.2"),
    "poetry-core": ("CHANGELOG.md", "src/poetry/core/", "1.4.0", "2.3.2"),
    "pyjwt": ("CHANGELOG.rst", "jwt/", "2.0.0", "2.11.0"),
    "uvicorn": ("CHANGELOG.md", "uvicorn/", "0.17.0", "0.32.0"),
}
FIXED = re.compile(r"\W*(fixed|bug ?fixes)\W*", re.I)
NUMBER = re.compile(r"(?:#|pull/|issues/|issue ?|pr ?|:issue:`|:pr:`)(\d+)", re.I)


def fixed_entries(clone, changelog, first, last):
    """(the commit that wrote it, its text) for each "Fixed" entry after the first release."""
    blamed = git(clone, "blame", "-w", "-l", "-s", last, "--", changelog).splitlines()
    end = re.compile(rf"(#+ |Release )?\W*v?{re.escape(first.lstrip('v'))}\b")
    entries, inside = [], False
    for row in blamed:
        commit, line = re.match(r"(\S+) .*?\d+\) ?(.*)", row).groups()
        if end.match(line):
            break
        if inside and re.match(r" ?[-*] ", line):
            entries.append([commit, line])
        elif inside and entries and line.startswith(" "):
            entries[-1][1] += line
        elif re.search(r"\w", line):
            inside = bool(FIXED.fullmatch(line))
    return entries


def links(clone, span):
    """The commits that cite each number, and for each commit those of its pull request."""
    citing, together = defaultdict(set), {}
    for entry in git(clone, "log", "--reverse", "--format=%x00%H %P%n%B", span).split("\0")[1:]:
        head, _, message = entry.partition("\n")
        commit, *parents = head.split()
        commits = {commit}
        if len(parents) == 2:
            if not re.match(r"Merge pull request|.*\(#\d+\)", message):
                continue
            commits.update(git(clone, "rev-list", f"{parents[0]}..{parents[1]}").split())
        together.update({own: commits for own in commits if len(together.get(own, ())) < 2})
        for number in NUMBER.findall(message):
            citing[number] |= commits
    return citing, together


class WithoutTypes(ast.NodeTransformer):
    def visit_AnnAssign(self, node):
        return node.value and ast.Assign([node.target], node.value)

    def visit_Expr(self, node):
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Import(self, node):
        return None

    visit_ImportFrom = visit_Import

    def generic_visit(self, node):
        for field in {"annotation", "returns"}.intersection(node._fields):
            setattr(node, field, None)
        return super().generic_visit(node)


@cache
def changes_behaviour(clone, commit, source):
    def code(blob):
        return ast.dump(WithoutTypes().visit(ast.parse(git(clone, "show", blob))))

    for file in git(clone, "diff-tree", "-r", "--name-only", commit).splitlines()[1:]:
        if file.startswith(source) and file.endswith(".py") and not TEST.search(file):
            try:
                if code(f"{commit}^:{file}") != code(f"{commit}:{file}"):
                    return True
            except (SyntaxError, subprocess.CalledProcessError):
                return True
    return False


def truth(clone, changelog, source, first, last):
    """The number of entries, and (text, commits) for those that a change of the source made."""
    entries = fixed_entries(clone, changelog, first, last)
    citing, together = links(clone, f"{first}..{last}")
    writers = [commit for commit, _ in entries]
    linked = []
    for writer, text in entries:
        commits = set().union(*(citing[number] for number in NUMBER.findall(text)))
        subject = git(clone, "log", "-1", "--format=%s", writer.lstrip("^"))
        if writers.count(writer) <= 3 and not re.search("(?i)version|release|bump", subject):
            commits |= together.get(writer, set())
        if commits := {own for own in commits if changes_behaviour(clone, own, source)}:
            linked.append((text, commits))
    return len(entries), linked


def taken(clone, source, first, last):
    """The fixes as `--from-git` takes them, and as it would if there were no changelog."""
    commits = list(read_commits(clone, list_commits(clone, f"{first}..{last}")))
    files = {edit.file for commit in commits for edit in commit.edits}
    files = {f for f in files if f.startswith(source) and f.endswith(".py") and not TEST.search(f)}
    hidden = [commit._replace(listed=None) for commit in commits]
    for given, numbers in ((commits, changelog_numbers(clone, commits)), (hidden, {})):
        yield [
            change for change in judged(given, files, numbers, {}, {}) if change.judgement.is_fix
        ]


def counts(fixes, linked, show):
    """Fixes that are in the changelog, fixes, entries that were found, and entries."""
    listed = set().union(*(commits for _, commits in linked))
    found = {commit for fix in fixes for commit in fix.commits}
    unlisted = [fix for fix in fixes if listed.isdisjoint(fix.commits)]
    missed = [text for text, commits in linked if found.isdisjoint(commits)]
    if show:
        print(*(f"  not listed: {fix.commit[:10]} {fix.subject}" for fix in unlisted), sep="\n")
        print(*(f"  not found: {text[:90]}" for text in missed), sep="\n")
    return [len(fixes) - len(unlisted), len(fixes), len(linked) - len(missed), len(linked)]


def print_row(name, row):
    shares = (f"{row[at] / row[at + 1]:.0%} of {row[at + 1]}" for at in (1, 3, 5, 7))
    print(f"| {name} | {row[0]} | {' | '.join(shares)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path)
    parser.add_argument("--show", help="list this project's disagreements")
    given = parser.parse_args()
    print("| Project | Entries | Precision | Recall | Precision, hidden | Recall, hidden |")
    for title, projects in (("Rules written on", RULES_WRITTEN_ON), ("Left out", LEFT_OUT)):
        rows = []
        for name, (changelog, *where) in projects.items():
            entries, linked = truth(given.clones / name, changelog, *where)
            both = taken(given.clones / name, *where)
            rows.append(
                [entries, *(n for f in both for n in counts(f, linked, name == given.show))]
            )
            print_row(name, rows[-1])
        print_row(f"**{title}**", [sum(column) for column in zip(*rows, strict=True)])


if __name__ == "__main__":
    main()
