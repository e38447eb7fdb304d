"""What a user of `estimate_optimal` may count on, by every route."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.sphere import even_angles
from ringnb.base.testing import assert_close
from tests.support.skies import errors, expected, observe, odd_sky, pulls
from tests.support.surveys import BAND_MASK, with_noise

LMAX, NPHI, THETA = 16, 44, 0.9
SKY, BANDS = odd_sky(LMAX), rn.Bands([2, 7, 12, 17])
BEAM, NOISE = rn.Beam.gaussian(0.15), rn.Noise.white(0.01)
TORUS = rn.ground_centres(0.4, 36)
OPTIONS = {"beam": BEAM, "noise": NOISE, "fiducial": SKY}
ROUTES = ["blocks", "dense", "iteration"]


def day(route, seed=0, sky=SKY, noise=NOISE, noise_seed=0):
    rings = observe(sky, THETA, TORUS, seed, beam=BEAM, nphi=NPHI)
    if route == "blocks":
        rings = replace(rings, coverage=1.0 * (np.cos(even_angles(NPHI) - 0.4) > -0.6))
    else:
        rings = rings.masked(BAND_MASK)
    return with_noise(rings, noise, np.random.default_rng([seed, noise_seed]))


@pytest.fixture(params=ROUTES)
def route(request, monkeypatch):
    if request.param == "iteration":
        monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
    return request.param


@cache
def built(route):
    return rn.OptimalEstimator(day(route), BANDS, **OPTIONS)


def assert_same(result, reference, sigmas):
    assert_close(result.values, reference.values, sigmas, scale=errors(reference))
    assert_close(errors(result), errors(reference), sigmas)


def test_it_says_what_it_did_and_fits_the_sky(route):
    result = built(route)(day(route, 1))
    assert result.method == route and np.abs(pulls(result, SKY)).max() < 4


def test_holes_pickup_and_a_dipole_reach_no_result(route):
    rings, alm = day(route), np.zeros((3, 3), complex)
    alm[0] = 9e6, 5e3, 3e3 + 1e3j
    junk = rn.scan_alm(alm, THETA, TORUS, nphi=NPHI).tqu
    junk = junk + 1e3 * np.random.default_rng(0).normal(size=(3, NPHI))
    holes = np.broadcast_to(rings.coverage[..., None, :] == 0, junk.shape)
    spoilt = replace(rings, tqu=np.where(holes, 1e6, rings.tqu + junk))
    assert_same(built(route)(spoilt), built(route)(rings), 0.02)


def test_a_pickled_estimator_gives_the_same(route):
    rings = day(route, 2)
    assert_same(pickle.loads(pickle.dumps(built(route)))(rings), built(route)(rings), 1e-12)


@pytest.mark.slow
def test_the_workers_do_not_change_the_result(route):
    with ThreadPoolExecutor(3) as pool:
        result = rn.estimate_optimal(day(route), BANDS, executor=pool, **OPTIONS)
    assert_same(result, built(route)(day(route)), 1e-9)


# In very deep temperature, the torus's allowance for rounding moves a band by 0.02 sigma.
@pytest.mark.parametrize("spectra, rms, is_cross", [(None, 1, False), (["EE", "BB"], 0.01, True)])
def test_with_no_mask_it_agrees_with_the_torus(spectra, rms, is_cross):
    whole, noise = observe(SKY, THETA, TORUS, 0, beam=BEAM, nphi=NPHI), rn.Noise.white(rms)
    one, two = (with_noise(whole, noise, np.random.default_rng(seed)) for seed in (0, 1))
    options = OPTIONS | {"drop_ground": False, "spectra": spectra, "noise": noise}
    wanted = rn.estimate_torus(one, BANDS, other=two if is_cross else None, **options)
    # Two halves of the rings, as separate sets, cannot take the torus's own route.
    other = [two[::2], two[1::2]] if is_cross else None
    result = rn.estimate_optimal([one[::2], one[1::2]], BANDS, other=other, **options)
    assert result.method == "dense"
    assert_same(result, wanted, 2e-3)


@pytest.mark.slow
def test_it_needs_no_fiducial(route):
    rings = day(route)
    result = rn.estimate_optimal(rings, BANDS, beam=BEAM, noise=NOISE)
    reference = built(route)(rings)
    assert np.abs(pulls(result, SKY)).max() < 4
    ratios = errors(result) / errors(reference)
    # With no fiducial, more of the shape inside the steep lowest band is fitted.
    assert ratios.min() > 0.5 and ratios[:, 1:].max() < 2 and ratios[:, 0].max() < 4


def test_a_sky_that_is_too_bright_is_noticed(route):
    bright = SKY + rn.SkySpectra(BB=20 * SKY["EE"])
    with pytest.warns(UserWarning, match="times the power of the fiducial and the noise in BB"):
        built(route)(day(route, sky=bright))


def test_more_noise_than_was_stated_is_noticed(route):
    with pytest.warns(UserWarning, match="times the stated noise power"):
        built(route)(day(route, noise=rn.Noise.white(0.03)))


@pytest.mark.slow
def test_forgotten_noise_is_noticed(route):
    with pytest.warns(UserWarning, match="noise that the model lacks"):
        rn.estimate_optimal(day(route), BANDS, spectra=["EE", "BB"], beam=BEAM, fiducial=SKY)


def test_millikelvin_are_noticed(route):
    with pytest.warns(UserWarning, match="seem to be in mK"):
        built(route)(1e-3 * day(route))


def test_a_sky_past_the_model_is_noticed(route):
    with pytest.warns(UserWarning, match="Raise lmax"):
        built(route)(day(route, sky=odd_sky(22)))


def test_one_split_given_twice_is_noticed():
    with pytest.warns(UserWarning, match="same"):
        rn.estimate_optimal(day("blocks"), BANDS, other=day("blocks"), **OPTIONS)


@pytest.mark.parametrize("estimator", [rn.estimate, rn.estimate_torus, rn.estimate_optimal])
def test_a_mask_that_was_zeroed_by_hand_becomes_holes(estimator):
    with pytest.warns(rn.DroppedDataWarning, match="stretches that are constant"):
        found = estimator(replace(day("dense"), coverage=None), BANDS, **OPTIONS)
    masked = rn.estimate if estimator is rn.estimate else rn.estimate_optimal
    assert_same(found, masked(day("dense"), BANDS, **OPTIONS), 0.1)


def test_a_template_takes_out_a_foreground():
    dust = observe(rn.SkySpectra(*(30 * SKY.cl[[0, 1, 1]])), THETA, TORUS, 9, nphi=NPHI)
    estimator = rn.OptimalEstimator(day("dense"), BANDS, templates=dust, **OPTIONS)
    dusty = replace(day("dense"), tqu=day("dense").tqu + 0.7 * dust.tqu)
    assert_same(estimator(dusty), estimator(day("dense")), 1e-5)


def test_a_prediction_forecasts_the_errors_of_data():
    rings = observe(SKY, THETA, TORUS, 0, beam=BEAM, noise=NOISE, nphi=NPHI)
    prediction = rn.predict_ring_spectra(
        SKY, THETA, n_rings=len(TORUS), centres=TORUS, beam=BEAM, noise=NOISE
    )
    forecast = rn.estimate_optimal(prediction, BANDS, **OPTIONS)
    assert_close(errors(forecast), errors(rn.estimate_optimal(rings, BANDS, **OPTIONS)), 0.01)
    assert_close(forecast.values, expected(forecast, SKY), 1e-9, scale=errors(forecast))


def test_a_solve_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
    monkeypatch.setattr("ringnb.optimal.conjugate_gradients.MOST_ITERATIONS", 5)
    with pytest.raises(ValueError, match="did not converge in 5 steps.*too deep"):
        rn.estimate_optimal(day("iteration"), BANDS, **OPTIONS)


def test_long_work_is_announced(monkeypatch, capsys):
    monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
    monkeypatch.setattr("ringnb.optimal.probes.LONG_SECONDS", 0)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    rn.estimate_optimal(day("iteration"), BANDS, spectra="TT", **OPTIONS)
    assert "should take about" in capsys.readouterr().err


def test_the_longest_model_follows_the_machine(monkeypatch):
    options, refusals = OPTIONS | {"fiducial": rn.lcdm_spectra(2500), "lmax": 2500}, []
    for gib in (4, 512):
        sizes = {"SC_PAGE_SIZE": 2**30, "SC_PHYS_PAGES": gib}
        monkeypatch.setattr("os.sysconf", sizes.get)
        with pytest.raises(ValueError, match="pass a lower lmax") as refusal:
            rn.estimate_optimal(day("dense"), BANDS, **options)
        refusals.append(str(refusal.value))
    assert "limit of 8 GiB" in refusals[0] and "limit of 256 GiB" in refusals[1]


@pytest.mark.parametrize(
    "data, options, cause",
    [
        (replace(day("dense"), centres=None), {}, "have no centres"),
        (rn.measure_ring_spectra(day("dense")), {}, "needs the Rings themselves"),
        (day("dense"), {"polynomial": -1}, "polynomial"),
        (day("dense"), {"drop_ground": 30}, "drop_ground"),
        (day("dense"), {"templates": day("dense")[:5]}, "scanned on the data's rings"),
        (
            replace(day("dense"), frame="galactic"),
            {"templates": replace(day("dense"), frame="ecliptic")},
            "two frames",
        ),
        (day("dense"), {"other": day("dense")[:5]}, "same rings"),
        (replace(day("dense"), coverage=np.zeros(NPHI)), {}, "coverage"),
        (
            [replace(day("dense"), frame="galactic"), replace(day("blocks"), frame="ecliptic")],
            {},
            "different frames",
        ),
    ],
)
def test_is_refused_by_cause(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        rn.estimate_optimal(data, BANDS, **(OPTIONS | options))


def test_a_built_estimator_refuses_other_holes():
    with pytest.raises(ValueError, match="built for other rings: they differ in coverage"):
        built("blocks")(day("dense"))
