"""Time ringnb and its peers in one run: `make bench`. Each case has a process of its own."""

import resource
import sys
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import ducc0
import healpy as hp
import numpy as np

import ringnb as rn

THETA = np.radians(50)
Work = Callable[[], object]


def harmonics() -> Work:
    return lambda: rn.ring_harmonics(THETA, 3000)


def ducc_leg2alm() -> Work:
    legs = {spin: np.ones((1 + spin // 2, 1, 3001), complex) for spin in (0, 2)}
    return lambda: [
        ducc0.sht.leg2alm(leg=leg, lmax=3000, theta=np.array([THETA]), spin=spin, nthreads=1)
        for spin, leg in legs.items()
    ]


def estimate(with_fiducial: bool = True) -> Work:
    sky, bands = rn.lcdm_spectra(2000), rn.Bands.from_edges([2, *range(50, 2001, 50)])
    rings = rn.simulate_rings(sky, THETA, 700, rng=0)
    return lambda: rn.estimate(rings, bands, fiducial=sky if with_fiducial else None)


def estimate_without_fiducial() -> Work:
    return estimate(with_fiducial=False)


def anafast() -> Work:
    maps = np.random.default_rng(0).normal(size=(3, hp.nside2npix(1024)))
    return lambda: hp.anafast(maps, lmax=2000, iter=0)


COMPARISONS = [
    ("harmonics, L = 3000", harmonics, "ducc0 leg2alm, one thread", ducc_leg2alm),
    ("estimate, 700 rings, L = 2000, 40 bands", estimate, "anafast, nside 1024", anafast),
    ("the same without a fiducial", estimate_without_fiducial, "anafast, nside 1024", anafast),
]


def measure(prepare: Callable[[], Work]) -> tuple[float, float]:
    "The best of three warm runs in seconds, and the process's peak memory in MiB."
    work = prepare()
    work()
    seconds = min(timeit.repeat(work, number=1, repeat=3))
    per_mib = 2**20 if sys.platform == "darwin" else 2**10
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mib


def main() -> None:
    print("| work | time | peak memory | peer | its time | times faster |\n" + "|---" * 6 + "|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for label, ours, peer_label, peer in COMPARISONS:
            (seconds, memory), (peer_seconds, _) = pool.map(measure, [ours, peer])
            print(
                f"| {label} | {seconds:.3f} s | {memory:.0f} MiB | {peer_label} "
                f"| {peer_seconds:.3f} s | {peer_seconds / seconds:.1f} |"
            )


if __name__ == "__main__":
    main()
