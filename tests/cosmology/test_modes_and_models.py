"""Fits of LowModes, of lists, and of a user's own model."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

import ringnb as rn
from ringnb.base.testing import assert_close

SITE = {"latitude": 0.49, "theta": 0.35, "fwhm": 0.01, "depth": 1e-3}
FIDUCIAL = rn.lcdm_spectra(8)


def modes_of(seed, **truth):
    noise, centres = rn.Noise.white(0.02), rn.satellite_centres(17)
    sky = rn.lcdm_spectra(8, **truth)
    rings = rn.simulate_rings(sky, 1.4, 17, centres=centres, noise=noise, rng=seed)
    return rn.low_modes(rings, lmax=8, noise=noise, fiducial=FIDUCIAL)


@pytest.fixture(scope="module")
def modes():
    return modes_of(0, tau=0.08, r=0.3)


def bands_between(*edges, spectra=("EE", "BB"), n_rings=3000):
    sky = rn.lcdm_spectra(60, r=0.05)
    spectra_of_rings = rn.predict_ring_spectra(sky, np.radians(50), n_rings=n_rings)
    return rn.estimate(spectra_of_rings, rn.Bands(edges), spectra=spectra, fiducial=sky)


@pytest.fixture(scope="module")
def powers():
    return bands_between(2, 9, 25, 40, 61)


def moments(values, logs):
    weights = np.exp(logs - logs.max())
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights) ** 0.5


def assert_like(posterior, name, mean, error, within):
    assert_close([posterior.mean(name), posterior.error(name)], [mean, error], within, scale=error)


USUAL, TENSORS = rn.lcdm_spectra(100), rn.lcdm_spectra(100, r=1, part="tensor")


def tensors(r=0.0, n_t=0.0):
    tilt = (np.arange(101).clip(1) / 80) ** n_t
    return rn.SkySpectra(*USUAL.cl + r * tilt * TENSORS.cl)


@pytest.mark.parametrize(
    "name, ends, fixed", [("tau", (0.01, 0.15), {"r": 0.3}), ("r", (0, 3), {"tau": 0.08})]
)
def test_one_parameter_has_the_exact_posterior(modes, name, ends, fixed):
    grid = np.linspace(*ends, 601)[1::2]
    logs = np.array([modes.log_likelihood(rn.lcdm_spectra(8, **fixed, **{name: x})) for x in grid])
    found, (mean, error) = rn.fit_parameters(modes, name, fixed=fixed), moments(grid, logs)
    assert_like(found, name, mean, error, 0.01)
    assert abs(found.best(name) - grid[logs.argmax()]) < 0.1 * error
    assert found.likelihood == "exact" and found.pte > 0.001


@pytest.mark.slow
def test_two_parameters_have_the_exact_posterior(modes):
    taus, rs = np.meshgrid(np.linspace(0.04, 0.13, 19), np.linspace(0.02, 1.4, 35))
    skies = (rn.lcdm_spectra(8, tau=tau, r=r) for tau, r in zip(taus.flat, rs.flat))
    logs = np.array([*map(modes.log_likelihood, skies)])
    found = rn.fit_parameters(modes, ["tau", "r"])
    assert_like(found, "tau", *moments(taus.ravel(), logs), 0.1)
    assert_like(found, "r", *moments(rs.ravel(), logs), 0.1)


def test_a_list_multiplies_the_likelihoods(powers):
    modes, high = modes_of(1, r=0.05), powers.select(lmin=9)
    alone, both = rn.fit_parameters(high, "r"), rn.fit_parameters([high, modes], "r")
    grid, weights = alone.samples[1:-1:4, 0], alone.weights[1:-1:4]
    logs = [modes.log_likelihood(rn.lcdm_spectra(8, r=r)) for r in grid[weights > 1e-12]]
    logs += np.log(weights[weights > 1e-12])
    assert_like(both, "r", *moments(grid[weights > 1e-12], logs), 0.05)
    assert both.freedom == alone.freedom + len(modes.information) - 2 * 7  # the ground takes m = 0


def test_the_information_of_a_list_adds_up(modes, powers):
    items = [modes, powers.select(lmin=9, lmax=24), powers.select(lmin=25)]
    errors = [rn.forecast_errors(each, "r", at={"r": 0.05})["r"] for each in [items, *items]]
    assert_close(errors[0] ** -2, np.sum(np.power(errors[1:], -2)), 1e-6)


def test_a_forecast_of_modes_is_the_curvature_of_their_mean_likelihood(modes):
    typical, error = replace(modes, projected=None), rn.forecast_errors(modes, "tau")["tau"]
    taus = 0.0543 + np.array([-1, 0, 1]) * 0.01 * error
    logs = [typical.log_likelihood(rn.lcdm_spectra(8, tau=tau)) for tau in taus]
    assert_close(np.diff(logs, 2), -(0.01**2), 0.01)
    assert abs(rn.fit_parameters(typical, "tau").best("tau") - 0.0543) < 0.02 * error


def test_no_multipole_is_counted_twice(modes, powers):
    for items, cause in [
        ([powers, modes], r"E and B at l = 2 to 8 would be counted twice.*select\(lmin=9\)"),
        ([modes, modes], "share one sky.*low_modes"),
        ([powers.select(lmax=39), powers.select(lmin=25)], r"l = 25 to 39.*select\(lmin=40\)"),
        ([powers, powers], "leave one out"),
        ([], "powers must be"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            rn.fit_parameters(items, "tau")
    assert rn.forecast_errors([modes, bands_between(2, 30, spectra="TT")], "tau")["tau"] > 0


def test_a_model_that_rebuilds_r_gives_the_same_posterior(powers):
    for data in (powers, modes_of(1, r=0.05)):
        own, usual = (rn.fit_parameters(data, "r", model=model) for model in (tensors, None))
        assert_like(own, "r", usual.mean("r"), usual.error("r"), 1e-3)
        assert_close(own.chi2, usual.chi2, 1e-3, scale=1)


def test_a_model_has_the_same_forecast_under_the_galaxy_and_the_channels_errors():
    options = {"foregrounds": rn.Foregrounds(A_dust=20, A_sync=2), "gain_error": 0.01, **SITE}
    powers = rn.forecast_powers(
        [27, 39, 93, 145, 280], rn.Bands([4, 10, 16]), spectra="BB", **options
    )
    usual = rn.forecast_errors(powers, "r", at={"r": 0.01})["r"]
    own = rn.forecast_errors(powers, "A_s", model=lambda A_s=1e-11: tensors(1e9 * A_s))["A_s"]
    assert_close(1e9 * own, usual, 1e-3)


@pytest.mark.parametrize(
    "frequencies",
    [pytest.param([27, 39, 93, 145, 280], marks=pytest.mark.validation), [39, 93, 280]],
)
def test_a_model_has_the_same_posterior_under_the_galaxy(frequencies):
    options = {"foregrounds": rn.Foregrounds(A_dust=20, A_sync=2), "spectra": "BB", **SITE}
    powers = rn.forecast_powers(frequencies, rn.Bands([10, 20, 30]), **options)
    usual, own = (rn.fit_parameters(powers, "r", model=model) for model in (None, tensors))
    assert_close(own.upper("r"), usual.upper("r"), 0.02)
    assert own.limits == usual.limits


@pytest.mark.slow
def test_a_tilt_is_recovered_with_its_forecast_error(powers):
    at, priors = {"r": 0.05, "n_t": 0.0}, {"n_t": (-2, 2)}
    found = rn.fit_parameters(powers, ["r", "n_t"], model=tensors, priors=priors)
    for name, error in rn.forecast_errors(powers, ["r", "n_t"], model=tensors, at=at).items():
        assert abs(found.best(name) - at[name]) < 0.05 * error
        assert_close(found.error(name), error, 0.15)


def test_a_model_may_take_any_keyword_and_a_shaped_prior(powers):
    prior = {"ratio": scipy.stats.norm(0.05, 1e-5)}
    found = rn.fit_parameters(powers, "ratio", model=lambda **p: tensors(p["ratio"]), priors=prior)
    assert_like(found, "ratio", 0.05, 1e-5, 0.02)


@pytest.mark.parametrize(
    "model, free, cause",
    [
        (FIDUCIAL, "r", "model must be a function"),
        (lambda r: FIDUCIAL.cl, "r", r"model\(r=0.*must return SkySpectra, not ndarray"),
        (lambda r: FIDUCIAL, "r", "ends at l = 8, but these data need l = 60"),
        (lambda r: {}[r], "r", r"model\(r=.*\) raised KeyError"),
        (tensors, "n_t", "n_t is free, and needs a range"),
        (tensors, "tau", "names tau, but the model takes no such argument"),
        (tensors, "nt", "'nt': choose from r, n_t, angle"),
        (lambda r, angle=0: tensors(r), "r", "takes angle.*call it something else"),
        (lambda r, n_t: tensors(r), "r", "needs n_t: make it free or fixed"),
        (lambda r, /: tensors(r), "r", "only by position"),
    ],
)
def test_a_bad_model_is_refused_by_cause(powers, model, free, cause):
    with pytest.raises(ValueError, match=cause):
        rn.fit_parameters(powers, free, model=model)


def test_a_forecast_needs_the_true_value_of_a_models_parameter(powers):
    with pytest.raises(ValueError, match="the true A is not known"):
        rn.forecast_errors(powers, "A", model=lambda A: tensors(A))


def test_a_posterior_keeps_its_choices(modes, powers, tmp_path):
    options = {"priors": {"r": scipy.stats.norm(0.05, 0.01)}, "fixed": {"tau": 0.08}}
    data = [modes, powers.select(spectra="BB", lmin=9)]
    rn.save(rn.fit_parameters(data, "r", **options), tmp_path / "fit.h5")
    found = rn.load(tmp_path / "fit.h5")
    assert found.priors["r"][0] == 0 and found.prior_shapes == {"r": "norm(0.05, 0.01)"}
    assert found.fixed == {"A_lens": 1, "tau": 0.08, "angle": 0}
    assert found.multipoles == {"BB": (9, 60), "modes of EB": (2, 8)}
    assert rn.fit_parameters(powers, "r", model=tensors).fixed == {"n_t": 0, "angle": 0}


def test_getdist_prints_an_upper_limit_for_r():
    found = rn.fit_parameters(rn.forecast_powers(145, rn.Bands([2, 8, 14]), **SITE), "r")
    label, sign, limit = found.to_getdist().getInlineLatex("r", limit=2).split()
    assert (label, sign) == ("r", "<")
    assert_close(float(limit), found.upper("r"), 0.03)


def test_an_angle_is_shown_in_degrees():
    samples = np.random.default_rng(0).normal([0.05, np.radians(2)], [0.01, 1e-3], (2000, 2))
    fit = {"weights": np.ones(2000), "peak": samples[0], "chi2": 1, "freedom": 1}
    both = rn.Posterior(names=["r", "angle"], samples=samples, priors={"angle": (-0.1, 0.1)}, **fit)
    assert f"angle [deg] = {np.degrees(both.mean('angle')):.4g}" in repr(both)
    exported = both.to_getdist()
    assert_close([exported.mean("angle"), exported.getUpper("angle")], [2, np.degrees(0.1)], 0.01)
    assert "deg" in exported.parLabel("angle")
    one = replace(both, names=["angle"], samples=samples[:, 1:], peak=samples[0, 1:])
    (ax,) = one.plot().axes
    assert ax.get_xlabel() == "angle [deg]" and 1.5 < ax.get_xlim()[0] < 2
