"""Binned maps against healpy, and their variances against simulations."""

import pickle
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close

CENTRES, NPHI = rn.satellite_centres(40, precession=0.5), 64
RNG = np.random.default_rng(0)
LAYOUT = rn.Rings(
    np.zeros((40, 3, NPHI)),
    1.2,
    CENTRES,
    weights=RNG.uniform(1, 3, 40),
    coverage=RNG.uniform(0.5, 2, (40, NPHI)) * (np.arange(NPHI) > 9),
    frame="ecliptic",
)


def noisy(rms, knee, rng):
    "White noise that the coverage divides, and slow noise that it does not."
    m = np.maximum(np.arange(NPHI // 2 + 1), 1)
    slow = np.fft.rfft(rng.normal(size=LAYOUT.tqu.shape)) * np.sqrt(knee / m - knee / m[-1])
    white = rng.normal(size=LAYOUT.tqu.shape) * np.sqrt(1 + knee / m[-1])
    total = np.fft.irfft(slow) + white / np.sqrt(np.maximum(LAYOUT.coverage, 0.1))[:, None]
    shares = (LAYOUT.weights / LAYOUT.weights.mean())[:, None, None]
    return replace(LAYOUT, tqu=rms * total * np.sqrt(NPHI * np.c_[[1, 2, 2]] / shares))


def test_a_map_that_is_constant_in_each_pixel_comes_back():
    maps = np.random.default_rng(1).normal(size=(3, 192))
    colatitude, longitude, chi = LAYOUT.pointing()
    t, q, u = maps[:, hp.ang2pix(4, colatitude, longitude)]
    turned = (q + 1j * u) * np.exp(-2j * chi)
    found = rn.bin_map(replace(LAYOUT, tqu=np.stack([t, turned.real, turned.imag], 1)), 4)
    assert_close(found.tqu, maps * (found.coverage[0] > 0), 1e-12, scale=1)
    assert found.frame == "ecliptic"


def test_a_scanned_sky_is_healpy_s_mean_over_each_pixel():
    (alm,) = rn.simulate_skies(rn.lcdm_spectra(12), [100], rng=0)
    found = rn.bin_map(rn.scan_alm(alm, 0.6, rn.ground_centres(0, 800), nphi=400), 8)
    inside = np.abs(hp.pix2vec(8, np.arange(768))[2]) < 0.35
    means, centres = hp.ud_grade(hp.alm2map(alm, 64), 8), hp.alm2map(alm, 8)
    errors = [(found.tqu - each)[:, inside].std(axis=1) for each in (means, centres)]
    assert np.all(errors[0] < 0.02 * means.std(axis=1)) and np.all(errors[0] < errors[1] / 2)
    assert found.pixel_window


@pytest.mark.parametrize("knee", [0, 30])
def test_the_variance_is_that_of_simulations(knee):
    rng = np.random.default_rng(2)
    noises = [rn.Noise.one_over_f(1, knee), rn.Noise.white(2)]
    maps = [
        rn.bin_map([noisy(1, knee, rng), noisy(2, 0, rng)], 2, noise=noises) for _ in range(200)
    ]
    variance = maps[0].variance[[0, 3, 5]]
    ratios = np.mean([each.tqu**2 for each in maps], axis=0) / variance
    print(ratios.mean(axis=1), ratios.std())
    assert_close(ratios.mean(axis=1), 1, 0.05)
    assert ratios.std() < 1.25 * (2 / 200) ** 0.5


def test_with_no_noise_given_it_is_measured():
    rings = noisy(3, 0, np.random.default_rng(3))
    found, wanted = rn.bin_map(rings, 2), rn.bin_map(rings, 2, noise=rn.Noise.white(3))
    assert_close(found.variance, wanted.variance, 0.25)


def test_depth_is_the_noise_of_a_pixel_times_its_side():
    rings, noise = rn.Rings(np.zeros((40, 3, NPHI)), 0.3, CENTRES), rn.Noise.white(0.5)
    hits = np.bincount(hp.ang2pix(4, *rings.pointing()[:2]).ravel(), minlength=192)
    wanted = 0.5 * np.sqrt(NPHI / hits[hits > 0]) * hp.nside2resol(4, arcmin=True)
    assert_close(rn.depth_map(rings, 4, noise=noise, fields="T")[hits > 0], wanted, 1e-12)
    depth = rn.depth_map([rings, rings], 4, noise=noise)
    assert_close(depth[hits > 0], wanted, 1e-12)
    assert np.array_equal(hp.ma(depth).mask, hits == 0)


def test_a_depth_map_keeps_its_frame_and_unit():
    depth = pickle.loads(pickle.dumps(rn.depth_map(LAYOUT, 2, noise=rn.Noise.white(1), fields="T")))
    assert (depth.frame, depth.fields, depth.unit) == ("ecliptic", "T", "uK_CMB arcmin")
    assert not hasattr(depth**2, "unit")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rn.bin_map([], 4), "must be a ringnb Rings"),
        (lambda: rn.bin_map(replace(LAYOUT, centres=None), 4), "no centres"),
        (lambda: rn.bin_map(LAYOUT, 2.5), "nside = 2.5"),
        (lambda: rn.bin_map(LAYOUT, 4, noise=[None, None]), "2 items"),
        (lambda: rn.bin_map([LAYOUT, replace(LAYOUT, frame="galactic")], 4), "different frames"),
        (lambda: rn.depth_map(LAYOUT, 4, noise=None), "must be a ringnb Noise"),
        (lambda: rn.depth_map(LAYOUT, 4, noise=rn.Noise.white(1), fields="E"), "fields"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
