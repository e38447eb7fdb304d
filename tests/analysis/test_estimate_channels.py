"""`estimate_channels` as a user meets it, through both estimators."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close, warning_from
from ringnb.optimal import traces
from ringnb.optimal.filters import ExactFilter
from ringnb.ringwise import channel_modes
from ringnb.values.foregrounds import foreground_cl
from tests.support.joint_skies import (
    GALAXY,
    changed,
    channel_like,
    joint_pulls,
    layout,
    observed,
    sigmas,
)
from tests.support.skies import errors, flat_sky, odd_sky
from tests.support.surveys import BAND_MASK

LMAX, NPHI = 16, 40
SKY, BANDS = (
    rn.lcdm_spectra(LMAX) + rn.SkySpectra(BB=rn.lcdm_spectra(LMAX)["EE"] / 10),
    rn.Bands([4, 10, 16]),
)
TORUS = layout(0.9, rn.ground_centres(0.4, 34), NPHI)
COVERAGE = np.ones((34, 2, NPHI))
COVERAGE[3:12, 0, 4:10] = COVERAGE[5:15, 1, 7:16] = 0
HOLES = replace(TORUS, coverage=COVERAGE)
LIKES = [
    channel_like(40, [TORUS] * 2, 0.2, 0.02),
    channel_like(150, [TORUS], 0.1, 0.005),
    channel_like(280, [TORUS] * 3, 0.05, 0.03),
]
OPTIONS = {"foregrounds": GALAXY, "fiducial": SKY, "spectra": ("EE", "BB")}
BOTH = pytest.mark.parametrize("estimator", ["optimal", "rings"])


@cache
def built(estimator):
    return rn.ChannelEstimator(LIKES, BANDS, estimator=estimator, **OPTIONS)


@cache
def data():
    return observed(LIKES, SKY, GALAXY, 0)


@BOTH
def test_the_result_describes_itself(estimator):
    result = built(estimator)(data())
    assert result.crossed == (True, False, True) and len(result.spectra) == 12
    assert result.foregrounds == GALAXY and np.array_equal(result.fiducial.cl, SKY.cl)
    assert np.array_equal(result.noise.any(axis=1), [a == b for a, b, _ in result.spectra])
    assert result.pte(SKY, GALAXY) > 1e-3 and result.pte(SKY) < 1e-6


@BOTH
def test_built_once_it_pickles_and_takes_channels_in_any_order(estimator):
    again = pickle.loads(pickle.dumps(built(estimator)))(pickle.loads(pickle.dumps(data()))[::-1])
    wanted = rn.estimate_channels(data(), BANDS, estimator=estimator, **OPTIONS)
    assert_close(again.values, wanted.values, 1e-6, scale=sigmas(wanted))
    assert_close(sigmas(again), sigmas(wanted), 1e-4)


@pytest.mark.parametrize(("splits", "limit"), [([TORUS], 0.01), ([HOLES], 0.1), ([TORUS] * 2, 0.4)])
def test_one_channel_is_estimate(splits, limit):
    "Crossed splits are weighted a little differently: each by itself, and not as a pair."
    sky = odd_sky(LMAX)
    (channel,) = observed([channel_like(150, splits, 0.1, 0.02)], sky, rn.Foregrounds(), 1)
    result = rn.estimate_channels([channel], BANDS, estimator="rings", fiducial=sky)["150", "150"]
    rings, other = (*channel.splits, None)[:2]
    wanted = rn.estimate(
        rings, BANDS, other=other, beam=channel.beam, noise=channel.noise, fiducial=sky
    )
    assert_close(result.values, wanted.values, limit, scale=errors(wanted))
    assert_close(errors(result), errors(wanted), 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "rings"), [("optimal", TORUS), ("rings", TORUS), ("rings", HOLES)]
)
def test_one_channels_angle_parts_the_two_orders(estimator, rings):
    sky, powers = flat_sky(BANDS)
    likes, angle = (
        [channel_like(nu, [rings], fwhm, 0.02) for nu, fwhm in [(95, 0.2), (150, 0.1)]],
        0.3,
    )
    fit = rn.ChannelEstimator(likes, BANDS, estimator=estimator, fiducial=sky, guard=False)
    with pytest.warns(UserWarning, match="'150'"):
        results = [fit(observed(likes, sky, rn.Foregrounds(), k, [0, angle])) for k in range(30)]
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    wanted = powers[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]].transpose(2, 0, 1) @ [
        [1, 0, 0],
        [0, cos, sin],
        [0, -sin, cos],
    ]
    values = np.array([each.values for each in results])
    mean, error = values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values) - 1)
    for row, (a, b, (x, y)) in enumerate(results[0].spectra):
        if a != b:
            assert_close(mean[row], wanted[:, "TEB".index(x), "TEB".index(y)], 4, scale=error[row])
    eb, be = (results[0].spectra.index(("95", "150", name)) for name in ("EB", "BE"))
    assert np.all(mean[eb] - mean[be] > 8 * np.hypot(error[eb], error[be]))


def counting(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(
        owner, name, lambda *given, **named: calls.append(given) or original(*given, **named)
    )
    return calls


def test_each_split_is_filtered_once(monkeypatch):
    factorised = counting(monkeypatch, traces, "factorise")
    optimal, rings = rn.ChannelEstimator(LIKES, BANDS, **OPTIONS), built("rings")
    assert len(factorised) == len(LIKES) * (LMAX + 1)
    solves, measured = (
        counting(monkeypatch, ExactFilter, "solve"),
        counting(monkeypatch, channel_modes, "measure_splits"),
    )
    optimal(data()), rings(data())
    assert len(solves) == 6 and [len(given[0]) for given in measured] == [6]


def test_an_executor_and_small_groups_change_nothing(monkeypatch):
    with ThreadPoolExecutor(2) as pool:
        shared = rn.estimate_channels(data(), BANDS, executor=pool, **OPTIONS)
    assert_close(shared.values, built("optimal")(data()).values, 1e-9, scale=sigmas(shared))
    wanted = built("rings").forecast()
    monkeypatch.setattr(channel_modes, "MODES_HELD", 2**19)
    grouped = rn.ChannelEstimator(LIKES, BANDS, estimator="rings", **OPTIONS).forecast()
    assert_close(sigmas(grouped), sigmas(wanted), 0.1)


def predicted(like, sky=SKY):
    one = rn.predict_ring_spectra(
        sky, TORUS.theta, centres=TORUS.centres, nphi=NPHI, beam=like.beam, noise=like.noise
    )
    return changed(like, splits=[one] * len(like.splits))


@BOTH
def test_predictions_give_a_forecast(estimator):
    forecast = rn.estimate_channels(
        list(map(predicted, LIKES)), BANDS, estimator=estimator, **OPTIONS
    )
    assert_close(forecast.values, forecast.expected(SKY, GALAXY), 1e-9)
    assert_close(sigmas(forecast), sigmas(built(estimator)(data())), 1e-4)


@BOTH
def test_a_prediction_is_held_against_its_channel(estimator):
    quiet = [changed(predicted(LIKES[1]), noise=None)]
    said = warning_from(
        lambda: rn.estimate_channels(quiet, BANDS, estimator=estimator, fiducial=SKY)
    )
    assert "'150'" in said and "noise" in said


@BOTH
def test_a_mask_widens_a_forecast(estimator):
    likes = [
        changed(each, splits=[s.masked(1.0 * BAND_MASK) for s in each.splits]) for each in LIKES
    ]
    holed = rn.ChannelEstimator(likes, BANDS, estimator=estimator, **OPTIONS).forecast()
    assert 1.01 < np.median(sigmas(holed) / sigmas(built(estimator).forecast())) < 2


@BOTH
@pytest.mark.parametrize(
    ("options", "scale", "words"),
    [
        (
            {"foregrounds": rn.Foregrounds()},
            1,
            "in channel '280'.*If that is the Galaxy, pass foregrounds.*'40'",
        ),
        ({"foregrounds": rn.Foregrounds(), "fiducial": None}, 1, "if not, pass fiducial"),
        ({"foregrounds": replace(GALAXY, A_dust=3000)}, 1, "too large.*Correct foregrounds"),
        ({}, 1e-3, "seem to be in mK"),
    ],
)
def test_a_wrong_model_gives_one_warning(estimator, options, scale, words):
    channels = [changed(each, splits=[scale * split for split in each.splits]) for each in data()]
    with pytest.warns(UserWarning, match=words) as caught:
        rn.estimate_channels(channels, BANDS, estimator=estimator, **OPTIONS | options)
    assert len(caught) == 1


@BOTH
def test_with_no_foregrounds_given_the_errors_hold_those_of_the_data(estimator, tmp_path):
    options = OPTIONS | {"estimator": estimator, "foregrounds": None}
    rn.save(rn.ChannelEstimator(data(), BANDS, **options), tmp_path / "built.h5")
    found = rn.load(tmp_path / "built.h5")(data())
    stated = rn.estimate_channels(data(), BANDS, **options | {"foregrounds": found.foregrounds})
    assert_close(sigmas(found), sigmas(stated), 1e-9)
    fitted, true = (
        foreground_cl(g, [40, 280], 12)[[0, 1], [0, 1], 1:3, 12]
        for g in (found.foregrounds, GALAXY)
    )
    assert_close(fitted, true, 0.5)


@BOTH
def test_noise_left_in_a_lone_split_is_noticed(estimator):
    channels = [data()[0], changed(data()[1], noise=rn.Noise.white(0.003))]
    said = warning_from(
        lambda: rn.estimate_channels(channels, BANDS, estimator=estimator, **OPTIONS)
    )
    assert "in channel '150'" in said and "biases the bands" in said


@BOTH
def test_crossed_splits_show_their_own_noise(estimator):
    channels = [changed(each, noise=None) if len(each.splits) > 1 else each for each in data()]
    result, wanted = (
        rn.estimate_channels(channels, BANDS, estimator=estimator, **OPTIONS),
        built(estimator)(data()),
    )
    assert_close(sigmas(result), sigmas(wanted), 0.15)
    # The paper's noise band powers take either sign, so one may lie next to zero.
    assert_close(result.noise, wanted.noise, 0.2, scale=np.abs(wanted.noise).max(1, keepdims=True))


@BOTH
def test_with_no_fiducial_the_sky_is_lcdm(estimator):
    sky = rn.lcdm_spectra(LMAX)
    result = rn.estimate_channels(
        observed(LIKES[:2], sky, GALAXY, 4), BANDS, estimator=estimator, foregrounds=GALAXY
    )
    assert_close(result.fiducial.cl[:3, 2:16], sky.cl[:3, 2:16], 1e-12)
    assert not result.offset.any()


@BOTH
def test_two_radii(estimator):
    smaller = layout(0.6, TORUS.centres, NPHI)
    likes = [
        [channel_like(nu, [each] * 2, 0.1, rms) for nu in (95, 220)]
        for each, rms in [(TORUS, 1), (smaller, 0.8)]
    ]
    both = [
        changed(a, splits=list(zip(a.splits, b.splits)), noise=[a.noise, b.noise])
        for a, b in zip(
            *(observed(each, SKY, GALAXY, 5, noise_seed=k) for k, each in enumerate(likes))
        )
    ]
    result = rn.estimate_channels(both, BANDS, estimator=estimator, **OPTIONS)
    alone = rn.ChannelEstimator(likes[0], BANDS, estimator=estimator, **OPTIONS).forecast()
    assert np.abs(joint_pulls(result, SKY, GALAXY)).max() < 4
    assert np.median(sigmas(result) / sigmas(alone)) < 0.9


def with_rings(channel, **fields):
    return changed(channel, splits=[replace(each, **fields) for each in channel.splits])


BAD = {
    "each of channels": lambda a, b: ([a, b.splits[0]], {}),
    "different names": lambda a, b: ([a, a], {}),
    "estimator must be": lambda a, b: ([a], {"estimator": "torus"}),
    "foregrounds": lambda a, b: ([a], {"foregrounds": 3.0}),
    "no option beam: each Channel": lambda a, b: ([a], {"beam": a.beam}),
    "no option templates": lambda a, b: ([a], {"estimator": "rings", "templates": []}),
    "'150', these rings have no centres": lambda a, b: ([a, with_rings(b, centres=None)], {}),
    "different frames": lambda a, b: (
        [with_rings(a, frame="galactic"), with_rings(b, frame="ecliptic")],
        {},
    ),
    "mix Rings with predictions": lambda a, b: ([a, predicted(b)], {}),
    "needs the Rings themselves": lambda a, b: (
        [changed(b, splits=rn.measure_ring_spectra(b.splits[0]))],
        {},
    ),
    "'150' has rings whose T, Q and U are all zero": lambda a, b: ([a, LIKES[1]], {}),
    "nothing to estimate": lambda a, b: (LIKES[:1], {}),
    "'40' with '150', the same samples": lambda a, b: ([a, changed(b, splits=a.splits[0])], {}),
    'same rings: try estimator="optimal"': lambda a, b: (
        [a, with_rings(b, theta=0.8)],
        {"estimator": "rings"},
    ),
    "the fiducial ends at l = 10": lambda a, b: ([a], {"fiducial": rn.lcdm_spectra(10)}),
    "no errors": lambda a, b: ([changed(b, noise=None)], {"fiducial": 0 * SKY}),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input(words):
    channels, options = BAD[words](*data()[:2])
    with pytest.raises(ValueError, match=words):
        rn.estimate_channels(channels, BANDS, **{"fiducial": SKY} | options)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: changed(c, name="41"), "built for the channels"),
        (lambda c: changed(c, beam=rn.Beam.gaussian(0.3)), "another beam"),
        (lambda c: changed(c, noise=rn.Noise.white(1)), "another noise"),
        (lambda c: changed(c, splits=c.splits[0]), r"in 2 split\(s\)"),
        (lambda c: with_rings(c, coverage=COVERAGE), "differ in coverage"),
    ],
)
def test_other_channels_are_refused(change, words):
    with pytest.raises(ValueError, match=words):
        built("optimal")([change(data()[0]), *data()[1:]])
