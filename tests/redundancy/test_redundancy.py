import itertools
import math
import multiprocessing
import os
import select
import signal
import sys
import threading
import time

import numpy as np
import pytest

from seedbug.errors import SeedbugError
from seedbug.redundancy import (
    NoResultError,
    back_to_back,
    knight_leveson,
    n_version,
    recovery_block,
)

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="these versions are passed by forking"),
    pytest.mark.filterwarnings("ignore:This process .* is multi-threaded"),
]


def hang(*_):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    time.sleep(600)


def kill(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def spoil(items):
    items[0].clear()
    raise ValueError("spoiled")


class Unloadable:
    def __reduce__(self):
        return int, ("not a number",)


def giving(*values):
    return [lambda *_, value=value: value for value in values]


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


def test_a_recovery_block_stops_at_the_first_accepted_result():
    tried = []
    alternates = [lambda x: 1 / 0, sys.exit, *giving(None, 5, 3), tried.append]
    assert recovery_block(alternates, lambda root, x: root * root == x)(9) == 3
    assert tried == []


@pytest.mark.parametrize("timeout", [None, 30])
def test_each_alternate_and_the_acceptance_test_see_the_original_input(timeout):
    items = [[2, 1]]
    alternates = [spoil, lambda items: items[0].pop(), lambda items: sum(items[0])]
    block = recovery_block(
        alternates, lambda total, items: total == sum(items.pop()), timeout=timeout
    )
    assert block(items=items) == 3
    assert items == [[2, 1]]


def test_a_recovery_block_with_a_timeout_outlasts_a_hang_and_a_crash():
    assert recovery_block([hang, kill, abs], lambda y, x: y > 0, timeout=0.5)(-2) == 2


def test_a_failed_recovery_block_says_what_each_alternate_did():
    with pytest.raises(
        NoResultError, match="1: raised ValueError: spoiled\n  2: rejected"
    ) as caught:
        recovery_block([spoil, len], lambda *_: False)([[1]])
    assert caught.value.outcomes[1].value == 1


@pytest.mark.parametrize(
    ("faulty", "status", "detail"),
    [
        (lambda x: x, "returned", ""),
        (lambda x: 1 / 0, "raised", "ZeroDivisionError"),
        (sys.exit, "raised", "SystemExit"),
        (lambda x: threading.Lock(), "raised", "pickle"),
        (lambda x: Unloadable(), "raised", "cannot be unpickled"),
        (lambda x: os._exit(7), "crashed", "exit status 7"),
        (kill, "crashed", "signal 9"),
        (hang, "timeout", "0.5 s"),
    ],
)
def test_a_vote_survives_one_faulty_version(faulty, status, detail):
    vote = n_version([faulty, abs, abs], timeout=0.5 if faulty is hang else 30)(-4)
    assert (vote.value, vote.dissenters, vote.outcomes[0].status) == (4, (0,), status)
    assert detail in vote.outcomes[0].detail


def test_what_a_crashed_version_started_ends_with_it():
    reader, writer = os.pipe()
    vote = n_version([lambda x: os._exit(1) if os.fork() else time.sleep(60), abs, abs])(1)
    os.close(writer)
    closed_everywhere = select.select([reader], [], [], 30)[0]
    os.close(reader)
    assert vote.outcomes[0].status == "crashed"
    assert closed_everywhere


def test_each_version_sees_the_original_input():
    items = [[2, 1]]
    assert n_version([spoil, lambda x: x[0].pop(), lambda x: x[0].pop()])(items).value == 1
    assert items == [[2, 1]]


def test_a_large_result_comes_through():
    assert n_version([bytes, bytes])(3_000_000).value == bytes(3_000_000)


def test_versions_can_be_spawned():
    vote = n_version([abs, os._exit, math.fabs], start_method="spawn")(3)
    assert (vote.value, vote.outcomes[1].detail) == (3, "exit status 3")
    with pytest.raises(SeedbugError, match="top level of a module"):
        n_version(giving(1, 1), start_method="spawn")()


def test_a_winner_needs_a_majority_of_all_versions_unless_a_quorum_is_given():
    with pytest.raises(NoResultError, match="at least 2 of 3 votes"):
        n_version([kill, kill, abs])(1)
    assert n_version([kill, kill, abs], quorum=1)(1).value == 1
    with pytest.raises(NoResultError):
        n_version(giving(1, 1, 2, 2), quorum=2)()


def test_arrays_and_nan_can_win():
    right = {"a": np.array([1, np.nan])}
    assert n_version(giving({"a": np.ones(3)}, right, right))().dissenters == (0,)


def test_a_tolerance_elects_the_central_result():
    vote = n_version(giving(1.0, 1.1, 1.2, "x"), same=lambda a, b: abs(a - b) < 0.15)()
    assert (vote.value, vote.dissenters) == (1.1, (3,))


def test_a_comparison_goes_on_after_a_crash_and_a_hang():
    def fragile(x):
        return {1: kill, 3: hang}.get(x, abs)(x)

    versions = [fragile, abs, lambda x: 0 if x in (3, 4) else x]
    result = back_to_back(versions, range(6), timeout=0.5)
    assert result.failures == ((1, 3), (), (4,))
    assert (result.undecided, result.discrepancies, result.independence) == ((3,), (1, 3, 4), None)
    assert result.outcomes[5][0].value == 5


def test_a_repeated_input_is_fresh_each_time():
    result = back_to_back([list.pop, lambda items: items[-1]], [[1, 2]] * 3)
    assert result.discrepancies == ()


def test_an_oracle_exposes_versions_that_fail_together():
    def failing_at(divisor):
        return lambda x: x if x % divisor else -1

    apart = back_to_back([failing_at(4), failing_at(5)], range(200), oracle=abs).independence
    assert (apart.observed, apart.expected, apart.z) == pytest.approx((10, 10, 0))
    together = back_to_back([failing_at(10), failing_at(10), abs], range(200), oracle=abs)
    assert together.independence.z == pytest.approx((20 - 2) / math.sqrt(2 * 0.99))
    assert together.independence.p_value < 1e-12


def test_knight_leveson_against_every_pattern_of_failure():
    shares = [0.1, 0.25, 0.05, 0.0]
    p = sum(
        math.prod(
            share if fails else 1 - share for share, fails in zip(shares, pattern, strict=True)
        )
        for pattern in itertools.product([0, 1], repeat=4)
        if sum(pattern) > 1
    )
    result = knight_leveson([10, 25, 5, 0], 9, 100)
    assert result.z == pytest.approx((9 - 100 * p) / math.sqrt(100 * p * (1 - p)))
    tail = sum(math.comb(100, k) * p**k * (1 - p) ** (100 - k) for k in range(9, 101))
    assert result.p_value == pytest.approx(tail)


def test_independence_has_no_z_when_only_one_version_fails():
    result = knight_leveson([3, 0], 0, 10)
    assert (result.z, result.p_value) == (None, 1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: n_version([abs]), "at least 2"),
        (lambda: n_version([abs, 3]), "version 2 cannot be called"),
        (lambda: n_version([abs, abs], timeout=0), "above 0"),
        (lambda: n_version([abs, abs], quorum=3), "from 1 to 2"),
        (lambda: n_version([abs, abs], start_method="thread"), "one of"),
        (lambda: recovery_block([list], bool)(x for x in "a"), "cannot be copied"),
        (lambda: back_to_back([abs, abs], []), "no inputs"),
        (lambda: back_to_back([abs, abs], [1, -1], oracle=math.sqrt), r"inputs\[1\]: the oracle"),
        (lambda: knight_leveson([11, 1], 1, 10), "from 0 to the 10 cases"),
        (lambda: knight_leveson([9, 1], 2, 10), "too few failures"),
    ],
)
def test_bad_input_is_explained(attempt, message):
    with pytest.raises(SeedbugError, match=message):
        attempt()
