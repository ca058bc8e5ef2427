"""Jobs that share a database get an identity each, or else the trial goes on with one."""

import pytest

pytest_plugins = ["trial_support"]


@pytest.fixture
def locking_suite(project, tmp_path):
    def write(name, condition="True"):
        project.write("shop.py", "def rate():\n    return 20 + 1\ndef fee():\n    return 3\n")
        project.write(
            "test_shop.py",
            f"""
            import os, sqlite3, time, shop
            TRIALS = {str(project.root / ".seedbug/trials")!r}
            def test_rate(request):
                assert shop.rate() == 21 and shop.fee()
            def test_database(request):
                if {condition}:
                    db = sqlite3.connect(os.path.join({str(tmp_path)!r}, {name}), timeout=0)
                    db.execute("begin exclusive")
                    time.sleep(0.3)
                    db.close()
                assert shop.fee() == 3
            """,
        )

    return write


def test_each_job_has_xdists_identity(locking_suite, trials):
    locking_suite('request.config.workerinput["workerid"] + os.environ["PYTEST_XDIST_WORKER"]')
    found = trials.run("--jobs", 2)
    assert (found["caught"], found["seeded"], found["warnings"]) == (5, 5, [])


@pytest.mark.parametrize(
    ("name", "condition"),
    [
        ("'db'", "True"),
        ("'db'", "os.path.exists(TRIALS)"),
        ("os.environ.get('SEEDBUG_TRIAL_JOB', '.') + '/db'", "True"),
    ],
    ids=["from the start", "only after the survey", "no database for the identity"],
)
def test_jobs_that_collide_give_way_to_one(locking_suite, trials, name, condition):
    locking_suite(name, condition)
    found = trials.run("--jobs", 2)
    assert (found["caught"], found["seeded"]) == (5, 5)
    (warning,) = found["warnings"]
    assert "--jobs 1" in warning and "test_database" in warning
