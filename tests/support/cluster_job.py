"""One job for any executor. As a script, it runs on MPI's and saves what it finds."""

import os
import signal
import sys
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import ringnb as rn
from tests.support import built
from tests.support.skies import THETA, observe, odd_sky

SKY, BANDS, CENTRES = odd_sky(30), rn.Bands([6, 16, 26]), rn.ground_centres(0.5, 61)


def write_files(folder):
    rings = observe(SKY, THETA, CENTRES, 0)
    weights = np.random.default_rng(0).uniform(1, 1.2, 61)
    paths = [folder / f"part{number}.h5" for number in range(7)]
    for path, part in zip(paths, np.array_split(np.arange(61), 7)):
        rn.save(rn.Rings(rings.tqu[part], THETA, CENTRES[part], weights=weights[part]), path)
    return paths, rn.Rings(rings.tqu, THETA, CENTRES, weights=weights)


def realisation(fuse, rng):
    "Some way into the run, the worker that finds the file `fuse` removes it and dies."
    if rng.uniform() < 0.2 and fuse is not None:
        try:
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        except FileNotFoundError:
            pass
    return rn.estimate(rn.simulate_rings(SKY, THETA, 20, rng=rng), BANDS, fiducial=SKY).values


class Counting(Executor):
    "An executor that counts the tasks which carry the filters."

    def __init__(self, executor):
        self.executor, self.tasks, self.heavy = executor, 0, 0

    def submit(self, task, *arguments):
        self.tasks += 1
        self.heavy += any(isinstance(each, bytes) and len(each) > 1000 for each in arguments)
        return self.executor.submit(task, *arguments)


def probed(executor):
    "An optimal estimate by iteration. Each of two workers should be sent its filters once."
    is_remote = not isinstance(executor, ThreadPoolExecutor | None)
    pool = Counting(executor) if is_remote else executor
    with mock.patch("ringnb.optimal.sky_blocks.MOST_DENSE", 0):
        result = rn.estimate_optimal(built.day(0), built.BANDS, **built.GIVEN, executor=pool)
    assert result.method == "iteration"
    # A third is possible, if the other worker falls idle just as one asks for them.
    assert not is_remote or 1 <= pool.heavy <= 3 < pool.tasks / 5, vars(pool)
    return np.r_[result.values.ravel(), np.diag(result.covariance)]


def job(folder, executor, fuse=None):
    paths, rings = write_files(folder)
    return np.concatenate(
        [
            np.ravel(rn.monte_carlo(partial(realisation, fuse), 16, rng=1, executor=executor)),
            rn.measure_files(paths, executor=executor).gamma.view(float).ravel(),
            rn.estimate_torus(rings, BANDS, fiducial=SKY, executor=executor).values.ravel(),
            probed(executor),
        ]
    )


if __name__ == "__main__":
    from mpi4py.futures import MPIPoolExecutor

    with MPIPoolExecutor(use_pkl5=True) as pool:
        assert pool.num_workers == 2
        np.save(Path(sys.argv[1]) / "found.npy", job(Path(sys.argv[1]), pool))
