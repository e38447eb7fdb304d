"""A model that stops soon after the bands, on a sky that runs far past it."""

import pickle
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.inference.experiment import lone_experiment
from ringnb.inference.plan import Request
from ringnb.optimal.survey_route import shorter_models
from ringnb.values.low_modes import low_chi2
from tests.optimal.test_low_modes import built
from tests.support.skies import draw_alm, errors, pulls

L, SHORT, NPHI, THETA = 60, 24, 112, np.radians(50)
CENTRES, BANDS = rn.ground_centres(0.3, 128), rn.Bands([2, 7, 12])
BEAM, NOISE = rn.Beam.gaussian(np.radians(5)), rn.Noise.one_over_f(0.03, 2)
# As at full scale, most of the variance lies above the model.
SKY = rn.SkySpectra(*rn.lcdm_spectra(L + 60).cl[:4, 60:] * (np.arange(L + 1) > 1))
OPTIONS = {"beam": BEAM, "noise": NOISE}


@pytest.fixture(autouse=True)
def scale_model(monkeypatch):
    monkeypatch.setattr("ringnb.optimal.survey_route.LEAST_MARGIN", SHORT // 2)


def day(rng, sky=SKY, alm=None):
    "Rings with a belt cut out, a lost ring, uneven depths, slow noise and 1 mK of pickup."
    rings = rn.scan_alm(
        draw_alm(sky, rng) if alm is None else alm, THETA, CENTRES, nphi=NPHI, beam=BEAM
    )
    weights = np.random.default_rng(0).uniform(0.8, 1.2, 128) * (np.arange(128) != 40)
    shares = np.where(weights > 0, weights / weights[weights > 0].mean(), 1)
    white = np.fft.rfft(rng.normal(size=rings.tqu.shape))
    noise = np.fft.irfft(white * np.sqrt(NPHI * NOISE.variances(NPHI // 2)[[0, 1, 1]]))
    tqu = rings.tqu + noise / np.sqrt(shares)[:, None, None] + 1e3 * rng.normal(size=(3, NPHI))
    colatitude, longitude, _ = rings.pointing()
    return replace(
        rings, tqu=tqu, weights=weights, coverage=np.abs(longitude - colatitude - 2) > 0.3
    )


def model_length(estimator):
    return estimator._fit.filters.filters[0][0].model.order.lmax


@pytest.mark.slow
def test_errors_hold_and_the_windows_have_the_finer_sky(tmp_path):
    rng = np.random.default_rng(0)
    estimator = rn.OptimalEstimator(like := day(rng), BANDS, fiducial=SKY, **OPTIONS)
    assert model_length(estimator) < L / 1.5
    results = [estimator(day(rng)) for _ in range(80)]
    found = np.array([pulls(each, SKY) for each in results])
    assert np.abs(found.mean(axis=0)).max() < 0.45 and np.abs(found.std(axis=0) - 1).max() < 0.27
    # As printed, a value is the mean of its band.
    ell = np.arange(7, 12)
    mean = np.mean(SKY["BB"][ell] * ell * (ell + 1) / (2 * np.pi))
    assert abs(results[0].expected(SKY)["BB"][1] - mean) < 0.1 * results[0].error("BB")[1]

    rn.save(estimator, tmp_path / "built.h5")
    assert_close(rn.load(tmp_path / "built.h5")(like).values, estimator(like).values, 1e-9)
    pickle.dumps(estimator._fit.filters.filters)  # as a cluster's workers get them

    fit, first = estimator._fit, model_length(estimator) + 1
    above = rn.SkySpectra(*100 * SKY.cl[:4] * (np.arange(L + 1) >= first))
    nothing = results[0].expected(0 * SKY)["BB"]
    leaked = []
    for _ in range(30):
        rings = rn.scan_alm(draw_alm(above, rng), THETA, CENTRES, nphi=NPHI, beam=BEAM)
        leaked.append(fit([[[replace(like, tqu=rings.tqu)]]])[0]["BB"])
    silent = fit([[[replace(like, tqu=1e-9 * like.tqu)]]])[0]["BB"]
    wanted = results[0].expected(above)["BB"] - nothing
    assert_close((np.mean(leaked, axis=0) - silent).sum(), wanted.sum(), 0.4)


@pytest.mark.slow
def test_with_no_fiducial_the_finer_sky_is_scaled_to_two_splits():
    rng, sky = np.random.default_rng(1), 3 * rn.lcdm_spectra(L)
    first, second = (day(rng, alm=alm) for alm in [draw_alm(sky, rng)] * 2)
    result = rn.estimate_optimal(first, BANDS, other=second, spectra=["EE", "BB"], **OPTIONS)
    assert_close(result.fiducial["EE"][50:56], sky["EE"][50:56], 0.25)
    assert np.abs(pulls(result, sky)).max() < 3


@pytest.mark.slow
def test_channels_of_rings_and_a_map_share_a_short_model():
    rng, sky = np.random.default_rng(3), rn.lcdm_spectra(L)
    alm, options = draw_alm(sky, rng), {"frequency": 145, "beam": BEAM}
    tqu = hp.alm2map(alm, 32, fwhm=np.radians(5)) + 2 * rng.normal(size=(3, 12 * 32**2))
    outside = rn.SkyMap(tqu, variance=[4, 4, 4], pixel_window=False)
    channels = [
        rn.Channel("rings", [day(rng, alm=alm) for _ in range(2)], noise=NOISE, **options),
        rn.Channel("map", outside, **options),
    ]
    estimator = rn.ChannelEstimator(channels, BANDS, spectra=["EE", "BB"], fiducial=sky)
    result = estimator(channels)
    assert model_length(estimator) < L / 1.5
    assert all(np.abs(pulls(result[a, b], sky)).max() < 3.5 for a, b, _ in result.spectra)
    assert abs(rn.fit_parameters(result, "r").mean("r")) < 4 * rn.forecast_errors(result, "r")["r"]


def test_one_set_off_a_torus_keeps_the_whole_model():
    rng = np.random.default_rng(4)
    moved = replace(day(rng), centres=CENTRES + rng.normal(0, 0.01, CENTRES.shape))
    for second, is_short in [(day(rng), True), (moved, False)]:
        experiment = lone_experiment([day(rng), second], None, Request(BANDS), BEAM, NOISE)
        assert any(shorter_models(experiment, L)) == is_short


@pytest.mark.slow
def test_a_sky_that_ends_inside_the_model_needs_no_fiducial():
    sky = rn.SkySpectra(*SKY.cl[:4] * (np.arange(L + 1) < 20))
    result = rn.estimate_optimal(day(np.random.default_rng(5), sky), BANDS, spectra="TT", **OPTIONS)
    assert np.abs(pulls(result, sky)).max() < 3


@pytest.mark.slow
def test_a_leak_that_is_too_large_lengthens_the_model(monkeypatch):
    monkeypatch.setattr("ringnb.optimal.survey_route.MOST_LEAK", 0)
    short = rn.SkySpectra(*SKY.cl[:4, :38])
    estimator = rn.OptimalEstimator(
        day(np.random.default_rng(2), short), BANDS, spectra="TT", fiducial=short, **OPTIONS
    )
    assert model_length(estimator) == 37


@pytest.mark.validation
def test_errors_are_near_those_of_the_whole_model():
    like, options = day(np.random.default_rng(0)), OPTIONS | {"spectra": ["EE", "BB"]}
    short, whole = (
        errors(rn.estimate_optimal(like, BANDS, fiducial=SKY, lmax=each, **options))
        for each in (None, L)
    )
    print((short / whole).round(2))
    assert np.exp(np.log(short / whole).mean()) < 1.2


@pytest.mark.slow
def test_a_map_that_ends_far_below_the_sky_keeps_the_rest_out():
    rng = np.random.default_rng(6)
    rings, ended = day(rng, alm=(alm := draw_alm(SKY, rng))), rn.SkySpectra(*SKY.cl[:4, :12])
    truth = hp.resize_alm(alm, L, L, 11, 11)
    short, sharp = (
        np.linalg.norm(rn.filter_sky(rings, lmax=11, fiducial=sky, **OPTIONS).alm - truth, axis=1)
        for sky in (SKY, ended)
    )
    assert short[0] < sharp[0] / 3 and np.all((short < np.linalg.norm(truth, axis=1))[:2])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ringnb.NoiseMisfitWarning")  # the gain leaves sky at every m
def test_a_null_test_of_fine_rings_takes_a_short_model_and_sees_a_gain():
    rng = np.random.default_rng(7)
    first, second = (day(rng, alm=alm) for alm in [draw_alm(SKY, rng)] * 2)
    options = OPTIONS | {"spectra": ["EE", "BB"]}
    same, other = (rn.null_test(first, gain * second, BANDS, **options) for gain in (1, 2))
    assert same.powers.method == "iteration" and same.pte > 0.01 and other.pte < 1e-4


@pytest.mark.slow
def test_low_modes_on_a_coarse_torus_have_the_noise_of_the_true_one(monkeypatch):
    monkeypatch.setattr("ringnb.optimal.survey_route.LEAST_MARGIN", 16)
    monkeypatch.setattr("ringnb.optimal.survey.STAND_IN_ERROR", 0.03)  # so small a torus is rough
    rng, sky = np.random.default_rng(8), rn.lcdm_spectra(L)
    meter = built(day(rng, sky), 8, fiducial=sky, **OPTIONS)
    assert meter.compress.sky_filter.model.surveys[1].stops_short
    chi2, freedom = np.mean([low_chi2(meter([[day(rng, sky)]]), sky.cl) for _ in range(60)], axis=0)
    assert_close(chi2, freedom, 0.05)
