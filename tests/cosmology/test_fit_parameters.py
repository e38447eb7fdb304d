"""Posteriors against exact ones, what a fit says when it is unsure, and what it refuses."""

import warnings
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
from scipy import special, stats

import ringnb as rn
from ringnb.base.testing import assert_close, warning_from
from ringnb.cosmology import sampling
from ringnb.cosmology.likelihood import band_likelihood
from ringnb.values.band_powers import with_values
from tests.support.fits import GALAXY, WholeSkyChannels, expectation, small_torus
from tests.support.saved import VERSION_1, assert_same


@pytest.fixture(scope="module")
def powers():
    return small_torus(1).measure(rn.lcdm_spectra(24, r=0.02), 1)


def test_one_multipole_gives_the_exact_posterior():
    ell, noise, measured = 6, 2e-6, 3e-5
    fiducial, tensor = rn.lcdm_spectra(ell), rn.lcdm_spectra(ell, r=1, part="tensor")["BB"][ell]
    least, windows = fiducial["BB"][ell] + noise, np.zeros((1, 1, 6, ell + 1))
    windows[0, 0, 2, ell] = 1
    powers = rn.BandPowers(
        names=["BB"],
        edges=[ell, ell + 1],
        values=[[measured]],
        covariance=[[2 * least**2 / (2 * ell + 1)]],
        windows=windows,
        offset=[[0]],
        noise=[[noise]],
        fiducial=fiducial,
    )
    exact = stats.invgamma(ell - 0.5, scale=(ell + 0.5) * (measured + noise))
    wanted = (np.r_[exact.mean(), exact.ppf([0.5, 0.95])] - least) / tensor
    found = rn.fit_parameters(powers, "r")
    assert_close([found.mean("r"), found.upper("r", 0.5), found.upper("r")], wanted, 3e-3)
    assert_close(found.error("r"), exact.std() / tensor, 5e-3)
    assert np.isnan(found.pte)


@pytest.mark.parametrize("splits", [1, 2])
@pytest.mark.parametrize(
    ("name", "value"), [("r", 0.013), ("A_lens", 4.0), ("tau", 0.083), ("angle", -0.005)]
)
def test_a_forecast_peaks_at_its_sky(name, value, splits):
    truth = {"r": 0.002, "A_lens": 0.6, "tau": 0.066, "angle": 0.002} | {name: value}
    options = {"r": truth["r"], "tau": truth["tau"]}
    lensing = truth["A_lens"] * rn.lcdm_spectra(24, part="lensing", **options)
    scalar, tensor = (rn.lcdm_spectra(24, part=part, **options) for part in ("scalar", "tensor"))
    sky = (scalar + lensing + tensor).rotated(truth["angle"])
    blank = small_torus(splits).measure(sky, 0)
    del truth[name]
    found = rn.fit_parameters(expectation(blank, sky), name, fixed=truth)
    assert abs(found.best(name) - value) < 0.02 * found.error(name) and found.chi2 < 1e-3


def test_leakage_is_in_the_model():
    sky = rn.lcdm_spectra(24, r=0.01, tau=0.08)
    forecast = expectation(small_torus(1).measure(sky, 0), sky).select(spectra="BB")
    windows = forecast.windows.copy()
    windows[:, :, 1] += 0.01 * windows[:, :, 2]
    leaky = expectation(replace(forecast, windows=windows), sky)
    assert_close(rn.fit_parameters(leaky, "r", fixed={"tau": 0.08}).best("r"), 0.01, 0.01)


@pytest.mark.slow
def test_walkers_agree_with_the_grid(powers):
    pinned = {"A_lens": stats.norm(1, 1e-3)}
    chain, grid = (
        rn.fit_parameters(powers, ["r", "A_lens"], priors=pinned),
        rn.fit_parameters(powers, "r"),
    )
    summaries = [[f.mean("r"), f.error("r"), *f.interval("r"), f.upper("r")] for f in (chain, grid)]
    assert_close(*summaries, 0.15, scale=grid.error("r"))
    assert_close([chain.error("A_lens"), chain.chi2], [1e-3, grid.chi2], 0.05)
    assert len(chain.plot().axes) == 4 and len(grid.plot().axes) == 1


def test_a_short_chain_says_so_and_a_seed_repeats(powers, monkeypatch):
    monkeypatch.setattr(sampling, "LEAST_STEPS", 40)
    monkeypatch.setattr(sampling, "MOST_STEPS", 40)
    with pytest.warns(UserWarning, match="has not converged"):
        one, again, other = (rn.fit_parameters(powers, ["r", "tau"], rng=k) for k in (0, 0, 1))
    assert_same(one, again)
    assert one.mean("r") != other.mean("r") and "not converged" in repr(one)


def test_an_edge_is_named_unless_it_is_zero(powers):
    prior = {"r": (0, edge := rn.fit_parameters(powers, "r").mean("r"))}
    assert f"r = {edge:.3g}" in warning_from(lambda: rn.fit_parameters(powers, "r", priors=prior))
    at_zero = rn.fit_parameters(expectation(powers, powers.fiducial), "r")
    assert at_zero.interval("r")[0] == 0 and not at_zero.cautions


def test_a_parameter_that_the_data_cannot_see_is_named():
    temperature = rn.estimate(
        rn.simulate_rings(sky := rn.lcdm_spectra(40), 1.0, 50, rng=0),
        rn.Bands([2, 20, 41]),
        spectra="TT",
        fiducial=sky,
    )
    assert "edge at angle" in warning_from(lambda: rn.fit_parameters(temperature, "angle"))


def test_a_bad_fit_is_called_bad():
    torus, sky = small_torus(1), rn.lcdm_spectra(24).rotated(np.radians(5))
    options = {"spectra": ["EE", "BB", "EB"], "noise": torus.noise, "fiducial": sky}
    turned = rn.estimate_torus(*torus.observe(sky, 2), rn.Bands([2, 6, 11, 17, 25]), **options)
    assert "bad fit" in warning_from(lambda: rn.fit_parameters(turned, "r"))
    assert rn.fit_parameters(turned, "angle").pte > 0.01


@pytest.mark.filterwarnings("ignore:the best fit is a bad fit")  # three errors low, it is
def test_cross_spectra_far_under_zero_still_give_a_limit():
    cross = small_torus(2).measure(rn.lcdm_spectra(24), 0).select(spectra="BB")
    limits = []
    for pull in (0, -1, -2, -3):
        values = cross.expected(cross.fiducial)["BB"] + pull * cross.error("BB") * [1, 0, 0, 0]
        found = rn.fit_parameters(low := with_values(cross, values[None]), "r")
        # The variance is never less than that of the noise alone.
        most = (1 + cross.expected(cross.fiducial)["BB"][0] / cross.noise[0, 0]) ** 2
        assert (
            0.9 * low.chi2(cross.fiducial) <= found.chi2 <= most * low.chi2(cross.fiducial) + 1e-9
        )
        limits.append(found.upper("r"))
    assert values[0] < -cross.noise[0, 0] and (np.diff(limits) < 0).all()


def test_a_band_that_scatters_under_zero_does_not_pull_the_fit():
    sky = rn.lcdm_spectra(24, r=0.03)
    forecast = expectation(small_torus(1).measure(sky, 0), sky)
    values = forecast.values.copy()
    values[1, 1] *= -0.3
    with warnings.catch_warnings(action="ignore"):  # the fit may well be called bad
        found = rn.fit_parameters(with_values(forecast, values), "r")
    assert 0.015 < found.mean("r") < 0.035


def test_the_gaussian_likelihood_is_chi2(powers):
    found = rn.fit_parameters(
        expectation(powers, rn.lcdm_spectra(24)), "tau", likelihood="gaussian"
    )
    assert found.likelihood == "gaussian"
    sky = rn.lcdm_spectra(24, r=0.01)
    means = expectation(powers, sky).values.reshape(1, -1)
    assert_close(band_likelihood(powers, "gaussian").chi2(means), powers.chi2(sky), 1e-9)


def test_foregrounds_come_back_from_a_forecast():
    channels, galaxy = WholeSkyChannels("B", True, [20, 50, 80]), replace(GALAXY, A_dust=7)
    sky = rn.lcdm_spectra(79, r=0.02)
    forecast = replace(channels.blank, values=channels.blank.expected(sky, galaxy))
    assert_close(rn.fit_parameters(forecast, "A_dust", fixed={"r": 0.02}).best("A_dust"), 7, 1e-3)
    assert_close(rn.fit_parameters(forecast, "r", fixed={"A_dust": 7}).best("r"), 0.02, 1e-3)


def test_a_posterior_is_saved_exactly(powers, tmp_path):
    rn.save(found := rn.fit_parameters(powers, "r"), tmp_path / "r.h5")
    assert_same(rn.load(tmp_path / "r.h5"), found)


def test_an_old_file_is_told_what_to_do():
    with pytest.raises(ValueError, match="Estimate them again.*gaussian"):
        rn.fit_parameters(rn.load(VERSION_1 / "BandPowers.h5"), "r")


@pytest.mark.parametrize(
    ("free", "options", "cause"),
    [
        ("R", {}, "choose from r, A_lens"),
        (None, {}, "free names None"),
        ([], {}, "one or more"),
        (["r", "r"], {}, "each once"),
        ("A_dust", {}, "no frequency"),
        ("r", {"fixed": {"r": 0}}, "both free and fixed"),
        ("r", {"fixed": {"tau": 5.4}}, "tau = 5.4"),
        ("r", {"fixed": {"tau": np.nan}}, "finite"),
        ("r", {"fixed": ["tau"]}, "dict"),
        ("r", {"fixed": {"A_lens": -1e9}}, "negative power"),
        ("r", {"priors": {"tau": (0.02, 0.1)}}, "not free"),
        ("r", {"priors": {"r": 0.1}}, "a range"),
        ("r", {"priors": {"r": (0, np.inf)}}, "finite"),
        ("tau", {"priors": {"tau": (0.054, 0.02)}}, "for a Gaussian"),
        ("r", {"likelihood": "wishart"}, "wishart"),
    ],
)
def test_bad_input_is_refused(powers, free, options, cause):
    with pytest.raises(ValueError, match=cause):
        rn.fit_parameters(powers, free, **options)


@pytest.mark.parametrize(
    ("free", "options", "spectra"),
    [("angle", {}, None), ("r", {"fixed": {"angle": 0.07}}, None), ("angle", {}, "EB")],
)
def test_an_angle_far_from_the_fiducials_is_refused(powers, free, options, spectra):
    turned = expectation(powers, rn.lcdm_spectra(24).rotated(0.07)).select(spectra=spectra)
    with pytest.raises(ValueError, match=r"sky.rotated\(0.07\)"):
        rn.fit_parameters(turned, free, **options)


def test_a_large_angle_is_refused_where_e_leaks_into_b():
    sky, noise = rn.lcdm_spectra(100), rn.Noise.white(0.005)

    def fit(angle, fiducial):
        rings = rn.predict_ring_spectra(sky.rotated(angle), 0.87, n_rings=300, noise=noise)
        options = {"spectra": ["EE", "BB", "EB"], "noise": noise, "fiducial": fiducial}
        with warnings.catch_warnings(action="ignore"):  # the fiducial is not the sky
            return rn.fit_parameters(
                rn.estimate(rings, rn.Bands([2, 30, 60, 101]), **options), "angle"
            )

    with pytest.raises(ValueError, match="turns so much E into B"):
        fit(0.1, sky)
    assert_close(
        [fit(0.01, sky).best("angle"), fit(0.1, sky.rotated(0.1)).best("angle")], [0.01, 0.1], 0.01
    )


def test_a_parameter_at_its_bound_uses_no_freedom(powers):
    at_zero = rn.fit_parameters(expectation(powers, powers.fiducial), "r")
    assert at_zero.freedom == rn.fit_parameters(powers, "r").freedom + 1 == powers.values.size


def whole_sky_ee(edges, fiducial, truth):
    "The expected plain means of EE's D_l over wide bands, with their covariance at the fiducial."
    ell = np.arange(edges[-1])
    windows = np.zeros((1, len(edges) - 1, 6, len(ell)))
    for window, low, high in zip(windows[0], edges, edges[1:]):
        window[1, low:high] = (ell * (ell + 1) / (2 * np.pi))[low:high] / (high - low)
    own, noise = windows[0, :, 1], 1e-4
    return rn.BandPowers(
        names=["EE"],
        edges=edges,
        values=[own @ truth["EE"]],
        covariance=np.diag(own**2 @ (2 * (fiducial["EE"] + noise) ** 2 / (2 * ell + 1))),
        windows=windows,
        offset=np.zeros(windows.shape[:2]),
        noise=[own.sum(axis=1) * noise],
        fiducial=fiducial,
    )


@pytest.mark.parametrize("tau", [0.03, 0.09])
def test_the_errors_do_not_depend_on_the_fiducial(tau):
    truth = rn.lcdm_spectra(31, tau=tau)
    right, wrong = (
        whole_sky_ee([2, 12, 22, 32], sky, truth) for sky in (truth, rn.lcdm_spectra(31))
    )
    assert_close(*(rn.fit_parameters(each, "tau").error("tau") for each in (wrong, right)), 1e-3)
    moved = rn.forecast_errors(wrong, "tau", at={"tau": tau})
    assert_close(moved["tau"], rn.forecast_errors(right, "tau")["tau"], 1e-4)


def northern_cap(width, sky):
    "The optimal TT of a cap's pixels, for a steep fiducial; and its exact covariance for `sky`."
    ell, noise, edges = np.arange(2, 18), 5e-5, np.arange(2, 19, width)
    pixels = np.transpose(hp.pix2vec(8, np.arange(264)))
    legendre = special.eval_legendre(ell[:, None, None], (pixels @ pixels.T).clip(-1, 1))
    shapes = legendre * (2 * ell[:, None, None] + 1) / (4 * np.pi)
    white, fiducial = noise / hp.nside2pixarea(8) * np.eye(264), rn.lcdm_spectra(17)["EE"]
    held, true = (np.tensordot(cl[2:], shapes, 1) + white for cl in (fiducial, sky))
    inverse = np.linalg.inv(held)
    templates = shapes.reshape(-1, width, 264, 264).sum(axis=1)
    forms = inverse @ templates @ inverse
    forms = np.tensordot(np.linalg.inv(np.tensordot(forms, templates, ((1, 2), (1, 2)))), forms, 1)
    windows = np.zeros((1, len(forms), 6, 18))
    windows[0, :, 0, 2:] = np.tensordot(forms, shapes, ((1, 2), (1, 2)))
    assumed, exact = (2 * np.tensordot(m := forms @ c, m, ((1, 2), (2, 1))) for c in (held, true))
    powers = rn.BandPowers(
        names=["TT"],
        edges=edges,
        values=windows[:, :, 0] @ sky,
        covariance=assumed,
        windows=windows,
        offset=np.zeros(windows.shape[:2]),
        noise=[np.tensordot(forms, white, 2)],
        fiducial=rn.SkySpectra(TT=fiducial),
    )
    return powers, exact


@pytest.mark.parametrize("tau", [0.04, 0.08])
@pytest.mark.parametrize(("width", "accuracy"), [(1, 0.15), (2, 0.05)])
def test_errors_on_part_of_the_sky_follow_the_exact_ones(width, accuracy, tau):
    sky = rn.SkySpectra(TT=rn.lcdm_spectra(17, tau=tau)["EE"])
    powers, exact = northern_cap(width, sky["TT"])
    measure = band_likelihood(powers, "hl", sky.cl[None])
    weights, moved = measure.averaging[0], np.linalg.inv(measure.whitening @ measure.whitening.T)
    ratios = np.sqrt(np.diag(moved) / np.diag(weights @ exact @ weights.T))
    assert np.abs(ratios - 1).max() < accuracy
