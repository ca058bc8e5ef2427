"""Tells the tests which job they run in, so that each job can have its own database or port.

The names are pytest-xdist's, which pytest-django and many conftest files already understand.
"""

from __future__ import annotations

import os

from . import JOB

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .messages import JobIdentity

XDIST_VARIABLES = ("PYTEST_XDIST_WORKER", "PYTEST_XDIST_WORKER_COUNT", "PYTEST_XDIST_TESTRUNUID")


def announce_job(job: JobIdentity | None) -> None:
    """Set the environment variables. A job that runs alone gets none, as in a plain run."""
    if job:
        values = map(str, worker_input(job).values())
        os.environ.update(zip(XDIST_VARIABLES, values, strict=True))
        os.environ[JOB] = str(job["number"])


def worker_input(job: JobIdentity) -> dict[str, str | int]:
    """What xdist puts in `config.workerinput`, in the order of XDIST_VARIABLES."""
    name = f"gw{job['number']}"
    return {"workerid": name, "workercount": job["count"], "testrunuid": job["run_id"]}


def separate_django_databases(creation: Any) -> None:
    """Give each job its own test databases, with the suffix that pytest-django would use.

    `creation` is the module `django.db.backends.base.creation`.
    """
    create = creation.BaseDatabaseCreation.create_test_db

    def create_test_db(self: Any, *arguments: Any, **options: Any) -> Any:
        name = str(self._get_test_db_name())
        if JOB in os.environ and not is_in_memory(name):
            suffix = f"_gw{os.environ[JOB]}"
            self.connection.settings_dict["TEST"]["NAME"] = name.removesuffix(suffix) + suffix
            if len(arguments) < 2:  # Replace, without asking, one that a stopped run left behind.
                options["autoclobber"] = True
        return create(self, *arguments, **options)

    creation.BaseDatabaseCreation.create_test_db = create_test_db


def is_in_memory(database: str) -> bool:
    """Whether this is the name of an SQLite database that lives in its process."""
    return database == ":memory:" or "mode=memory" in database
