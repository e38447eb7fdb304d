"""Run one job in a process of its own, and measure its time and peak memory.

A job is a function of this folder that takes and returns what JSON can hold. This module needs
only the standard library, so a job can run under another environment's Python.
"""

import importlib
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any, TypeVar

Result = TypeVar("Result")
Report = dict[str, Any]
MOST_RUNS = 5
ENOUGH_SECONDS = 4.0


def timed(
    work: Callable[[], Result], *, warm_up: Callable[[], object] | None = None
) -> tuple[float, Result]:
    """The best warm time of `work` in seconds, and its result. Slow work is repeated less.

    `warm_up` is a small stand-in for work that is too slow to run twice.
    """
    (warm_up or work)()
    times: list[float] = []
    while len(times) < MOST_RUNS and sum(times) < ENOUGH_SECONDS:
        result = None  # two results at once would raise the peak memory
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def time_report(
    work: Callable[[], object], *, warm_up: Callable[[], object] | None = None
) -> Report:
    return {"seconds": timed(work, warm_up=warm_up)[0]}


def stopwatch() -> Callable[[], Report]:
    "What reports the time since this call: as it elapsed, and summed over the cores."
    start, used = time.perf_counter(), time.process_time()
    return lambda: {"seconds": time.perf_counter() - start, "processor": time.process_time() - used}


def namaster_python() -> str:
    return os.path.join(os.environ["NAMASTER"], "bin", "python")


def run_job(name: str, *, python: str = sys.executable, **arguments: Any) -> Report:
    "The report of the job `module.function`, with the peak memory of its process as `mib`."
    done = subprocess.run(
        [python, __file__, name],
        input=json.dumps(arguments),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def _serve(name: str) -> None:
    module, function = name.split(".")
    with redirect_stdout(sys.stderr):
        report = getattr(importlib.import_module(module), function)(**json.load(sys.stdin))
    per_mib = 2**20 if sys.platform == "darwin" else 2**10
    report["mib"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mib
    print(json.dumps(report, default=lambda array: array.tolist()))


if __name__ == "__main__":
    _serve(sys.argv[1])
