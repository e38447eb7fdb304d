"""Steps that share a function keep every worker busy, whether or not the workers have it."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from types import SimpleNamespace

from ringnb.base.running import as_finished

FOUR = Barrier(4)


def meet(step):
    FOUR.wait(timeout=60)
    return step**2


def test_four_workers_all_work_at_once_in_a_first_run_and_a_second():
    with ThreadPoolExecutor(4) as pool:
        remote = SimpleNamespace(submit=pool.submit)
        for _ in range(2):
            assert dict(as_finished(meet, range(8), "", remote)) == {n: n**2 for n in range(8)}
