"""seedbug says how many faults are probably left, and where to test next.

PYTEST_DONT_REWRITE: measured processes import this package before pytest starts.
"""

__version__ = "0.2.0"
__all__ = [
    "Estimate",
    "Flowgraph",
    "Result",
    "SeedbugError",
    "Tally",
    "TrialSummary",
    "add_fault",
    "flowgraphs",
    "load_result",
    "measure",
    "render",
    "run",
    "run_trial",
    "seed",
]

TYPE_CHECKING = False  # Importing `typing` would show in every measured process.
if TYPE_CHECKING:
    from seedbug.api import (
        Estimate,
        Flowgraph,
        Result,
        SeedbugError,
        Tally,
        TrialSummary,
        add_fault,
        flowgraphs,
        load_result,
        measure,
        render,
        run,
        run_trial,
        seed,
    )
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'seedbug' has no attribute {name!r}")
        from seedbug import api

        return getattr(api, name)
