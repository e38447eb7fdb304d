"""The scans and skies that ringnb and its peers share. NaMaster's Python imports this too."""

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


def noise_generator(seed: int) -> np.random.Generator:
    "Draws that are independent of the sky with the same seed."
    return np.random.default_rng([seed, 1])
