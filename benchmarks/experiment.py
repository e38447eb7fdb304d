"""The scans and skies that ringnb and its peers share. NaMaster's Python imports this too."""

import os
from pathlib import Path

import numpy as np

STREAM_SAMPLES = 10**7
WIDE_THETA = np.radians(50)
WIDE_EDGES = [2, *range(50, 2001, 50)]

THETA, LATITUDE = np.radians([20, 28.3])
SKY_FRACTION = np.cos(LATITUDE) * np.sin(THETA)
DEPTH = np.radians(2 / 60)  # µK·radian in Q and U
FWHM = np.radians(1)
SKY_LMAX, LAST_EDGE = 400, 200
# The timings reach l = 600, where a beam of one degree would leave no signal.
TIMING_FWHM = np.radians(0.5)


def ground_edges(stop: int) -> list[int]:
    "One band for l = 2 to 19, then bands of 20. A short remainder joins the last."
    return [2, *range(20, stop - 10, 20), stop]


def draw_alm(cl: np.ndarray, fwhm: float, seed: int) -> np.ndarray:
    "One sky behind a Gaussian beam, (3, n) in healpy's order, from the rows TT, EE, BB and TE."
    import healpy as hp

    ell, m = hp.Alm.getlm(cl.shape[1] - 1)
    real, imaginary = np.random.default_rng([seed, 0]).normal(size=(2, 3, len(ell)))
    unit = np.where(m == 0, real, (real + 1j * imaginary) / np.sqrt(2))
    tt, ee, bb, te = cl[:4, ell]
    shared = te / np.sqrt(np.where(ee > 0, ee, np.inf))
    t = shared * unit[1] + np.sqrt(tt - shared**2) * unit[0]
    return hp.smoothalm(np.array([t, np.sqrt(ee) * unit[1], np.sqrt(bb) * unit[2]]), fwhm)


def noisy_map(cl: np.ndarray, fwhm: float, depth: float, seed: int) -> tuple[np.ndarray, float]:
    "T, Q and U at the pixels' centres, with `depth` µK·arcmin in each, and a pixel's variance."
    import healpy as hp

    tqu = hp.alm2map(draw_alm(cl, fwhm, seed), MAP_NSIDE)
    rms = depth / hp.nside2resol(MAP_NSIDE, arcmin=True)
    return tqu + rms * noise_generator(seed).normal(size=tqu.shape), rms**2


def noise_generator(seed: int) -> np.random.Generator:
    "Draws that are independent of the sky with the same seed."
    return np.random.default_rng([seed, 1])


MAP_NSIDE = 128
MASKED_LMAX, MASKED_EDGES = 120, [2, *range(10, 71, 10)]
FILTERED_MODES = 3  # a filtered experiment removes |m| below this from each ring
WMAP_LMAX, WMAP_EDGES = 260, list(range(22, 183, 20))
WMAP_MAP = "maps/wmap_band_smth_imap_r7_9yr_{}_v5.fits"
WMAP_IQU = "maps/wmap_band_iqumap_r9_7yr_{}_v4_udgraded32.fits"
WMAP_IQU_EDGES, WMAP_SPECTRA = list(range(2, 63, 10)), ["TT", "EE", "BB"]


def masked_fwhm(lmax: int) -> float:
    "200′ at L = 120, and as much of a beam at any other L."
    return np.radians(200 / 60) * MASKED_LMAX / lmax


def public_file(name: str) -> Path:
    "One of the public files that the tests use too."
    folder = Path(os.environ.get("RINGNB_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / name).exists():
        raise SystemExit(f"{folder} has no {name}: set RINGNB_DATA")
    return folder / name


def galactic_mask(kind: str, nside: int = 128) -> np.ndarray:
    """WMAP's analysis mask for "WMAP", or else a plain cut at 15° of latitude."""
    import healpy as hp

    if kind == "WMAP":
        path = public_file("maps/wmap_temperature_analysis_mask_r9_7yr_v4_udgraded32.fits")
        return hp.ud_grade(hp.read_map(path, dtype=float), nside)
    return 1.0 * (np.abs(hp.pix2vec(nside, np.arange(12 * nside**2))[2]) > np.sin(np.radians(15)))
