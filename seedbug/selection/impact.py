"""Follows the edits since a run to the code that they can affect.

An edit to a measured function's body affects the tests that ran it. Anything else is followed by
name: a changed constant affects the parts that mention it, a statement among those changes the
names that it binds, and so on until only function bodies are left. Names are matched loosely, so a
doubt always adds tests. Where even names say nothing, every test is affected.

Each finding keeps the reason of the edit that led to it.
"""

from __future__ import annotations

import difflib
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from functools import cached_property
from pathlib import PurePosixPath
from typing import NamedTuple

from seedbug.selection.parts import SourcePart, import_names, module_name
from seedbug.selection.snapshot import Snapshot

Place = tuple[str, str]
"""A file, and the dotted name of something in it."""

TOP_LEVEL = "<module>"

# Files that tests seldom read. They affect only the code that names them.
_SIDE = re.compile(
    r"(bench\w*|change\w*(\.d)?|ci|docs?|examples?|licenses|news\w*|reports?|requirements"
    r"|scripts|tools|site|test-results)/.*"
    r"|[^/]*\.(md|rst|txt|in|lock|log|out|html|xml|info|lcov|cff|png|svg)"
    r"|\.(?!env|pytest)[^/]*|[^/.]*|pyproject\.toml|setup\.(cfg|py)|tox\.ini|noxfile\.py"
    r"|(mkdocs|codecov)\.ya?ml|(mypy|ruff)\.\w+|(seedbug|coverage)[-.][^/]*|.*\.pyi|.*/py\.typed",
    re.IGNORECASE,
)
_DOC_READERS = (".__doc__", ".__annotations__", "getdoc", "get_type_hints", "signature", "help")
_ADDERS = frozenset({".append", ".extend", ".insert"})
_REGISTRIES = (".__subclasses__", "__init_subclass__")


class Facts(NamedTuple):
    """What one run shows of the code.

    `runners` has the tests that ran each measured function, and `on_import` the functions that ran
    outside any test or within an import. `in_shares` ran in work that several tests use.
    `unprobed` are those of which a run shows nothing.
    """

    runners: Mapping[Place, Set[str]]
    on_import: Set[Place]
    in_shares: Set[Place]
    test_files: Set[str]
    measured: Set[str]
    unprobed: Callable[[str, str], bool]


class Sources:
    """The parts of the project's Python files. `read` takes a file and a checksum of it."""

    def __init__(self, now: Snapshot, read: Callable[[str, str], list[SourcePart] | None]) -> None:
        self.now, self.read = now, read

    @cached_property
    def parts(self) -> dict[str, list[SourcePart]]:
        """Those of today's files."""
        files = self.now.files.items()
        return {f: self.read(f, digest) or [] for f, digest in files if f.endswith(".py")}

    @cached_property
    def users(self) -> dict[str, list[tuple[str, SourcePart]]]:
        """The parts that have each mention, with their files."""
        found = defaultdict(list)
        for file, parts in self.parts.items():
            for part in parts:
                for mention in part.mentions:
                    found[mention].append((file, part))
        return dict(found)

    @cached_property
    def imported(self) -> set[str]:
        """The `import_names` of the modules that any file imports."""
        return {name for parts in self.parts.values() for part in parts for name in part.modules}

    @cached_property
    def plugins(self) -> set[str]:
        """The files with hooks or fixtures, which pytest may load by an option."""
        return {
            file
            for file, parts in self.parts.items()
            if any(
                p.name.startswith("pytest_") or {"fixture", ".fixture"} & p.mentions for p in parts
            )
        }

    @cached_property
    def functions(self) -> set[str]:
        """The last names of all functions and methods."""
        return {part.binds[0] for ps in self.parts.values() for part in ps if part.kind == "def"}

    @cached_property
    def with_effects(self) -> set[str]:
        """The `import_names` of the modules whose import may do more than define names."""
        files = [file for file, parts in self.parts.items() if any(map(_is_effect, parts))]
        return {name for file in files for name in import_names(file)}


class Impact:
    """What the edits since the snapshot `then` can affect, each with a reason.

    `everything` is set if that is every test, and `folders` has the prefixes of test files that are
    affected whole. `bodies` may behave differently, `names` may have another value, and `docs` are
    the docstrings whose examples may. `imports` are the files whose top level changed.
    """

    def __init__(self, then: Snapshot, sources: Sources, facts: Facts) -> None:
        self.everything: str | None = None
        self.folders: dict[str, str] = {}
        self.bodies: dict[Place, str] = {}
        self.names: dict[Place, str] = {}
        self.docs: dict[Place, str] = {}
        self.imports: dict[str, str] = {}
        self._sources, self._facts = sources, facts
        self._waiting: deque[tuple[str, SourcePart, str]] = deque()
        self._reached: set[tuple[str, SourcePart]] = set()
        self._keepers: deque[tuple[str, SourcePart, str]] = deque()
        self._is_after_import = False
        now = sources.now.files
        self.files = {f for f in {*then.files, *now} if then.files.get(f) != now.get(f)}
        for file in sorted(self.files):
            self._compare(file, then.files.get(file), now.get(file))
            self._spread()
            if self.everything:
                return
        # What a function keeps during the tests comes too late for the code that ran on import.
        self._is_after_import = True
        while self._keepers and not self.everything:
            self._change_kept(*self._keepers.popleft())
            self._spread()

    def _spread(self) -> None:
        while self._waiting and not self.everything:
            self._affect(*self._waiting.popleft())

    # --- From two versions of a file to the parts that differ.

    def _compare(self, file: str, before: str | None, after: str | None) -> None:
        event = "changed" if before and after else "is new" if after else "is gone"
        if not file.endswith(".py") or self._is_data(file):
            self._data_file(file, f"{file} {event}")
        elif module_name(file) == "conftest" and not (before and after):
            self._effect(file, f"{file} {event}")
        elif file in self._sources.now.measured and not before and not self._is_test_code(file):
            self.everything = f"{file} is new, and may be found and imported by any code"
        else:
            old = self._sources.read(file, before) if before else []
            new = self._sources.read(file, after) if after else []
            if old is None or new is None:
                self._effect(file, f"{file} changed, and its two versions cannot be compared")
            elif not after and file in self._facts.measured:
                self._effect(file, f"{file} is gone")
            self._compare_parts(file, old or [], new or [])

    def _is_data(self, file: str) -> bool:
        """Whether a Python file is only a script or a sample, which nothing imports."""
        if file in self._facts.measured or file in self._sources.now.measured:
            return False
        return not self._is_test_code(file) and self._sources.imported.isdisjoint(
            import_names(file)
        )

    def _is_test_code(self, file: str) -> bool:
        name = module_name(file)
        is_named = name == "conftest" or name.startswith("test_") or name.endswith("_test")
        return is_named or self._is_test_module(file)

    def _is_test_module(self, file: str) -> bool:
        return file in self._facts.test_files or module_name(file).startswith("test_")

    def _data_file(self, file: str, reason: str) -> None:
        path = PurePosixPath(file)
        beside_tests = path.parts[1:] and any(
            test.startswith(f"{path.parts[0]}/") for test in self._facts.test_files
        )
        if not self._is_script(file) and (beside_tests or not _SIDE.fullmatch(file)):
            self.everything = f"{reason}, and any test may read {path.name}"
        else:
            self._follow_strings(path, reason)

    def _is_script(self, file: str) -> bool:
        """Whether it is a program in a folder of test modules, where samples are seldom kept."""
        folder = PurePosixPath(file).parent
        return any(part.kind == "main" for part in self._sources.parts.get(file, ())) and any(
            PurePosixPath(test).parent == folder for test in self._facts.test_files
        )

    def _follow_strings(self, path: PurePosixPath, reason: str) -> None:
        """Code that reads or runs a file has its name, one of its folders or its suffix."""
        pieces = {*path.parts, *((path.suffix, f"*{path.suffix}") if path.suffix else ())}
        if path.suffix == ".py":
            pieces |= {path.stem, ".".join(path.with_suffix("").parts)}
        self._follow([f"'{piece}" for piece in pieces], reason)

    def _compare_parts(
        self, file: str, old: Sequence[SourcePart], new: Sequence[SourcePart]
    ) -> None:
        changed = _differing(old, new)
        if changed and module_name(file) == "conftest":
            self._effect(file, f"{file} changed")
            return
        kept = {(p.kind, p.name) for p in old} & {(p.kind, p.name) for p in new}
        # New parts first, as their lines are today's.
        for part in changed:
            reason = f"{file}: {part.name or ', '.join(part.binds[:3]) or 'its top level'} changed"
            if part.kind == "doc":
                self._docstring(file, part, reason, (part.kind, part.name) in kept)
                continue
            if part.kind != "body":
                self.imports.setdefault(file, reason)
            if part.binds == ("__all__",):
                listed = _mentions_of(old, "__all__") ^ _mentions_of(new, "__all__")
                for name in (mention[1:] for mention in listed if mention[0] == "."):
                    self._rebind(file, name, reason, by_import=True)
            elif part.binds == ("*",) or not self._sources.functions.isdisjoint(
                part.calls if part.kind == "binding" else ()
            ):
                part = part._replace(kind="effect")
            if part.kind in ("def", "class") and (part.kind, part.name) not in kept:
                self._came_or_went(file, part, reason)
            self._waiting.append((file, part, reason))
        modules = [
            {m for part in parts if part.kind == "import" for m in part.modules}
            for parts in (old, new)
        ]
        if old and (names := (modules[0] ^ modules[1]) & self._sources.with_effects):
            self._effect(file, f"{file}: its import of {min(names)} changed")

    def _came_or_went(self, file: str, part: SourcePart, reason: str) -> None:
        """A new method may override another, and a new class may be found through its base."""
        if part.owner and not self._is_test(file, part):
            self._change_class(file, part.owner, reason)
        if part.kind == "class" and part.calls and not self._is_test_module(file):
            sources = self._sources
            if any(name in sources.users or name in sources.functions for name in _REGISTRIES):
                self._effect(file, reason)

    def _docstring(self, file: str, part: SourcePart, reason: str, kept: bool) -> None:
        self.docs.setdefault((file, part.name), reason)
        if kept and not self._is_test_code(file):
            self._follow([*_DOC_READERS, *(f".{name}" for name in _DOC_READERS)], reason)
            self._follow(["__doc__"], reason, only=file)
            if part.wrapped:
                self._rebind(file, part.name.partition(".")[0], reason)

    # --- From a part to those that depend on it.

    def _affect(self, file: str, part: SourcePart, reason: str) -> None:
        if (file, part) in self._reached:
            return
        self._reached.add((file, part))
        if file.partition("/")[0] in self._side_folders:
            self._follow_strings(PurePosixPath(file), reason)
        elif part.kind == "body":
            self._change_body(file, part, reason)
        elif part.kind == "doc":
            self.docs.setdefault((file, part.name), reason)
        elif part.kind == "main":
            self.imports.setdefault(file, reason)
        elif self._is_test(file, part):
            self._change_test(file, part, reason)
        else:
            self._change_statement(file, part, reason)

    @cached_property
    def _side_folders(self) -> set[str]:
        """The folders such as docs/ that hold only programs: none is tested or imported."""
        folders: dict[str, list[str]] = defaultdict(list)
        modules: dict[str, set[str]] = defaultdict(set)
        for file, parts in self._sources.parts.items():
            top, slash, _ = file.partition("/")
            folders[top + slash].append(file)
            modules[top + slash].update(name for part in parts for name in part.modules)
        used = {*self._facts.measured, *self._sources.now.measured, *self._sources.plugins}

        def is_used(file: str, folder: str) -> bool:
            others = (names for other, names in modules.items() if other != folder)
            imported = any(not names.isdisjoint(import_names(file)) for names in others)
            return imported or file in used or self._is_test_code(file) or self._has_examples(file)

        return {
            folder[:-1]
            for folder, files in folders.items()
            if folder.endswith("/") and _SIDE.fullmatch(folder)
            if not any(is_used(file, folder) for file in files)
        }

    def _has_examples(self, file: str) -> bool:
        """Whether it has doctests, which pytest may collect."""
        return any(part.kind == "doc" and part.mentions for part in self._sources.parts[file])

    def _change_statement(self, file: str, part: SourcePart, reason: str) -> None:
        if part.kind == "class":
            self._change_class(file, part.name, reason)
        elif part.kind == "def":
            self._waiting += [(file, body, reason) for body in self._bodies(file, part.name)]
        if not part.owner:
            if _is_effect(part):
                self._effect(file, reason)
            for name in part.binds:
                self._rebind(file, name, reason, by_import=part.kind == "import")
            return
        if part.kind != "def" or part.wrapped or part.binds[0].startswith("__"):
            self._change_class(file, part.owner, reason)
        self._follow([f".{name}" for name in part.binds], reason, only=self._scope_of(file))

    def _change_body(self, file: str, part: SourcePart, reason: str) -> None:
        self.bodies.setdefault((file, part.name), reason)
        if self._is_test(file, part):
            self._change_test(file, part, reason)
        elif part.unseen or self._is_test_code(file) or self._facts.unprobed(file, part.name):
            # No run shows who calls it, so it counts as a new definition.
            if part.owner:
                self._change_class(file, part.owner, reason)
            for header in self._sources.parts.get(file, ()):
                if header.kind == "def" and f"{part.name}.".startswith(f"{header.name}."):
                    self._waiting.append((file, header, reason))
            self._change_kept(file, part, reason)
        elif (file, part.name) in self._facts.on_import and not self._is_after_import:
            self.everything = f"{reason}, and {part.name} runs on import"
        else:
            self._follow_callers(file, part, reason)

    def _change_test(self, file: str, part: SourcePart, reason: str) -> None:
        """It leaves its class and its file alone. But a fixture may have a test's name."""
        self.bodies.setdefault((file, part.name), reason)
        name = part.name.rpartition(".")[2]
        if part.owner:
            self._follow([name, f".{name}"], reason, only=file)
        else:
            self._rebind(file, name, reason)

    def _follow_callers(self, file: str, part: SourcePart, reason: str) -> None:
        """A caller that keeps a result passes it to tests which never run the changed function.

        A caller names the function, or a table that holds it, and ran in one of its tests.
        """
        runners, stack = self._facts.runners, [(file, part)]
        tests = runners.get((file, part.name), set())
        if all(tests.isdisjoint(runners.get(place, ())) for place in self._other_keepers):
            return
        seen = set(stack)
        while stack:
            file, part = stack.pop()
            if part.kind == "body" and tests.isdisjoint(runners.get((file, part.name), ())):
                continue
            if part.kind == "body" and part.binds and not self._keeps_for_one_test(file, part):
                why = f"{reason}, and {part.name} may keep its results"
                self._keepers.append((file, part, reason if self._is_after_import else why))
                self._other_keepers.discard((file, part.name))
            found = [user for user in self._possible_callers(file, part) if user not in seen]
            seen.update(found)
            stack += found

    def _keeps_for_one_test(self, file: str, method: SourcePart) -> bool:
        """Whether its cache is an object's own, and each test that uses one makes one."""
        facts, maker = self._facts, (file, f"{method.owner}.__init__")
        return (
            any(body.emptied.issuperset(method.binds) for body in self._bodies(*maker))
            and maker not in facts.on_import
            and maker not in facts.in_shares
            and facts.runners.get((file, method.name), set()) <= facts.runners.get(maker, set())
        )

    @cached_property
    def _other_keepers(self) -> set[Place]:
        """The functions that may keep a result, and that no edit has reached yet."""
        parts = self._sources.parts.items()
        return {(file, p.name) for file, own in parts for p in own if p.kind == "body" and p.binds}

    def _possible_callers(self, file: str, part: SourcePart) -> Iterator[tuple[str, SourcePart]]:
        names = part.binds
        if part.kind == "def":  # Its decorator or its default is the function.
            yield from ((file, body) for body in self._bodies(file, part.name))
            return
        if part.kind == "body":
            outer, _, name = part.name.rpartition(".")
            yield from ((file, body) for body in self._bodies(file, outer))
            names = (outer.rpartition(".")[2] if name.startswith("__") and outer else name,)
        for mention in (sign + name for name in names for sign in ("", ".")):
            for home, user in self._sources.users.get(mention, ()):
                if user.kind in ("body", "def", "binding"):
                    yield home, user

    def _change_kept(self, file: str, part: SourcePart, reason: str) -> None:
        for name in part.binds:
            if name.startswith("."):
                self._follow([name], reason, only=self._scope_of(file))
            else:
                self._rebind(file, name, reason)

    def _change_class(self, file: str, name: str, reason: str) -> None:
        """Any use of the class or of its objects may go another way."""
        self._rebind(file, name.partition(".")[0], reason)
        for part in self._sources.parts.get(file, ()):
            if part.kind == "body" and part.name.startswith(f"{name}."):
                self._waiting.append((file, part, reason))

    def _rebind(self, file: str, name: str, reason: str, by_import: bool = False) -> None:
        """A top-level name may have another value."""
        module, is_new = module_name(file), (file, name) not in self.names
        self.names.setdefault((file, name), reason)
        if not by_import and not self._is_test_code(file):
            self._follow([f".{name}"], reason)
        if not is_new:
            return
        self._follow([name, "*"], reason, only=file)
        if self._may_export(file, name):
            self._follow(["__all__"], reason, only=file)
            self._follow([".__all__", f"{module}.__all__"], reason)
        self._follow([f"{module}.{name}", *([] if self._is_test_code(file) else [".*"])], reason)
        for home, _ in self._sources.users.get(f"{module}.*", ()):
            self._rebind(home, name, reason, by_import=True)

    def _may_export(self, file: str, name: str) -> bool:
        """Whether a name is in the file's `__all__`, or that is more than a list of strings."""
        parts = self._sources.parts.get(file, ())
        lists = [part for part in parts if "__all__" in part.binds]
        appends = any("__all__" in p.mentions and _ADDERS & p.mentions for p in parts)
        return appends or any(not _is_listing(p) or f".{name}" in p.mentions for p in lists)

    def _effect(self, file: str, reason: str) -> None:
        """Importing a file may do anything to the process."""
        if module_name(file) == "conftest":
            self.folders.setdefault(file.removesuffix("conftest.py"), reason)
            # Its hooks see every test, and other files may import it.
            if any(p.name.startswith("pytest_") for p in self._sources.parts.get(file, ())):
                self.folders.setdefault("", reason)
        elif self._is_test_module(file):
            self.folders.setdefault(file, reason)
        elif self._is_data(file) and file not in self._sources.plugins:
            # A script uses a changed name. Its own text is as it was.
            self._follow_strings(PurePosixPath(file), reason)
        elif file in self._facts.measured and (file, TOP_LEVEL) not in self._facts.on_import:
            self.imports.setdefault(file, reason)  # Only child processes ran it, if anything did.
        else:
            self.everything = f"{reason}, which may change what importing {file} does"
        if self._is_test_code(file):
            for part in self._sources.parts.get(file, ()):
                for name in part.binds if part.kind != "body" and not part.owner else ():
                    self._rebind(file, name, reason)

    def _follow(self, mentions: Iterable[str], reason: str, only: str | None = None) -> None:
        for mention in mentions:
            for file, part in self._sources.users.get(mention, ()):
                is_new = only in (None, file) and (file, part) not in self._reached
                if is_new and not _is_listing(part):
                    self._waiting.append((file, part, reason))

    def _scope_of(self, file: str) -> str | None:
        """The one file in which a test class's attributes are looked for. Subclasses are traced."""
        return file if self._is_test_code(file) else None

    def _bodies(self, file: str, name: str) -> list[SourcePart]:
        return [p for p in self._sources.parts.get(file, ()) if (p.kind, p.name) == ("body", name)]

    def _is_test(self, file: str, part: SourcePart) -> bool:
        is_named = part.name.rpartition(".")[2].startswith("test") and part.kind in ("def", "body")
        return is_named and self._is_test_module(file)


def _is_effect(part: SourcePart) -> bool:
    return not part.owner and (part.kind == "effect" or (part.wrapped and part.kind != "doc"))


def _is_listing(part: SourcePart) -> bool:
    """Whether it sets `__all__` to plain strings, which stay the same whatever they name."""
    if part.kind != "binding" or part.binds != ("__all__",):
        return False
    return all(word[:1] == "'" or f"'{word[1:]}" in part.mentions for word in part.mentions)


def _mentions_of(parts: Iterable[SourcePart], name: str) -> set[str]:
    return {mention for part in parts if part.binds == (name,) for mention in part.mentions}


def _differing(old: Sequence[SourcePart], new: Sequence[SourcePart]) -> list[SourcePart]:
    """The parts that only one version has, and the statements that changed their order."""
    changed: list[SourcePart] = []
    for mine, theirs in ((new, old), (old, new)):
        digests = {part.digest for part in theirs}
        changed += [part for part in mine if part.digest not in digests]
    counts: dict[str, int] = defaultdict(int)
    for part in (*old, *new):
        for name in part.binds if part.kind != "body" else ():
            counts[f"{part.owner}.{name}"] += 1

    def in_order(parts: Sequence[SourcePart]) -> list[SourcePart]:
        """The place of a definition or an import matters only if its name is bound again."""
        return [
            part
            for part in parts
            if part.kind in ("binding", "effect")
            or (part.wrapped and part.kind != "doc")
            or (part.kind != "body" and any(counts[f"{part.owner}.{n}"] > 2 for n in part.binds))
        ]

    before, after = in_order(old), in_order(new)
    digests_of = [[part.digest for part in parts] for parts in (before, after)]
    matcher = difflib.SequenceMatcher(None, digests_of[0], digests_of[1], autojunk=False)
    for action, start, end, new_start, new_end in matcher.get_opcodes():
        if action != "equal":
            changed += [*after[new_start:new_end], *before[start:end]]
    # Two functions of one name, as a property's are, may also swap their bodies.
    bodies: list[dict[str, list[str]]] = [defaultdict(list), defaultdict(list)]
    for table, parts in zip(bodies, (old, new), strict=True):
        for part in parts:
            if part.kind == "body":
                table[part.name].append(part.digest)
    changed += [p for p in new if p.kind == "body" and bodies[0][p.name] != bodies[1][p.name]]
    return list(dict.fromkeys(changed))
