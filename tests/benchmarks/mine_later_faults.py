"""Lists the faults that stood in an old release and were fixed afterwards.

    python tests/benchmarks/mine_later_faults.py CLONE OWNER/NAME TAG TIP SOURCE... > FILE.json

A commit in TAG..TIP counts when its subject reads like a fix, it changes a test and at most 80
source lines, and it changes the body of one to four functions in lines that stood at the tag.
The filter shares no code with seedbug's reader of git, which the list is used to score.
"""

import argparse
import ast
import json
import re
import subprocess
from functools import cache
from pathlib import Path

FIX = re.compile(
    r"\b(fix(e[sd]|ing)?|bug(fix)?|crash(es)?|regression|incorrect(ly)?|wrong)\b", re.I
)
NOT_A_FAULT = re.compile(
    r"\b(typos?|spelling|docs?|docstrings?|documentation|lint(er|ing)?|flake8|mypy|ruff|typing|"
    r"type hints?|annotations?|pre-commit|fix (the |failing )?tests?)\b",
    re.I,
)
TEST = re.compile(r"(^|/)\w*tests?/")
HUNK = re.compile(r"^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@", re.M)
MOST_LINES, MOST_FUNCTIONS = 80, 4


def git(clone, *arguments):
    done = subprocess.run(["git", "-C", clone, *arguments], capture_output=True, check=True)
    return done.stdout.decode(errors="replace")


def hunks(clone, old, new):
    """(old start, old count, new start, new count) between two blobs, given as REV:PATH."""
    found = HUNK.findall(git(clone, "diff", "-U0", "-w", old, new))
    return [(int(a), int(b or 1), int(c), int(d or 1)) for a, b, c, d in found]


def outermost(nodes, prefix=""):
    """(dotted name, node) of each function that is inside no other."""
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            yield prefix + node.name, node
        elif isinstance(node, ast.ClassDef):
            yield from outermost(node.body, f"{prefix}{node.name}.")
        elif not isinstance(node, ast.expr):
            yield from outermost(ast.iter_child_nodes(node), prefix)


@cache
def bodies(clone, blob):
    """For each outermost function, its name, its body's lines and its body as a tree."""
    found = []
    for name, node in outermost(ast.parse(git(clone, "show", blob).lstrip("\ufeff")).body):
        if body := node.body[ast.get_docstring(node) is not None :]:
            found.append((name, range(body[0].lineno, node.end_lineno + 1), body))
    return found


def line_at_tag(line, changes):
    """Where a line stood before `changes`, or None if they wrote it."""
    shift = 0
    for _, removed, start, added in changes:
        if start <= line < start + added:
            return None
        if line >= start + max(added, 1):
            shift += removed - added
    return line + shift


def sites(clone, tag, commit, file, file_at_tag):
    before, after, old = f"{commit}^:{file}", f"{commit}:{file}", f"{tag}:{file_at_tag}"
    touched = set()
    for start, count, _, _ in hunks(clone, before, after):
        touched.update(range(start, start + count) if count else (start, start + 1))
    since = hunks(clone, old, before)
    fixed = {(name, *map(ast.dump, body)) for name, _, body in bodies(clone, after)}
    lines = {
        line_at_tag(line, since)
        for name, span, body in bodies(clone, before)
        if (own := touched.intersection(span)) and (name, *map(ast.dump, body)) not in fixed
        for line in own
    }
    for name, span, _ in bodies(clone, old):
        if own := sorted(lines.intersection(span)):
            yield {"file": file_at_tag, "function": name, "lines": own}


def faults(clone, tag, tip, sources):
    listed = git(clone, "ls-tree", "-r", "--name-only", tag, "--", *sources).splitlines()
    names = {f.removeprefix("src/"): f for f in listed if f.endswith(".py") and not TEST.search(f)}
    folders = tuple(s.removeprefix("src/") + ("" if s.endswith(".py") else "/") for s in sources)
    log = git(clone, "log", "--no-merges", "--format=%H %as %s", f"{tag}..{tip}")
    seen = set()
    for commit, date, subject in (row.split(" ", 2) for row in log.split("\n") if row):
        if not FIX.search(subject) or NOT_A_FAULT.search(subject) or subject in seen:
            continue
        stat = git(clone, "show", "--numstat", "--no-renames", "--format=", commit)
        rows = [row.split("\t") for row in stat.splitlines()]
        changed = {
            file: int(added) + int(removed)
            for added, removed, file in rows
            if file.endswith(".py")
            and file.removeprefix("src/").startswith(folders)
            and not TEST.search(file)
        }
        if sum(changed.values()) > MOST_LINES or not any(TEST.search(row[2]) for row in rows):
            continue
        try:
            found = [
                site
                for file in changed
                if (old := names.get(file.removeprefix("src/")))
                for site in sites(clone, tag, commit, file, old)
            ]
        except (SyntaxError, subprocess.CalledProcessError):  # Or it adds or deletes the file.
            continue
        if 1 <= len(found) <= MOST_FUNCTIONS:
            seen.add(subject)  # A cherry-pick counts once.
            yield {"fix": commit[:10], "date": date, "sites": found}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("clone", "repository", "tag", "tip"):
        parser.add_argument(name)
    parser.add_argument("sources", nargs="+")
    given = parser.parse_args()
    head = {
        "repository": given.repository,
        "package": Path(given.clone).name,
        "tag": given.tag,
        "source": " ".join(given.sources),
        "released": git(given.clone, "log", "-1", "--format=%cs", given.tag).strip(),
        "until": git(given.clone, "log", "-1", "--format=%cs", given.tip).strip(),
    }
    rows = ",\n".join(map(json.dumps, faults(given.clone, given.tag, given.tip, given.sources)))
    print(f'{json.dumps(head)[:-1]}, "faults": [\n{rows}\n]}}')


if __name__ == "__main__":
    main()
