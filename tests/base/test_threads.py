"""BLAS gets its threads back, however calls overlap."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ringnb as rn
from ringnb.base.running import blas_threads, one_blas_thread, own_threads
from tests.support.skies import THETA, observe, odd_sky


@pytest.fixture(autouse=True)
def three_blas_threads():
    "As if the program had started so: the thread that sets them ends, and keeps no hold."
    if not any(each.get("threading_layer") == "pthreads" for each in threadpool_info()):
        pytest.skip("this BLAS has no limit for the whole process")
    with ThreadPoolExecutor(1) as setter:
        limits = setter.submit(threadpool_limits, 3, "blas").result()
    yield
    with ThreadPoolExecutor(1) as setter:
        setter.submit(limits.restore_original_limits).result()


@pytest.mark.parametrize("limit", [one_blas_thread, own_threads])
@pytest.mark.parametrize("leaving", list(permutations(range(3))), ids=str)
def test_the_limit_holds_until_the_last_call_leaves(limit, leaving):
    with ExitStack() as stack:
        callers = [stack.enter_context(ThreadPoolExecutor(1)) for _ in leaving]
        calls = [limit() for _ in leaving]
        for caller, call in zip(callers, calls):
            caller.submit(call.__enter__).result()
        seen = []
        for index in leaving:
            seen.append(blas_threads())
            callers[index].submit(calls[index].__exit__, None, None, None).result()
        assert (*seen, blas_threads()) == (1, 1, 1, 3)


def test_a_users_own_limit_is_kept():
    with threadpool_limits(2, "blas"):
        with pytest.raises(KeyboardInterrupt), own_threads():
            assert blas_threads() == 1
            raise KeyboardInterrupt
        assert blas_threads() == 2
    assert blas_threads() == 3


def test_overlapping_torus_calls():
    sky, bands = odd_sky(12), rn.Bands([2, 12])
    rings = observe(sky, THETA, rn.ground_centres(0.5, 25), 0)
    with ThreadPoolExecutor(3) as callers, ThreadPoolExecutor(2) as shared:
        for call in [
            callers.submit(rn.estimate_torus, rings, bands, fiducial=sky, executor=executor)
            for executor in (None, shared, None) * 2
        ]:
            call.result()
        assert blas_threads() == 3
