"""Foregrounds that we did not make: PySM's models, and WMAP's sky."""

import warnings
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from tests.support.fits import dust_sed, sync_sed
from tests.support.real_galaxy import six_channel_powers

pytestmark = pytest.mark.validation


def galactic_latitudes(nside):
    return np.degrees(np.arcsin(np.abs(hp.pix2vec(nside, np.arange(12 * nside**2))[2])))


def pysm_component(folder, name, sed, given, missing):
    "Its two maps, and a third by each pixel's own index."
    maps = {
        nu: rn.read_map(folder / f"{name}_{nu}p0_64.fits", unit="uK_RJ", frequency=nu)
        for nu in given
    }
    indices = np.linspace(-6, 4, 201)
    ratios = [sed(beta, given[1]) / sed(beta, given[0]) for beta in indices]
    low, high = (np.hypot(*maps[nu][1:]) for nu in given)
    factors = [sed(beta, missing) / sed(beta, 100) for beta in indices]
    return maps | {missing: maps[100] * np.interp(high / low, ratios, factors)}


@pytest.fixture(scope="module")
def northern_channels():
    "Empty channels on a masked torus, and their estimator."
    centres = rn.ground_centres(np.radians(28.3), 65)
    day = rn.Rings(np.zeros((65, 3, 48)), np.radians(20), centres, frame="equatorial")
    seen = day.masked(galactic_latitudes(64) > 20, mask_frame="galactic")
    like = [
        rn.Channel(
            str(nu), seen, frequency=nu, noise=rn.Noise.from_map_depth(np.radians(d / 60), day)
        )
        for nu, d in [(30, 30), (100, 5), (353, 100)]
    ]
    guess = {"fiducial": rn.lcdm_spectra(32), "foregrounds": rn.Foregrounds(A_dust=30, A_sync=10)}
    bands = rn.Bands([2, 11, 18, 25, 33], flat="Cl")
    return like, rn.ChannelEstimator(like, bands, spectra="BB", **guess)


@pytest.mark.parametrize("indices", ["PySM's", "uniform"])
def test_r_is_zero_under_pysm(public_data, northern_channels, indices):
    lmax, skies, frequencies, folder = 32, 40, (30, 100, 353), public_data / "maps"
    dust = pysm_component(folder, "check1therm", dust_sed, (100, 353), 30)
    sync = pysm_component(folder, "check2synch", sync_sed, (30, 100), 353)
    if indices == "uniform":
        dust = {nu: dust[100] * dust_sed(1.54, nu) / dust_sed(1.54, 100) for nu in frequencies}
        sync = {nu: sync[100] * sync_sed(-3, nu) / sync_sed(-3, 100) for nu in frequencies}
    # The plane is masked anyway, and would ring across the sky when cut at lmax.
    fade = 1e-6 + np.sin(np.pi / 2 * np.clip(galactic_latitudes(64) / 15 - 1 / 3, 0, 1)) ** 2
    (like, estimator), sky = northern_channels, rn.lcdm_spectra(lmax)
    centres, theta = like[0].splits[0].centres, like[0].splits[0].theta
    scan = {"lmax": lmax, "nphi": 48, "frame": "equatorial", "map_frame": "galactic"}
    galaxy = [
        rn.scan_map(fade * (dust[nu] + sync[nu]), theta, centres, **scan) for nu in frequencies
    ]

    def observe(seed):
        cmb = rn.simulate_channels(sky, like, rng=seed)
        sums = [replace(c.splits[0], tqu=c.splits[0].tqu + g.tqu) for c, g in zip(cmb, galaxy)]
        return [replace(channel, splits=rings) for channel, rings in zip(cmb, sums)]

    with warnings.catch_warnings(action="ignore"):  # its model of the Galaxy is a guess
        results = [estimator(observe(seed)) for seed in range(skies)]
    fits = [rn.fit_parameters(each, "r") for each in results]
    limits = [fit.upper("r") for fit in fits]
    print(f"the 95% limits run from {min(limits):.3f} to {max(limits):.3f}")
    assert all(fit.best("r") == 0 and fit.mean("r") < 2 * fit.error("r") for fit in fits)


def test_six_channels_find_r_under_each_of_pysms_galaxies(public_data):
    for (pairing, r), results in six_channel_powers(public_data).items():
        # Near a bound no 68% interval covers 68%: an exact one covers 60% at 1.5 errors from it.
        fits = [rn.fit_parameters(each, "r", priors={"r": (-0.1, 10)}) for each in results]
        peaks, errors, low, high = np.transpose(
            [(fit.best("r"), fit.error("r"), *fit.interval("r")) for fit in fits]
        )
        covered = np.mean((low <= r) & (r <= high))
        print(f"{pairing}, r = {r}: {peaks.mean():.4f} +/- {errors.mean():.4f}, {covered=:.0%}")
        assert abs(peaks.mean() - r) < errors.mean() and abs(covered - 0.68) <= 0.1


def test_a_k_band_template_cleans_wmap(public_data):
    lmax, fwhm, folder = 48, np.radians(5), public_data / "maps"
    centres, theta = rn.satellite_centres(2 * lmax + 2), np.radians(85)

    def rings(band):
        t = rn.read_map(folder / f"wmap_band_smth_imap_r7_9yr_{band}_v5.fits", unit="mK")[0]
        alm = hp.smoothalm(hp.map2alm(t, lmax), fwhm)
        return rn.scan_alm(alm, theta, centres, nphi=128)

    k, v, w = map(rings, "KVW")
    sky = rn.read_spectra(public_data / "spectra/planck2018_lcdm_cl_v3.fits")
    options = {
        "beam": rn.Beam.gaussian(np.hypot(fwhm, np.radians(1))),
        "noise": rn.Noise.from_map_depth(np.radians(1000 / 60), v),
        "fiducial": sky,
        "lmax": lmax,
        "drop_ground": False,
    }

    def ratios(cut, templates=None):
        first, second = (each.masked(galactic_latitudes(128) > cut) for each in (v, w))
        with warnings.catch_warnings(action="ignore"):  # the noise is not white
            result = rn.estimate_optimal(
                first, rn.Bands([2, 12, 22, 32, 42]), other=second, templates=templates, **options
            )
        expected = result.expected(sky)["TT"]
        print(cut, templates, (result["TT"] / expected).round(2), f"chi2 {result.chi2(sky):.1f}")
        print("  errors", (result.error("TT") / expected).round(2))
        return result

    wide, narrow, cleaned = ratios(30), ratios(3), ratios(3, k - w)
    assert narrow.chi2(sky) > 100 and cleaned.chi2(sky) < 15
    assert np.all(np.abs(cleaned["TT"] - wide["TT"]) < 2.5 * wide.error("TT"))
