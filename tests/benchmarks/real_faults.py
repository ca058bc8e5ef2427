"""Real faults for the benchmarks of the estimate: past fixes, undone in a later commit.

    python tests/benchmarks/real_faults.py CLONES PACKAGE...

CLONES is a folder with a git clone of each package, under the package's name. The command adds to
data/real-faults/PACKAGE.json, or starts it at the commit that the clone has checked out. It prints
only how many faults there are, so that a generator of inputs can still be written blind.
"""

import argparse
import ast
import contextlib
import json
import subprocess
import sys
from itertools import islice
from pathlib import Path

from recordings import LAYOUTS, WORK, Package
from undoing import MOST_LINES, fixes, replaced, sites, without_fix

MOST_FAILING = 49
# Imports pytest once, and forks for each line of input: the test functions to run. The answer is
# those that failed, or null. A NameError shows that the old lines do not fit today's code.
SERVER = """
import gc, json, os, resource, sys, pytest
gc.disable()
timeout, most, *arguments = sys.argv[1:]
answers = os.fdopen(os.dup(1), "w")
os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
class Only:
    def pytest_ignore_collect(self, collection_path):
        name = os.path.relpath(collection_path)
        return (name.endswith(".py") and name not in files) or None
    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if item.nodeid.partition("[")[0] in wanted]
    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item, call):
        if call.excinfo and call.excinfo.errisinstance(NameError):
            stale.add(item.nodeid.partition("[")[0])
    def pytest_runtest_logreport(self, report):
        if report.failed:
            failed.add(report.nodeid.partition("[")[0])
        if len(failed) > int(most):
            os._exit(1)
for line in sys.stdin:
    wanted, failed, stale = set(json.loads(line)), set(), set()
    files = {test.partition("::")[0] for test in wanted}
    if not os.fork():
        resource.setrlimit(resource.RLIMIT_CPU, (int(timeout), int(timeout)))
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        if pytest.main(arguments, [Only()]) > 1:
            os._exit(1)
        print(json.dumps({test: test in stale for test in failed}), file=answers, flush=True)
        os._exit(0)
    if os.wait()[1]:
        print("null", file=answers, flush=True)
"""
OPTIONS = ["--assert=plain", "-q", "--tb=no", "-o", "addopts=", "-p", "no:cacheprovider"]


@contextlib.contextmanager
def runner(package, timeout):
    """A function from some tests to {each that fails: whether by a NameError}, or to None."""
    most = MOST_FAILING + len(package.facts.get("already_failing", range(MOST_FAILING)))
    with subprocess.Popen(
        [sys.executable, "-c", SERVER, str(timeout), str(most), *OPTIONS, *package.arguments],
        cwd=package.root,
        env={**package.environment, "PYTEST_PLUGINS": ""},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as server:

        def run(tests):
            print(json.dumps(tests), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield run


def new_faults(package, run, already, most_lines):
    """Each fix that is not listed yet, can be undone, and then makes some tests fail."""
    clone, root, known = package.clone, package.root, {fault["fix"] for fault in package.faults}
    for fix, date in fixes(clone, package.commit, root, package.source, most_lines):
        files = fix not in known and without_fix(clone, fix, root, package.source)
        if not files or not all(
            str(path) in package.modules and parses(files[path]) for path in files
        ):
            continue
        where = list(sites(root, files))
        # A fix that was made in two steps, or on two branches, is one fault.
        if any(where == fault["sites"] for fault in package.faults):
            continue
        if tests := package.suite.reaching(package.modules, where):
            with replaced(root, files):
                failed = {t: stale for t, stale in (run(tests) or {}).items() if t not in already}
            if 0 < len(failed) <= MOST_FAILING and not any(failed.values()):
                yield {"fix": fix, "date": date, "sites": where, "failing": sorted(failed)}


def parses(source):
    with contextlib.suppress(SyntaxError):
        return ast.parse(source)
    return False


def mine(package, options):
    facts = {name: value for name, value in package.facts.items() if name != "faults"}
    with runner(package, options.timeout) as run:
        if (already := run(package.suite.tests[1:])) is None:
            sys.exit(
                f"{package.name}: its tests fail or are too slow. See their imports and --timeout."
            )
        facts["already_failing"] = sorted({*already, *facts.get("already_failing", ())})
        found = new_faults(package, run, facts["already_failing"], options.lines)
        for fault in islice(found, max(options.enough - len(package.faults), 0)):
            package.faults.append(fault)
            rows = ",\n".join(map(json.dumps, package.faults))
            package.fixture.write_text(f'{json.dumps(facts)[:-1]}, "faults": [\n{rows}\n]}}\n')
    print(f"{package.name}: {len(package.faults)} faults", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("clones", type=Path)
    parser.add_argument("packages", nargs="+", choices=sorted(LAYOUTS))
    parser.add_argument("--timeout", type=int, default=20, help="CPU seconds for a run of a suite")
    parser.add_argument("--enough", type=int, default=32, help="stop at so many, the newest first")
    parser.add_argument("--lines", type=int, default=MOST_LINES, help="the most that a fix changes")
    parser.add_argument("--work", type=Path, default=WORK)
    arguments = parser.parse_args()
    for name in arguments.packages:
        mine(Package(name, arguments.clones, arguments.work), arguments)


if __name__ == "__main__":
    main()
