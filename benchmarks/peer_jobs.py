"""The peers that share ringnb's environment. Each job imports only what it needs."""

import os
import subprocess
import sys

import numpy as np
from experiment import STREAM_SAMPLES, WIDE_EDGES, WIDE_THETA, galactic_mask
from timing import Report, time_report, timed


def leg2alm() -> Report:
    import ducc0

    legs = {spin: np.ones((1 + spin // 2, 1, 3001), complex) for spin in (0, 2)}
    options = {"theta": np.array([WIDE_THETA]), "nthreads": int(os.environ["OMP_NUM_THREADS"])}
    return time_report(
        lambda: [
            ducc0.sht.leg2alm(leg=leg, lmax=3000, spin=spin, **options)
            for spin, leg in legs.items()
        ]
    )


def full() -> Report:
    return time_report(lambda: np.full((3, 3001, 3001), 1.0))


def anafast() -> Report:
    import healpy as hp

    maps = np.random.default_rng(0).normal(size=(3, hp.nside2npix(1024)))
    return time_report(lambda: hp.anafast(maps, lmax=2000, iter=0))


def wiggle() -> Report:
    "Six spectra with windows under the WMAP mask. ducc0 transforms the maps, and the mask to 2 L."
    import ducc0
    import pywiggle

    mask, lmax = galactic_mask("WMAP", 1024), WIDE_EDGES[-1]
    maps = np.random.default_rng(0).normal(size=(3, len(mask)))
    grid = ducc0.healpix.Healpix_Base(1024, "RING").sht_info()

    def alm(fields: np.ndarray, spin: int, last: int) -> np.ndarray:
        options = {"spin": spin, "lmax": last, "nthreads": int(os.environ["OMP_NUM_THREADS"])}
        return 4 * np.pi / len(mask) * ducc0.sht.adjoint_synthesis(map=fields, **options, **grid)

    def powers() -> dict:
        teb = np.vstack([alm(mask * maps[:1], 0, lmax), alm(mask * maps[1:], 2, lmax)])
        options = {"lmax": lmax, "bin_edges": np.array(WIDE_EDGES), "return_theory_filter": True}
        return pywiggle.get_powers(teb, teb, alm(mask[None], 0, 2 * lmax)[0], **options)

    return time_report(powers)


def synfast() -> Report:
    import healpy as hp

    cl = np.outer([1, 0.1, 0.01, 0.1], 1 / (1 + np.arange(2001)) ** 2)
    return time_report(lambda: hp.synfast(cl, 1024, lmax=2000, new=True))


def binning() -> Report:
    "The sums that a binned map of T, Q and U needs. It is not solved for, which favours the peer."
    import healpy as hp

    sample, size = np.arange(STREAM_SAMPLES), hp.nside2npix(256)
    colatitude, longitude = (
        1 + 0.35 * np.cos(sample / 1e3),
        sample / 2e6 + 0.4 * np.sin(sample / 1e3),
    )
    psi, signal = 0.7123 * sample, np.random.default_rng(0).normal(size=STREAM_SAMPLES)

    def binned() -> list[np.ndarray]:
        pixel, cos, sin = hp.ang2pix(256, colatitude, longitude), np.cos(2 * psi), np.sin(2 * psi)
        terms = [None, cos, sin, cos * cos, cos * sin, signal, signal * cos, signal * sin]
        return [np.bincount(pixel, term, size) for term in terms]

    return time_report(binned)


def import_time(module: str) -> Report:
    "A fresh Python that imports `module`, less one that imports nothing."

    def seconds(code: str) -> float:
        return timed(lambda: subprocess.run([sys.executable, "-c", code], check=True))[0]

    return {"seconds": seconds(f"import {module}") - seconds("pass")}
