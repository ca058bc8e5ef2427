"""What each test of a benchmark's package does. It is recorded once, and campaigns are replayed."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from bisect import bisect_left, bisect_right
from collections import defaultdict
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from undoing import export, git, replaced, sites, without_fix

from seedbug.project.model import open_project

FIXTURES = Path(__file__).parent / "data" / "real-faults"
_SLOW = "Prime or Fourier or concurrent or all_orderings or test_large"
_BUILDS = "c_extension or extended or py_only or generated_script or itertools_product"
_RUNS = "Dynamic or runmod or ImportPrefs or autoimport and (search or full or skipping or share)"
_INFERENCE = "builder constraint helpers inference inference_calls lookup nodes objects protocols"
_INDEXES = "ropetest/contrib/autoimport/autoimporttest.py"
_MANY = "test_comparison_true or test_comparison_false or basic_valid or test_parses_"
# Each package's source directory, and the arguments that run its tests.
LAYOUTS = {
    "alembic": ("alembic", ["tests", "--ignore=tests/test_post_write.py"]),
    "astroid": ("astroid", [f"tests/test_{name}.py" for name in _INFERENCE.split()]),
    "boltons": ("boltons", ["tests", "--ignore=tests/test_socketutils.py"]),
    "jinja2": ("src/jinja2", ["tests", "--continue-on-collection-errors"]),
    "mako": ("mako", ["test", "--ignore=test/ext", "--ignore=test/test_cache.py"]),
    "markdown": ("markdown", ["tests", "-o", "python_classes=NONE"]),
    "marshmallow": ("src/marshmallow", ["tests"]),
    "mistletoe": ("mistletoe", ["test"]),
    "mistune": ("src/mistune", ["tests"]),
    "more-itertools": ("more_itertools", ["tests", "-k", f"not ({_SLOW})"]),
    "packaging": ("src/packaging", ["tests", "--ignore=tests/property", "-k", f"not ({_MANY})"]),
    "parso": ("parso", ["test", "-k", "not (exception_matches or postition or test_on_itself)"]),
    "poetry-core": (
        "src/poetry/core",
        ["tests", "-p", "pytest_mock", "--ignore=tests/integration", "-k", f"not ({_BUILDS})"],
    ),
    "pyflakes": ("pyflakes", ["pyflakes/test"]),
    "rich": ("rich", ["tests", "--rootdir=.", "-k", "not (brokenpipe or autorefresh)"]),
    "rope": ("rope", ["ropetest", f"--ignore={_INDEXES}", "-k", f"not ({_RUNS})"]),
    "sqlparse": ("sqlparse", ["tests"]),
    "tabulate": ("tabulate", ["test"]),
    "typeguard": ("src/typeguard", ["tests", "-k", "not (mypy or plugin or optimized_mode)"]),
}
GENERATORS = Path(__file__).with_name("blind_inputs")
WORK = Path(tempfile.gettempdir(), "seedbug-backtest")
INPUTS = 2000
BLIND_TESTS = "blind_campaign/test_blind.py"
# A journal names only the first few tests of each path. This takes its place, and keeps them all.
RECORD_EVERY_TEST = """
import collections, pickle, sys, pytest
from seedbug.runtime.journal import Log
bits = {test: 1 << at for at, test in enumerate(sys.stdin.read().split("\\n"))}
masks = collections.defaultdict(int)
def sight(log, seen, item, limit, record, declaration=""):
    masks[declaration, record] |= bits.get(log.test.partition("[")[0], 1)
    return True
Log.sight = sight
pytest.main([*sys.argv[2:], "--seedbug-baseline", "--seedbug-depth=3", "--seedbug-report=none"])
with open(sys.argv[1], "wb") as file:
    pickle.dump(dict(masks), file)
"""
PRINT_RESULTS = """
import importlib, resource, signal, sys, zlib
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
def stop(*_): raise TimeoutError
signal.signal(signal.SIGVTALRM, stop)
case = importlib.import_module(sys.argv[1]).case
for n in map(int, sys.stdin.read().split()):
    signal.setitimer(signal.ITIMER_VIRTUAL, 1, 1)
    print(zlib.crc32(ascii(case(n)).encode()))
"""


class Recording(NamedTuple):
    """For each function, the tests that took each path and met each condition.

    A set of tests is a bit mask over `tests`. The first is "", for code that runs at import.
    """

    tests: list
    paths: dict
    outcomes: dict

    def mask(self, tests):
        return sum(1 << at for at, test in enumerate(self.tests) if test in tests)

    def reaching(self, modules, places):
        """The tests that run a statement at or next to these lines. No other can be affected."""
        mask = 0
        for place in places:
            first, last, file = place["line"], max(place["line"], place["end_line"]), place["file"]
            functions = [
                scope
                for scope in modules[file].scopes
                if scope.kind == "function" and scope.line < first and last <= scope.end_line
            ]
            if not functions:
                return self.tests[1:]
            function = max(functions, key=lambda scope: scope.line)
            probed = [statement for statement in function.statements if statement.slot >= 0]
            starts = [statement.line for statement in probed]
            start, end = bisect_left(starts, first) - 1, bisect_right(starts, last) + 1
            near = probed[max(start, 0) : end]
            # A new branch may belong to any decision that stands above it at the same depth.
            depth = min(statement.column for statement in near) if near else 0
            above = [s for s in probed[: max(start, 0)] if s.column <= depth]
            slots = {statement.slot for statement in [*near, *above[-1:]]}
            paths = self.paths.get((file, function.name, function.fingerprint), {})
            for links, tests in paths.items():
                mask |= tests if int(links.rpartition(",")[2]) in slots else 0
        return [test for at, test in enumerate(self.tests) if at and mask & (1 | 1 << at)]


class Package:
    """A copy of a package in `work`, with its real faults."""

    def __init__(self, name, clones, work, blind_data=None):
        self.name, self.clone, self.root = name, clones / name, work / name
        self.fixture = FIXTURES / f"{name}.json"
        if self.fixture.exists():
            self.facts = json.loads(self.fixture.read_text())
        else:
            commit = git(self.clone, "rev-parse", "HEAD").decode().strip()
            self.facts = {"package": name, "commit": commit, "source": LAYOUTS[name][0]}
        self.commit = self.facts.get("commit") or self.facts["version"]
        self.faults = self.facts.get("faults", [])
        self.source, self.arguments = LAYOUTS[name]
        self.generator = name.replace("-", "_") + "_inputs"
        self.folders = [GENERATORS, *([blind_data] if blind_data else [])]
        if not self.root.exists():
            export(self.clone, self.commit, self.root)
            tests = (f"def test_{n}():\n    case({n})\n" for n in range(INPUTS))
            (self.root / BLIND_TESTS).parent.mkdir()
            (self.root / BLIND_TESTS).write_text(
                "\n".join([f"from {self.generator} import case", *tests])
            )

    @property
    def has_generator(self):
        return any((folder / f"{self.generator}.py").exists() for folder in self.folders)

    @cached_property
    def environment(self):
        folders = [self.root / "src" if self.source.startswith("src/") else self.root]
        folders += self.folders
        path = os.pathsep.join(map(str, folders))
        plugins = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_PLUGINS": "seedbug.plugin"}
        return {**os.environ, **plugins, "PYTHONPATH": path, "PYTHONHASHSEED": "0"}

    def python(self, *arguments, text="", **variables):
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=self.root,
            env={**self.environment, "SEEDBUG_SOURCE": self.source, **variables},
            input=text,
            capture_output=True,
            text=True,
        )

    @cached_property
    def project(self):
        return open_project(self.root, source=[self.source], dir=".seedbug-replay")

    @cached_property
    def modules(self):
        if not (files := self.project.files()):
            sys.exit(f"{self.root}: its coverage settings omit all of it. Try another --work.")
        return self.project.analyse(files).modules

    @cached_property
    def suite(self):
        """The recording of the package's own tests."""
        return Recording(*self._kept("suite", lambda: self._record(self.arguments)))

    @cached_property
    def blind(self):
        """The recording of the generated inputs."""
        return Recording(*self._kept("blind", lambda: self._record([BLIND_TESTS])))

    @cached_property
    def detected_by(self):
        """For each fault, the generated inputs whose result it changes."""
        path, detected = self.root / ".detected.json", {}
        for given in (*(folder / f"{self.name}.json" for folder in self.folders), path):
            detected |= json.loads(given.read_text())["detected_by"] if given.exists() else {}
        for fault in self.faults:
            if fault["fix"] not in detected:
                detected[fault["fix"]] = self._detect(fault["fix"])
                path.write_text(json.dumps({"detected_by": detected}))
        return detected

    def _kept(self, name, compute):
        path = self.root / f".{name}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())

    def _record(self, arguments):
        options = ["-q", "-o", "addopts=", "--tb=no", *arguments]
        listed = self.python("-m", "pytest", "--collect-only", *options).stdout.splitlines()
        tests = ["", *dict.fromkeys(line.partition("[")[0] for line in listed if "::" in line)]
        with tempfile.TemporaryDirectory() as scratch:
            output, names = Path(scratch, "masks"), "\n".join(tests)
            self.python("-c", RECORD_EVERY_TEST, output, *options, text=names, SEEDBUG_DIR=scratch)
            masks = pickle.loads(output.read_bytes())
        tables = {"P": defaultdict(dict), "C": defaultdict(dict)}
        for (declaration, record), mask in masks.items():
            kind, _, item = record.split("\t")
            tables[kind][tuple(declaration.rstrip("\n").split("\t")[2:])][item] = mask
        return tests, dict(tables["P"]), dict(tables["C"])

    def _results(self, inputs):
        """A checksum of each input's result, or None from where the process died."""
        done = self.python("-c", PRINT_RESULTS, self.generator, text=" ".join(map(str, inputs)))
        return dict(zip_longest(inputs, done.stdout.split()))

    @cached_property
    def _right(self):
        """The results with every fix in place, for the inputs that give the same in any order."""

        def steady():
            right, again = self._results(range(INPUTS)), self._results(range(INPUTS)[::-1])
            return {n: result for n, result in right.items() if result == again[n]}

        return self._kept("right", steady)

    def _detect(self, fix):
        right, files = self._right, without_fix(self.clone, fix, self.root, self.source)
        tests = self.blind.reaching(self.modules, sites(self.root, files))
        inputs = [n for test in tests if (n := int(test.rpartition("_")[2])) in right]
        with replaced(self.root, files):
            faulty = self._results(inputs) if inputs else {}
        return [n for n in inputs if faulty[n] != right[n]]
