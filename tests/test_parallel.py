import os
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support import cluster_job
from tests.support.cluster_job import SKY, job, write_files
from tests.support.skies import THETA, assert_gamma_close


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return job(tmp_path_factory.mktemp("alone"), None)


@pytest.mark.parametrize("seed", range(3))
def test_files_combine_in_any_order_and_keep_their_centres(tmp_path, seed):
    paths, rings = write_files(tmp_path)
    total = rn.measure_files(np.random.default_rng(seed).permutation(paths))
    assert_gamma_close(total.gamma[:25], rn.measure_ring_spectra(rings).gamma[:25], 1e-12)
    order = np.argsort(total.centres[:, 1])
    assert np.array_equal(total.centres[order], rings.centres)
    assert np.array_equal(total.weights[order], rings.weights)


def test_files_are_read_one_at_a_time(tmp_path):
    paths = [tmp_path / f"{number}.h5" for number in range(12)]
    for level, path in enumerate(paths):
        rings = rn.Rings(np.full((500, 3, 1000), level + 1.0), THETA)
        rn.save(rings, path)
    rn.measure_files(paths[0])
    tracemalloc.start()
    total = rn.measure_files(paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total.n_rings == 6000 and peak < 4 * rings.tqu.nbytes


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(path.read_bytes()[:1000]),
        lambda path: path.unlink(),
        lambda path: rn.save(SKY, path),
        lambda path: rn.save(rn.Rings(np.ones((1, 3, 8)), 0.1), path),
    ],
    ids=["truncated", "missing", "another kind", "another radius"],
)
def test_a_bad_file_is_named(tmp_path, spoil):
    paths, _ = write_files(tmp_path)
    spoil(paths[4])
    with ThreadPoolExecutor(2) as pool, pytest.raises((ValueError, OSError), match="part4.h5"):
        rn.measure_files(paths, executor=pool)


def test_a_file_listed_twice_is_refused():
    with pytest.raises(ValueError, match="a.h5 is given twice"):
        rn.measure_files(["a.h5", "b.h5", "./a.h5"])


@pytest.mark.parametrize("repeat", [os.symlink, os.link, shutil.copy])
def test_a_second_name_for_a_file_is_refused(tmp_path, repeat):
    paths, _ = write_files(tmp_path)
    repeat(paths[2], again := tmp_path / "again.h5")
    with pytest.raises(ValueError, match="part2.h5 is given twice, the second time as .*again.h5"):
        rn.measure_files([*paths, again])


def test_a_file_that_does_not_add_cancels_the_rest(tmp_path):
    paths, _ = write_files(tmp_path)
    rn.save(rn.Rings(np.ones((2, 3, 9)), 0.1), paths[1])
    futures = []

    class Stalled(Executor):
        def submit(self, work, path):
            futures.append(Future())
            if len(futures) <= 2:
                futures[-1].set_result(work(path))
            return futures[-1]

    # The error is held, as in a session, so its frames keep every generator alive.
    with pytest.raises(ValueError, match="does not add") as held:
        rn.measure_files(paths, executor=Stalled())
    assert held.value and all(future.cancelled() for future in futures[2:])


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_change_nothing(tmp_path, alone, workers):
    with ThreadPoolExecutor(workers) as pool:
        assert_close(job(tmp_path, pool), alone, 1e-9)


@pytest.mark.validation
def test_processes_change_nothing(tmp_path, alone):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_close(job(tmp_path, pool), alone, 1e-9)


@pytest.mark.validation
def test_dask_changes_nothing_though_a_worker_is_killed(tmp_path, alone):
    from distributed import Client, LocalCluster

    (fuse := tmp_path / "fuse").touch()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        assert_close(job(tmp_path, client.get_executor(), fuse), alone, 1e-9)
        assert not fuse.exists()
        files = sorted(map(str, tmp_path.glob("part*.h5")))
        options = ["--scheduler", cluster.scheduler_address, "--out", str(tmp_path / "all.h5")]
        assert main(["measure", *files, *options]) == 0
    assert np.array_equal(rn.load(tmp_path / "all.h5").gamma, rn.measure_files(files).gamma)


@pytest.mark.validation
def test_mpi_changes_nothing(tmp_path, alone):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    python = [sys.executable, "-m", "mpi4py.futures", "-m", cluster_job.__name__]
    root = Path(__file__).parents[1]  # from here the job can import tests.support
    subprocess.run([mpiexec, "-n", "3", *python, tmp_path], check=True, timeout=600, cwd=root)
    assert_close(np.load(tmp_path / "found.npy"), alone, 1e-9)


def test_the_command_line_adds_many_files(tmp_path, capsys):
    files = list(map(str, write_files(tmp_path)[0]))
    assert main(["measure", *files, "--out", str(tmp_path / "all.h5")]) == 0
    assert np.array_equal(rn.load(tmp_path / "all.h5").gamma, rn.measure_files(files).gamma)
    Path(files[3]).write_text("not HDF5")
    assert main(["measure", *files, "--out", str(tmp_path / "again.h5")]) == 1
    assert "part3.h5" in capsys.readouterr().err
