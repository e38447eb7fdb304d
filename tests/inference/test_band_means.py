"""A band power is the mean of its own spectrum over its own band, by every estimator."""

from itertools import pairwise

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.foregrounds import foreground_cl
from ringnb.values.sky_spectra import dl_factor
from tests.support.skies import THETA
from tests.support.surveys import BAND_MASK


def band_means(sky, name, bands):
    values = sky.dl(name) if bands.flat == "Dl" else sky[name]
    means = np.array([values[first:stop].mean() for first, stop in pairwise(bands.edges)])
    return means if bands.flat == "Dl" else means * dl_factor(bands.ell)


def assert_own_means(result, sky, bands):
    for name, expected in result.expected(sky).items():
        means = band_means(sky, name, bands)
        allowed = np.maximum(0.3 * result.error(name), 0.02 * np.abs(means))
        assert_close(expected, means, 1, scale=allowed)


def without_bb(sky):
    return rn.SkySpectra(**{name: sky[name] for name in ("TT", "EE", "TE")})


def choices(test):
    return pytest.mark.parametrize("is_given", [True, False], ids=["fiducial", "none"])(test)


@choices
@pytest.mark.parametrize(("width", "flat"), [(100, "Dl"), (100, "Cl"), (50, "Dl"), (15, "Dl")])
def test_independent_rings(width, flat, is_given):
    sky, bands = rn.lcdm_spectra(700), rn.Bands.linear(2, 602, width, flat=flat)
    rings = rn.simulate_rings(sky, THETA, 700, rng=0)
    result = rn.estimate(rings, bands, fiducial=sky if is_given else None)
    assert_own_means(result, sky, bands)
    assert_own_means(result, without_bb(sky), bands)


def test_a_prediction_with_no_bb_gives_none():
    sky, bands = without_bb(rn.lcdm_spectra(700)), rn.Bands.linear(2, 602, 100)
    prediction = rn.predict_ring_spectra(sky, THETA, n_rings=700)
    result, flat = (rn.estimate(prediction, bands, guard=guard) for guard in (True, False))
    assert np.abs(result["BB"] / result.error("BB")).max() < 0.3
    assert_close(result["EE"], band_means(sky, "EE", bands), 0.3, scale=result.error("EE"))
    assert np.abs(flat["BB"] / flat.error("BB")).max() > 10


def test_a_shape_unlike_the_fiducials_is_fitted_where_the_data_measure_it():
    fiducial, bands = rn.lcdm_spectra(700), rn.Bands.linear(2, 602, 100)
    ell = np.arange(701)
    wavy = rn.SkySpectra(*fiducial.cl * (1 + 0.2 * np.sin(ell / 40)))
    prediction = rn.predict_ring_spectra(fiducial, THETA, n_rings=700)
    assert_own_means(rn.estimate(prediction, bands, fiducial=fiducial), wavy, bands)


SKY, BANDS, NOISE = rn.lcdm_spectra(24), rn.Bands([2, 12, 25]), rn.Noise.white(0.001)
DAY = rn.simulate_rings(SKY, 0.6, 49, centres=rn.ground_centres(0.6, 49), noise=NOISE, rng=0)


@choices
@pytest.mark.parametrize("estimate", [rn.estimate, rn.estimate_optimal])
@pytest.mark.parametrize("is_masked", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_one_sky(estimate, is_masked, is_given):
    rings = DAY.masked(BAND_MASK) if is_masked else DAY
    options = {"noise": NOISE, "lmax": 24, "spectra": ["EE", "BB"]}
    result = estimate(rings, BANDS, fiducial=SKY if is_given else None, **options)
    assert_own_means(result, SKY, BANDS)
    assert_own_means(result, without_bb(SKY), BANDS)


@pytest.mark.slow
@choices
def test_iteration(is_given, always_iterating):
    options = {"noise": NOISE, "lmax": 24, "fiducial": SKY if is_given else None}
    result = rn.estimate_optimal(DAY.masked(BAND_MASK), BANDS, **options)
    assert result.method == "iteration"
    assert_own_means(result, SKY, BANDS)
    assert_own_means(result, without_bb(SKY), BANDS)


@pytest.mark.parametrize("estimator", ["optimal", "rings"])
def test_each_pair_of_channels_has_the_mean_of_its_own_sky(estimator):
    galaxy, frequencies = rn.Foregrounds(A_dust=20, A_sync=2), [40, 280]
    layout = rn.predict_ring_spectra(SKY, 0.6, n_rings=49, centres=DAY.centres, noise=NOISE)
    plan = [rn.Channel(str(nu), layout, frequency=nu, noise=NOISE) for nu in frequencies]
    options = {"fiducial": SKY, "foregrounds": galaxy, "spectra": ["EE", "BB"]}
    result = rn.estimate_channels(plan, BANDS, estimator=estimator, **options)
    shared = foreground_cl(galaxy, frequencies, 24) + SKY.cl
    for a, b in [(0, 0), (0, 1), (1, 1)]:
        pair, sky = result[plan[a].name, plan[b].name], rn.SkySpectra(*shared[a, b])
        for name in ("EE", "BB"):
            assert_close(pair[name], band_means(sky, name, BANDS), 0.02)


def test_a_steep_first_band_keeps_what_it_knows_of_tau():
    def error(**options):
        powers = rn.estimate_optimal(DAY, BANDS, noise=NOISE, spectra="EE", **options)
        return rn.forecast_errors(powers, "tau")["tau"]

    flat, shaped = (error(fiducial=SKY, guard=guard) for guard in (False, True))
    assert shaped < 1.2 * flat < error()
