"""The Galaxy and the instrument are marginalised, and the CMB's band powers come back."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import optimize

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cosmology.galaxy import sky_likelihood
from ringnb.cosmology.parameters import read_parameters
from ringnb.values.foregrounds import foreground_cl
from tests.support.fits import GALAXY, WholeSkyChannels
from tests.support.saved import assert_same

SIX, SKY = (27, 39, 93, 145, 225, 280), rn.lcdm_spectra(59, r=0.01)
LAWS = {"T_dust": 19.6, "curvature_sync": 0}
CLOUDS = [
    rn.Foregrounds(A_dust=20, beta_dust=1.4, alpha_dust=-0.1, A_sync=2),
    rn.Foregrounds(A_dust=20, beta_dust=1.7, alpha_dust=-0.8),
]


@cache
def channels(fields="B", frequencies=SIX):
    return WholeSkyChannels(fields, False, (20, 40, 60), frequencies)


def mean_powers(*galaxies, sky=SKY, **options):
    blank = channels(**options).blank
    return replace(
        blank, values=blank.expected(sky) + sum(blank.expected(0 * sky, g) for g in galaxies)
    )


@cache
def cloudy_fit():
    return rn.fit_parameters(mean_powers(*CLOUDS), "r")


def test_two_clouds_of_dust_do_not_bias_r():
    assert abs(cloudy_fit().best("r") - 0.01) < 0.2 * cloudy_fit().error("r")
    assert cloudy_fit().names == ("r",) and not cloudy_fit().cautions


def test_one_index_fails_on_two_clouds():
    with pytest.warns(rn.MisfitWarning, match="bad fit"):
        found = rn.fit_parameters(mean_powers(*CLOUDS), "r", galaxy="uniform")
    assert found.best("r") - 0.01 > 3 * found.error("r")


def test_the_components_are_those_put_in():
    found, own = cloudy_fit().components, [0, 6, 11, 15, 18, 20]
    dust = mean_powers(replace(CLOUDS[0], A_sync=0), CLOUDS[1], sky=0 * SKY)
    assert_close(found["dust"][0, 2:] / dust.values[own[2:]], 1, 0.03)
    assert_close(found["cmb"][0] / mean_powers().values[own], 1, 0.03)


@pytest.mark.slow
def test_the_best_matrix_is_the_peak_of_the_wishart_density():
    one = WholeSkyChannels("B", False, (12, 13), (30, 95, 150, 220, 270))
    powers = one.measure(rn.lcdm_spectra(12, r=0.01), replace(GALAXY, A_dust=0.05, A_sync=0.05), 0)
    parameters = read_parameters(powers, "r").varying(["r"])
    likelihood = sky_likelihood(powers, parameters, "hl")
    columns = parameters.galaxy.columns(powers, parameters.values)
    unit, data = one.binning[0, 12], np.zeros((5, 5))
    data[one.first, one.second] = data[one.second, one.first] = powers.values[:, 0] / unit
    cmb = {r: rn.lcdm_spectra(12, r=r)["BB"][12] for r in (0.006, 0.01, 0.015)}
    basis = np.linalg.qr(columns)[0] * one.noise[0, 0] ** 0.5

    def exact(r):
        def misfit(entries):
            root = basis @ entries.reshape(3, 3)
            model = (
                rn.lcdm_spectra(12, r=r)["BB"][12]
                + one.noise
                + root @ root.T
                - 0.8 * basis @ basis.T
            )
            return 25 * (
                np.linalg.slogdet(model)[1] + np.linalg.solve(model, data + one.noise).trace()
            )

        return optimize.minimize(misfit, 3 * np.eye(3).ravel()).fun

    def ours(r):
        return (likelihood.about(parameters.values | {"r": r}).residuals(np.c_[[r]]) ** 2).sum()

    assert_close(*(np.diff([*map(chi2, cmb)]) for chi2 in (ours, exact)), 0.02)


@pytest.mark.parametrize("frequencies", [(95, 220), (30, 100, 353), (95, 96, 220, 221)])
@pytest.mark.parametrize("r", [0, 0.05])
def test_few_frequencies_give_a_limit_that_holds(frequencies, r):
    powers = mean_powers(GALAXY, sky=rn.lcdm_spectra(59, r=r), frequencies=frequencies)
    found = rn.fit_parameters(powers, "r")
    assert found.best("r") == found.interval("r")[0] == 0 and "bounded from above" in repr(found)
    assert r < found.upper("r", 0.68) < found.upper("r") < r + 0.2
    with pytest.raises(ValueError, match="cannot tell the CMB"):
        rn.clean_powers(powers)


def test_listed_foregrounds_are_reported_and_do_not_move_r():
    powers = mean_powers(GALAXY, frequencies=(30, 100, 353))
    found = rn.fit_parameters(powers, ["A_dust", "r"])
    assert found.names == ("A_dust", "r")
    assert_close(found.best("A_dust"), GALAXY.A_dust, 0.01)
    assert_close(found.upper("r"), rn.fit_parameters(powers, "r").upper("r"), 0.02)


def test_a_component_that_is_left_out_frees_a_channel():
    powers = mean_powers(rn.Foregrounds(A_dust=5), frequencies=(95, 150, 270))
    found = rn.fit_parameters(powers, "r", fixed={"A_sync": 0})
    assert not found.limits and abs(found.best("r") - 0.01) < 0.1 * found.error("r")


def test_a_users_component_is_marginalised():
    line = rn.Component("line", lambda nu: np.exp(-(((nu - 93) / 10) ** 2)), pivot=93)
    powers = mean_powers(GALAXY)
    values = powers.values + 0.01 * np.c_[[key[:2] == ("93", "93") for key in powers.spectra]]
    galaxy = [rn.Component.dust(), rn.Component.synchrotron(), line]
    found = rn.fit_parameters(replace(powers, values=values), "r", galaxy=galaxy, fixed=LAWS)
    assert abs(found.best("r") - 0.01) < 0.1 * found.error("r")
    assert_close(found.components["line"][0, 2], 0.01, 0.02)


def test_one_channel_says_that_r_includes_the_galaxy():
    powers = mean_powers(rn.Foregrounds(A_dust=0.1))
    for alone in (powers["93", "93"], powers.select(channels="93")):
        assert "includes the Galaxy" in repr(rn.fit_parameters(alone, "r"))
    assert not cloudy_fit().notes


def test_goodness_names_the_bad_pair_and_band():
    powers = mean_powers(GALAXY)
    values, place = powers.values.copy(), powers.spectra.index(("39", "145", "BB"))
    values[place, 1] += 0.15 * powers.noise[0, 1]
    found = rn.fit_parameters(replace(powers, values=values), "r", fixed=LAWS).goodness
    assert min(found.by_pair, key=found.by_pair.get) == ("39", "145")
    assert found.by_band[1] < 0.5 < found.by_band[0]


def spoilt(powers, gains, angles, shifts):
    "The mean band powers of E and B, when each channel is off."
    cl = foreground_cl(GALAXY, np.multiply(SIX, 1 + shifts), 59) + SKY.cl
    cos, sin, values = np.cos(2 * angles), np.sin(2 * angles), []
    reads = {"E": gains * [cos, -sin], "B": gains * [sin, cos]}
    for first, second, name in powers.spectra:
        a, b = powers.channels.index(first), powers.channels.index(second)
        values.append(reads[name[0]][:, a] * reads[name[1]][:, b] @ cl[a, b, 1:3])
    return replace(powers, values=values @ channels().binning.T)


SIGNS = np.array([[1, -1, 1, -1, 1, -1], [1, 1, -1, 1, -1, -1], [-1, 1, 1, -1, -1, 1]])
ERRORS = {"gain_errors": 0.02, "angle_errors": np.radians(0.5), "frequency_errors": 0.01}


@pytest.mark.slow
def test_the_channels_errors_are_marginalised():
    gains, angles, shifts = SIGNS * np.c_[list(ERRORS.values())]
    powers = spoilt(channels().blank, 1 + gains, angles, shifts)
    found = rn.fit_parameters(replace(powers, **{n: [e] * 6 for n, e in ERRORS.items()}), "r")
    assert abs(found.best("r") - 0.01) < 0.5 * found.error("r") and not found.cautions


@pytest.mark.slow
@pytest.mark.parametrize("spectra", [None, "EB"])
def test_each_channels_angle_comes_back(spectra):
    angles, names = SIGNS[1] * np.radians(0.3), [f"angle_{nu}" for nu in SIX]
    powers = spoilt(channels("EB").blank, np.ones(6), angles, np.zeros(6)).select(spectra=spectra)
    found = rn.fit_parameters(powers, names, fixed=LAWS | {"r": 0.01})
    errors = np.array([*map(found.error, names)])
    print(np.degrees(errors))
    assert np.abs((found.peak - angles) / errors).max() < 0.2 and errors[2:4].max() < np.radians(
        0.1
    )


def test_cleaned_band_powers_are_the_cmbs(tmp_path):
    cleaned = rn.clean_powers(mean_powers(*CLOUDS))
    wanted, (low, high) = mean_powers().values[0], cleaned.interval("BB")
    assert_close(cleaned.expected(SKY)["BB"], wanted, 1e-3)
    assert np.abs((cleaned["BB"] - wanted) / cleaned.error("BB")).max() < 0.2
    assert np.all(high - cleaned["BB"] > cleaned["BB"] - low)
    assert_close((high - low) / 2, cleaned.error("BB"), 0.05)
    assert_close(rn.fit_parameters(cleaned, "r").error("r"), cloudy_fit().error("r"), 0.1)
    assert_close(cleaned.select(lmin=40).interval("BB"), [low[1:], high[1:]], 1e-12)
    for name, value in [("cleaned", cleaned), ("fit", cloudy_fit())]:
        rn.save(value, tmp_path / f"{name}.h5")
        assert_same(rn.load(tmp_path / f"{name}.h5"), value)


@pytest.mark.parametrize(
    ("free", "options", "cause"),
    [
        ("r", {"galaxy": "bbpower"}, "galaxy must be one of"),
        ("r", {"galaxy": [rn.Component.dust()] * 2}, "different names"),
        ("A_dust", {"galaxy": "none"}, "no such parameter"),
        ("B_dust", {}, "no such parameter"),
        ("angle_90", {}, "angle_93"),
        ("r", {"galaxy": "moments", "fixed": {"A_dust": 5}}, "no amplitude to hold"),
        ("beta_sync", {"fixed": {"A_sync": 0}}, "fixed at 0"),
    ],
)
def test_bad_input_is_refused(free, options, cause):
    with pytest.raises(ValueError, match=cause):
        rn.fit_parameters(channels().blank, free, **options)


@pytest.mark.slow
def test_unlike_filters_and_a_far_fiducial_leave_the_errors_honest():
    site = {"latitude": 0.49, "theta": 0.4, "fwhm": 0.01, "spectra": "BB", "lmax": 24}
    site |= {
        "depth": np.radians(np.r_[50, 30, 4, 5, 9, 23] / 60),
        "foregrounds": replace(GALAXY, A_dust=45),
    }
    true, far = (
        rn.forecast_powers(SIX, rn.Bands([2, 10, 20]), fiducial=rn.lcdm_spectra(24, r=r), **site)
        for r in (0.01, 0)
    )
    far = replace(far, values=far.expected(true.fiducial, far.foregrounds))
    wanted, found = rn.fit_parameters(true, "r", likelihood="gaussian"), rn.fit_parameters(far, "r")
    assert 0.9 < found.error("r") / wanted.error("r") < 1.6
