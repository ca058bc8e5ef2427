"""The public test suites that safety.py runs. Each key is the folder of an unpacked sdist.

Large suites are cut to the files that run in a few seconds. Tests that reach past loopback, or that
must end within a time limit, are left out.
"""

from typing import NamedTuple


class Suite(NamedTuple):
    source: str
    arguments: str = "tests"  # For pytest, quoted as in a shell.
    plugins: tuple[str, ...] = ()  # Every other installed pytest plugin is turned off.
    timed: tuple[str, ...] = ()  # Files in which the lines that run depend on the clock.
    early: bool = False  # pytest imports it before plugins start, so it needs `seedbug run`.


def files(pattern, names):
    return " ".join(pattern.format(name) for name in names.split())


WEB = {
    "bottle-0.13.5": Suite("bottle.py", "test"),
    "falcon-4.4.0": Suite(
        "falcon", files("tests/test_{}.py", "cookies error_handlers headers hello middleware")
    ),
    "fastapi-0.168.3": Suite(
        "fastapi",
        files("tests/test_{}.py", "path query dependency_contextmanager ws_router"),
        ("anyio", "timeout"),
    ),
    "flask-3.1.3": Suite("src"),
    "httpbin-0.10.4": Suite("httpbin"),
    "starlette-0.41.3": Suite("starlette", "tests -W ignore", ("anyio",)),
    "starlette-0.45.0": Suite("starlette", "tests -W ignore", ("anyio",)),
    "werkzeug-3.1.9": Suite(
        "src",
        files("tests/test_{}.py", "datastructures http local routing wrappers")
        + " -k 'not long_build'",
        ("timeout",),
    ),
}
CONCURRENT = {
    "aioitertools-0.13.0": Suite("aioitertools", "aioitertools/tests/__init__.py"),
    "aiosqlite-0.22.1": Suite("aiosqlite", "aiosqlite/tests/smoke.py"),
    "anyio-4.16.0": Suite(
        "src",
        files("tests/test_{}.py", "from_thread lowlevel synchronization to_thread")
        + " -m 'not network'",
        ("anyio", "pytest_mock", "timeout"),
        early=True,
    ),
    "cachetools-5.5.2": Suite("src"),
    "tenacity-9.2.1": Suite("tenacity", "tests -k 'not test_sleeps'"),  # It allows 1 ms.
    "tornado-6.6.2": Suite(
        "tornado",
        files("tornado/test/{}_test.py", "concurrent gen locks queues") + " -k 'not GenWebTest'",
    ),
    "trio-0.35.0": Suite(
        "src",
        files(
            "src/trio/{}.py",
            "_tests/test_sync _tests/test_threads _core/_tests/test_ki _core/_tests/test_run",
        ),
        early=True,
    ),
}
DJANGO = {
    "django_crispy_forms-2.7": Suite("crispy_forms", "tests", ("django",)),
    "django_filter-26.2": Suite("django_filters", "tests --ds tests.settings", ("django",)),
    "djangorestframework-3.18.3": Suite(
        "rest_framework",
        files("tests/test_{}.py", "generics permissions serializer views"),
        ("django",),
    ),
}
NUMERIC = {
    "mpmath-1.3.0": Suite(
        "mpmath", files("mpmath/tests/test_{}.py", "basic_ops functions interval")
    ),
    "networkx-3.6.1": Suite("networkx/linalg", "networkx/linalg"),
    "opt_einsum-3.4.0": Suite(
        "opt_einsum", files("opt_einsum/tests/test_{}.py", "blas edge_cases input parser sharing")
    ),
    "patsy-1.0.3": Suite(
        "patsy", files("patsy/{}.py", "contrasts desc design_info eval redundancy test_state")
    ),
    "uncertainties-3.2.3": Suite(
        "uncertainties", "tests --ignore tests/test_performance.py -k 'not monte_carlo'"
    ),
}
LIBRARIES = {
    "attrs-26.1.0": Suite(
        "src",
        files("tests/test_{}.py", "annotations hooks next_gen setattr slots validators"),
        ("hypothesispytest",),
    ),
    "boltons-26.1.0": Suite(
        "boltons", "--doctest-modules boltons tests", timed=("boltons/socketutils.py",)
    ),
    "jinja2-3.1.6": Suite("src"),
    "marshmallow-3.23.0": Suite("src"),
    "more_itertools-11.2.1": Suite(
        "more_itertools",
        "tests/test_more.py -k 'not (Fourier or all_orderings or RandomOrderedRange)'",
    ),
    "pygments-2.19.2": Suite(
        "pygments",
        files("tests/test_{}.py", "html_formatter regexlexer sql templates util"),
        early=True,
    ),
    "sqlparse-0.6.0": Suite("sqlparse", "tests -k 'not (under_1s or dos_prevention)'"),
    "toolz-1.0.0": Suite("toolz", "--doctest-modules toolz"),
}
SUITES = WEB | CONCURRENT | DJANGO | NUMERIC | LIBRARIES
