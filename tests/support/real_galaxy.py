"""Six channels on a masked torus, under PySM's dust and synchrotron.

PySM's maps are known at three frequencies. Each pixel, over a typical spectrum, is taken to the
others by a parabola in the logarithm of the frequency.
"""

import warnings
from dataclasses import replace

import healpy as hp
import numpy as np
from scipy.interpolate import BarycentricInterpolator

import ringnb as rn
from ringnb.optimal.filters import filtered, simulated
from ringnb.optimal.raw_powers import raw_powers
from ringnb.theory.sky_coefficients import Coefficients, draw_skies
from ringnb.values.bandpass import KELVIN_PER_GHZ, rj_per_cmb

STEMS = {"d1": "check1therm", "d2": "check6therm", "s1": "check2synch", "s2": "check7synch"}
PAIRINGS = ["d1s1", "d1s2", "d2s1", "d2s2"]
# GHz: the beam in arcmin, and the depth of T in uK arcmin
TELESCOPE = {
    27: (91, 35),
    39: (63, 21),
    93: (30, 2.6),
    145: (17, 3.3),
    225: (11, 6.3),
    280: (9, 16),
}
LMAX, THETA = 120, np.radians(23)
CENTRES, BANDS = rn.ground_centres(np.radians(28), 2 * LMAX + 1), rn.Bands.linear(10, 100, 10)


def pysm_map(folder, model, ghz):
    "T = 0, Q and U of one model, in uK_CMB."

    def typical(nu):
        return nu**2.54 / np.expm1(KELVIN_PER_GHZ * nu / 19.6) if model[0] == "d" else nu**-3.1

    known = (30, 100, 353)
    maps = [
        hp.read_map(folder / f"maps/{STEMS[model]}_{nu}p0_64.fits", (1, 2)) / typical(nu)
        for nu in known
    ]
    polarized = (
        BarycentricInterpolator(np.log(known), maps)(np.log(ghz)) * typical(ghz) / rj_per_cmb(ghz)
    )
    return np.pad(polarized, ((1, 0), (0, 0)))


def galaxy_channels(folder, pairing):
    "The channels with the Galaxy alone, cut 25 degrees from its plane."
    mask = np.abs(hp.pix2vec(64, np.arange(12 * 64**2))[2]) > np.sin(np.radians(25))
    channels = []
    for ghz, (arcmin, depth) in TELESCOPE.items():
        fwhm, maps = (
            np.radians(arcmin / 60),
            sum(pysm_map(folder, pairing[k : k + 2], ghz) for k in (0, 2)),
        )
        frames = {"frame": "equatorial", "map_frame": "galactic"}
        rings = rn.scan_map(hp.smoothing(maps, fwhm, iter=0), THETA, CENTRES, lmax=LMAX, **frames)
        noise = rn.Noise.from_map_depth(np.radians(depth * 2**0.5 / 60), rings)
        with warnings.catch_warnings(action="ignore", category=rn.AccuracyWarning):  # the sky ends
            rings = replace(rings.masked(mask, mask_frame="galactic"), source=None)
        channels.append(
            rn.Channel(f"{ghz}", rings, frequency=ghz, beam=rn.Beam.gaussian(fwhm), noise=noise)
        )
    return channels


def observed(galaxy, sky, rng):
    "The `galaxy`'s channels, plus a CMB and noise."
    both = zip(galaxy, rn.simulate_channels(sky, galaxy, rng=rng))
    return [
        replace(a, splits=replace(a.splits[0], tqu=a.splits[0].tqu + b.splits[0].tqu))
        for a, b in both
    ]


def six_channel_powers(folder, skies=240):
    """BB of so many skies, by pairing and true r.

    One estimator, with the foregrounds that it finds in d1s1, serves all. The filters are linear,
    so each Galaxy, each CMB with its noise, and each set of tensors is filtered only once.
    """
    sky, rng, order = rn.lcdm_spectra(LMAX), np.random.default_rng(0), Coefficients(LMAX)
    galaxies = {pairing: galaxy_channels(folder, pairing) for pairing in PAIRINGS}
    like = observed(galaxies["d1s1"], sky, rng)
    with warnings.catch_warnings(action="ignore", category=rn.MisfitWarning):
        fit = rn.ChannelEstimator(like, BANDS, spectra="BB", fiducial=sky, lmax=LMAX)._fit
    filters, moments = [own for (own,) in fit.filters.filters], fit.filters.moments
    tensors = rn.lcdm_spectra(LMAX, r=0.01).cl - sky.cl
    fixed = {
        name: np.array([y.weighted for (y,) in fit.filters.skies([[c.splits] for c in each])])
        for name, each in galaxies.items()
    }
    found = {(pairing, r): [] for pairing in PAIRINGS for r in (0, 0.01)}
    for _ in range(skies // 8):
        scalar, tensor = (draw_skies(cl, order, 8, rng) for cl in (sky.cl, tensors))
        noisy = np.array(
            [filtered(f, simulated(f.model.surveys, scalar, rng)).weighted for f in filters]
        )
        extra = np.array(
            [filtered(f, {1: f.model.surveys[1].observe(tensor[1:])}).weighted for f in filters]
        )
        for (pairing, r), results in found.items():
            for one in np.moveaxis(fixed[pairing] + noisy + bool(r) * extra, 3, 0):
                raw = (
                    raw_powers(fit.experiment, one[:, None, ..., None], order) @ moments.templates.T
                )
                results.append(fit.solution.result(raw - moments.bias))
    return found
