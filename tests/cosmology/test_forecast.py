"""A forecast is what an analysis would reach, and is near what counting modes allows."""

from dataclasses import replace
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.foregrounds import foreground_cl
from tests.support.fits import WholeSkyChannels

ARCMIN, BANDS = np.radians(1 / 60), rn.Bands([2, 6, 12, 20], flat="Cl")
SITE = {"latitude": 0.49, "theta": 0.35, "fwhm": 0.01, "depth": 5 * ARCMIN}
GALAXY, FREQUENCIES = rn.Foregrounds(A_dust=20, A_sync=2), [40, 145, 220]
DEPTHS = np.array([15, 5, 12]) * ARCMIN


@cache
def dusty():
    return rn.forecast_powers(FREQUENCIES, BANDS, **SITE | {"depth": DEPTHS}, foregrounds=GALAXY)


def test_the_galaxy_costs_no_more_than_its_cleaning_does():
    "Three channels do about as well as their cleanest map would, if it were one channel."
    total = foreground_cl(GALAXY, FREQUENCIES, 10)[:, :, 2, 10] + np.diag(DEPTHS**2)
    cleaned = np.linalg.inv(total).sum() ** -0.5
    one = rn.forecast_powers(145, BANDS, **SITE | {"depth": cleaned})
    found, wanted = (
        rn.forecast_errors(each, ["r", "tau"], galaxy="none") for each in (dusty(), one)
    )
    assert_close([*found.values()], [*wanted.values()], 0.25)


def test_the_depth_is_that_of_a_map():
    day = rn.Rings(np.zeros((49, 3, 48)), 0.35, rn.ground_centres(0.49, 49))
    noise = rn.Noise.from_depth(5 * ARCMIN, 49, np.cos(0.49) * np.sin(0.35))
    channel = rn.Channel("145", day, frequency=145, beam=rn.Beam.gaussian(0.01), noise=noise)
    options = {"spectra": ["EE", "BB"], "fiducial": rn.lcdm_spectra(24)}
    wanted = rn.ChannelEstimator([channel], BANDS, **options).forecast()
    assert_close(rn.forecast_powers(145, BANDS, **SITE).noise, wanted.noise, 0.1)


def test_the_fisher_error_is_a_gaussian_posteriors_width():
    posterior = rn.fit_parameters(
        dusty(),
        "r",
        galaxy="uniform",
        fixed=vars(dusty().foregrounds),
        likelihood="gaussian",
        priors={"r": (-1, 1)},
    )
    assert_close(rn.forecast_errors(dusty(), "r", galaxy="none")["r"], posterior.error("r"), 0.01)


def test_a_prior_adds_its_information():
    alone = rn.forecast_errors(dusty(), "beta_sync")["beta_sync"]
    both = rn.forecast_errors(dusty(), "beta_sync", priors={"beta_sync": stats.norm(-3.1, alone)})
    assert_close(both["beta_sync"], alone / np.sqrt(2), 1e-6)


@pytest.mark.slow
def test_a_mask_and_slow_noise_each_cost_something():
    half = np.arange(12 * 8**2) % 32 > 12
    changes = [{}, {"mask": half}, {"knee": 10}]
    plain, *worse = (rn.forecast_powers(145, BANDS, **SITE | each) for each in changes)
    for each in worse:
        assert rn.forecast_errors(each, "r")["r"] > 1.2 * rn.forecast_errors(plain, "r")["r"]


def test_quantities_are_converted():
    given = {"fwhm": 0.01 * u.rad.to(u.deg) * u.deg, "depth": 5 * u.uK * u.arcmin}
    plain, converted = (rn.forecast_powers(145, BANDS, **SITE | each) for each in ({}, given))
    assert_close(np.diag(converted.covariance), np.diag(plain.covariance), 1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"depth": 5}, "radian"),
        ({"depth": -1e-3}, "depth"),
        ({"depth": [1e-3, 1e-3]}, "each of the 1 frequencies"),
        ({"fwhm": 30}, "radians"),
        ({"theta": 20}, "radians"),
        ({"latitude": 28.3}, "radians"),
    ],
)
def test_a_slip_in_the_design_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        rn.forecast_powers(145, BANDS, **SITE | change)


def test_what_cannot_be_measured_is_refused():
    one = dusty().select(channels="220")
    with pytest.raises(ValueError, match="A_dust apart from beta_dust"):
        rn.forecast_errors(one, ["A_dust", "beta_dust"])
    with pytest.raises(ValueError, match="cannot measure beta_sync"):
        rn.forecast_errors(replace(one, foregrounds=rn.Foregrounds()), ["r", "beta_sync"])
    with pytest.raises(ValueError, match="is a range"):
        rn.forecast_errors(one, "r", priors={"r": (0, 1)})


def test_a_forecast_is_made_at_its_fiducial():
    powers = rn.forecast_powers(145, BANDS, **SITE, fiducial=rn.lcdm_spectra(24, tau=0.04))
    high, low = (powers.expected(rn.lcdm_spectra(24, tau=0.04 + step)) for step in (1e-4, -1e-4))
    slope = (high - low).ravel() / 2e-4
    wanted = (slope @ np.linalg.solve(powers.covariance, slope)) ** -0.5
    found = [rn.forecast_errors(powers, "tau", at=at)["tau"] for at in (None, {"tau": 0.04})]
    assert_close(found, wanted, 1e-3)


def test_another_truth_brings_its_own_variance():
    plain, built = (
        rn.forecast_powers(145, BANDS, **SITE, fiducial=rn.lcdm_spectra(24, r=r)) for r in (0, 0.1)
    )
    wanted = rn.forecast_errors(built, "r")["r"]
    assert wanted > 3 * rn.forecast_errors(plain, "r")["r"]
    assert_close(rn.forecast_errors(plain, "r", at={"r": 0.1})["r"], wanted, 0.2)


def test_few_modes_put_the_limit_on_r_well_past_a_gaussians():
    known = {"galaxy": "uniform", "fixed": vars(GALAXY)}
    limit = rn.fit_parameters(dusty(), "r", **known).upper("r")
    assert limit > 2.3 * rn.forecast_errors(dusty(), "r", **known)["r"]


def six_channels(**errors):
    blank = WholeSkyChannels("B", False, range(30, 111, 20), (27, 39, 93, 145, 225, 280)).blank
    blank = replace(blank, **errors)
    return replace(blank, values=blank.expected(blank.fiducial, blank.foregrounds))


@pytest.mark.parametrize(
    ("galaxy", "errors"),
    [(None, {}), ("uniform", {}), ("uniform", {"gain_errors": [0.02] * 6})],
)
def test_a_forecast_marginalises_what_a_fit_does(galaxy, errors):
    powers = six_channels(**errors)
    fit = rn.fit_parameters(powers, "r", galaxy=galaxy, priors={"r": (-1, 1)})
    found = rn.forecast_errors(replace(powers, values=0 * powers.values), "r", galaxy=galaxy)
    assert_close(found["r"], fit.error("r"), 0.1)


def test_each_freedom_of_the_galaxy_costs_something():
    kinds = ("none", "uniform", "minimal", "moments")
    errors = [rn.forecast_errors(six_channels(), "r", galaxy=kind)["r"] for kind in kinds]
    assert np.all(np.diff(errors) > 0)
    both = rn.forecast_errors(six_channels(), ["A_dust", "r"])
    uniform = rn.forecast_errors(six_channels(), "A_dust", galaxy="uniform")
    assert both["r"] == errors[-1] and 1 < both["A_dust"] / uniform["A_dust"] < 1.5


def test_three_channels_are_given_the_size_of_their_limit():
    powers = six_channels().select(channels=["39", "93", "280"])
    with pytest.warns(rn.AccuracyWarning, match="only upper limits"):
        found = rn.forecast_errors(powers, "r")["r"]
    assert_close(found, rn.fit_parameters(powers, "r").upper("r", 0.68), 0.02)


def test_a_design_states_its_channels_errors():
    errors = {"gain_error": [0.01, 0.02], "angle_error": 0.5 * u.deg}
    powers = rn.forecast_powers([95, 145], rn.Bands([2, 8]), **SITE, **errors)
    assert powers.gain_errors == (0.01, 0.02) and powers.frequency_errors == (0, 0)
    assert_close(powers.angle_errors, np.radians(0.5), 1e-12)
