"""Maps that healpy made, with uneven noise whose Q and U are correlated."""

import healpy as hp
import numpy as np

import ringnb as rn
from ringnb.values.sky_map import healpix_window


def galactic_cut(nside):
    return np.abs(hp.pix2vec(nside, np.arange(12 * nside**2))[2]) > 0.25


def uneven_variance(nside, rms):
    "II IQ IU QQ QU UU. `rms` is typical of Q, and T has 30 times that."
    x, y, z = hp.pix2vec(nside, np.arange(12 * nside**2))
    level = rms**2 * np.exp(1.2 * y - z) * np.random.default_rng(0).uniform(0.7, 1.3, len(x))
    return level * np.array([900 + 0 * x, 0 * x, 0 * x, 1 + 0.3 * x, 0.6 * z, 1 - 0.3 * x])


def pixel_noise(variance, rng):
    ii, _, _, qq, qu, uu = variance
    t, a, b = rng.normal(size=(3, len(ii)))
    return np.array([ii**0.5 * t, qq**0.5 * a, qu / qq**0.5 * a + (uu - qu**2 / qq) ** 0.5 * b])


def healpy_map(alm, nside, fwhm=0):
    window = healpix_window(nside, hp.Alm.getlmax(alm.shape[1]))[[0, 1, 1]]
    return hp.alm2map(list(map(hp.almxfl, alm, window)), nside, fwhm=fwhm)


def noisy_maps(alm, variance, mask, rng, count=2, smoothing=0, stated=True):
    "`count` splits. Each is smoothed after its noise is added."
    nside = hp.npix2nside(len(mask))
    sky, noises = (
        healpy_map(alm, nside, smoothing),
        [pixel_noise(variance, rng) for _ in range(count)],
    )
    noises = [hp.smoothing(each, smoothing) if smoothing else each for each in noises]
    options = {"variance": variance if stated else None, "frame": "galactic"}
    return [rn.SkyMap(sky + each, **options).masked(mask) for each in noises]
