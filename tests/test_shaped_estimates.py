"""Predictions and estimates through beams that are not round, against scans of every mode."""

from dataclasses import replace
from functools import cache

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.linalg import positive_root
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import NAMES, as_matrices
from tests.support.beams import pattern_alm
from tests.support.skies import errors
from tests.support.surveys import design, textbook, white_variances

LMAX, NPHI, THETA = 5, 24, 0.9
BANDS, NOISE = rn.Bands([2, 4, 6]), rn.Noise.white(0.02)
POWERS = np.array([[4, 2, 1, 1.5, 0.4, -0.3], [3, 3, 0.5, -1, 0.3, 0.2]]).T
ELL = np.arange(2, LMAX + 1)
SKY = rn.SkySpectra(*np.pad(POWERS.repeat(2, 1) * 2 * np.pi / (ELL * (ELL + 1)), ((0, 0), (2, 0))))
OPTIONS = {"fiducial": SKY, "guard": False, "lmax": LMAX, "screen": False}


def skewed(x, y):
    return np.exp(-((x - 0.1) ** 2 + 1.2 * x * y + 2 * (y + 0.05) ** 2) / 0.15 + 0.5j * x)


BEAMS = {
    "skewed": rn.Beam.from_alm(pattern_alm(skewed, 30, 4), kmax=4),
    "oval": rn.Beam.elliptical(np.radians(28), 0.6, 2.0),
    "round": rn.Beam.gaussian(0.3),
}
LAYOUTS = {"torus": rn.ground_centres(0.4, 11), "cycloid": rn.satellite_centres(11, precession=0.3)}
HOLES = np.ones((11, 2, NPHI))
HOLES[2:5, 0, 3:6] = HOLES[4:8, 1, 10:14] = 0

pytestmark = pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")  # a mode is no usual sky


def blank(layout="torus", **fields):
    return rn.Rings(np.zeros((11, 3, NPHI)), THETA, LAYOUTS[layout], **fields)


@cache
def design_of(beam, layout="torus"):
    return design(blank(layout), LMAX, BEAMS[beam])


def modes_of(beam, layout="torus"):
    "Samples (mode, ring, 3, nphi) whose products add up to their covariance on the sky."
    matrix, ell = design_of(beam, layout)
    modes = np.einsum("sfn,nfg->ngs", matrix, positive_root(as_matrices(SKY.cl))[ell])
    return modes[ell >= 2].reshape(-1, 11, 3, NPHI)


def mean_values(estimate, like, beams, layout="torus"):
    "The exact mean of a quadratic `estimate`, less what it subtracts for noise."
    each = list(zip(*(modes_of(beam, layout) for beam in beams)))
    found = [estimate(*(replace(like, tqu=own) for own in tqus)).values for tqus in each]
    doubled = estimate(*(replace(like, tqu=2 * own) for own in each[0])).values
    return np.sum(found, axis=0) - len(found) * (4 * found[0] - doubled) / 3


@pytest.mark.parametrize("nphi", [NPHI, 8])
def test_prediction_is_the_mean_over_skies(nphi):
    modes = modes_of("skewed")[:, 3, :, :: NPHI // nphi]
    wanted = len(modes) * rn.measure_ring_spectra(rn.Rings(modes, THETA)).gamma
    found = rn.predict_ring_spectra(SKY, THETA, beam=BEAMS["skewed"], nphi=nphi).gamma
    assert_close(found, wanted, 1e-8, scale=np.abs(wanted).max())


def test_prediction_follows_a_drift_to_second_order():
    drift = 0.002 * (1 + np.sin(np.arange(NPHI)))
    matrix, ell = design(
        rn.Rings(np.zeros((1, 3, NPHI)), THETA, [(1, 0)], drift=drift), 3, BEAMS["oval"]
    )
    modes = np.einsum("sfn,nfg->ngs", matrix, positive_root(as_matrices(SKY.cl))[ell])
    modes, sky = modes.reshape(-1, 3, NPHI), rn.SkySpectra(*SKY.cl[:, :4])
    wanted = len(modes) * rn.measure_ring_spectra(rn.Rings(modes, THETA)).gamma
    options = {"beam": BEAMS["oval"], "nphi": NPHI, "drift": drift}
    first, second = (
        np.abs(rn.predict_ring_spectra(sky, THETA, order=n, **options).gamma - wanted).max()
        for n in (1, 2)
    )
    assert second < 0.05 * first < 1e-3 * np.abs(wanted).max()


@pytest.mark.parametrize(
    ("layout", "fields", "beams", "method"),
    [
        ("torus", {}, ["skewed"], "blocks"),
        ("torus", {}, ["round", "skewed"], "blocks"),
        ("torus", {"coverage": 1.0 * (np.arange(NPHI) > 2)}, ["skewed"], "blocks"),
        ("torus", {"coverage": HOLES}, ["oval", "skewed"], "dense"),
        ("cycloid", {}, ["skewed"], "dense"),
    ],
)
def test_optimal_estimator_is_the_textbook(layout, fields, beams, method):
    like, rng = blank(layout, **fields), np.random.default_rng(0)
    splits = [replace(like, tqu=rng.normal(size=like.tqu.shape)) for _ in beams]
    values, covariance, windows = textbook(
        [each.tqu.ravel() for each in splits],
        [design_of(beam, layout)[0] for beam in beams],
        [np.diag(white_variances(like, NOISE))] * len(beams),
        [np.kron(np.ones((11, 1)), np.eye(3 * NPHI))] * len(beams),
        design_of(beams[0], layout)[1],
        SKY,
        BANDS,
    )
    data, other = (*splits, None)[:2]
    beam = BEAMS[beams[0]] if other is None else tuple(BEAMS[each] for each in beams)
    result = rn.estimate_optimal(data, BANDS, other=other, beam=beam, noise=NOISE, **OPTIONS)
    sigma = np.sqrt(np.diag(covariance))
    assert result.method == method
    assert_close(result.values.ravel(), values, 2e-3, scale=sigma)
    assert_close(result.covariance, covariance, 2e-3, scale=np.outer(sigma, sigma))
    assert_close(np.tensordot(result.windows - windows, SKY.cl), 0, 2e-3, scale=errors(result))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "beams"),
    [({}, ["skewed"]), ({}, ["oval", "skewed"]), ({"coverage": HOLES}, ["round", "skewed"])],
)
def test_papers_estimator_has_no_bias(fields, beams):
    like = blank(**fields)
    first, other = (*(replace(like, tqu=modes_of(each).sum(axis=0)) for each in beams), None)[:2]
    beam = BEAMS[beams[0]] if other is None else tuple(BEAMS[each] for each in beams)
    estimator = rn.Estimator(first, BANDS, other=other, beam=beam, noise=NOISE, **OPTIONS)
    result, mean = estimator(first, other), mean_values(estimator, like, beams)
    assert_close(mean, np.tensordot(result.windows, SKY.cl), 1e-4, scale=errors(result))
    if not fields:  # under holes the ground takes enough of these few modes to mix the bands
        assert_close(mean, POWERS, 1e-4, scale=errors(result))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "fields"), [("rings", {}), ("rings", {"coverage": HOLES}), ("optimal", {})]
)
def test_channels_with_different_beams_have_no_bias(estimator, fields):
    like, beams = blank(**fields), ["round" if fields else "oval", "skewed"]

    def channels(*rings):
        return [
            rn.Channel(name, each, frequency=150, beam=BEAMS[name], noise=NOISE)
            for name, each in zip(beams, rings)
        ]

    data = channels(*(replace(like, tqu=modes_of(each).sum(axis=0)) for each in beams))
    options = OPTIONS | {"estimator": estimator, "foregrounds": rn.Foregrounds()}
    built = rn.ChannelEstimator(data, BANDS, **options)
    result, mean = built(data), mean_values(lambda *rings: built(channels(*rings)), like, beams)
    sigma = np.sqrt(np.diag(result.covariance)).reshape(mean.shape)
    assert_close(mean, result.expected(SKY), 1e-3, scale=sigma)
    wanted = [POWERS[NAMES.index("".join(sorted(n, key="TEB".index)))] for *_, n in result.spectra]
    if not fields:
        assert_close(mean, wanted, 1e-3, scale=sigma)


def test_filtered_sky_has_the_beam_removed():
    sky = rn.lcdm_spectra(12) + rn.SkySpectra(BB=rn.lcdm_spectra(12)["EE"])
    alm, beam = rn.simulate_skies(sky, [150], rng=0)[0], BEAMS["skewed"]
    rings = rn.scan_alm(alm, 1.5, rn.satellite_centres(30), beam=beam)
    options = {"fiducial": sky, "noise": rn.Noise.white(1e-6), "lmax": 12, "drop_ground": False}
    low = hp.Alm.getlm(12)[0] < 7
    found = rn.filter_sky(rings, beam=beam, screen=False, **options).alm
    assert_close(found[:, low], alm[:, low], 1e-2, scale=np.abs(alm).max(axis=1, keepdims=True))


def test_maps_refuse_a_beam_that_is_not_round():
    sky_map, oval = rn.SkyMap(np.random.default_rng(0).normal(size=(3, 192))), BEAMS["oval"]
    rings = replace(blank(), tqu=modes_of("oval").sum(axis=0))
    for refused in (
        lambda: rn.estimate_optimal(sky_map, BANDS, beam=oval, noise=NOISE, **OPTIONS),
        lambda: rn.filter_sky(sky_map, beam=oval, noise=NOISE),
        lambda: rn.FilteredSky(np.ones((3, 21), complex)).map(4, beam=oval),
        lambda: rn.estimate_optimal(rings, BANDS, beam=oval, templates=sky_map, **OPTIONS),
    ):
        with pytest.raises(ValueError, match="no scan direction"):
            refused()
