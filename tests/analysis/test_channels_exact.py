"""Several channels give what plain linear algebra on their samples gives, and what one does."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.optimal import traces
from tests.support.joint_skies import (
    GALAXY,
    channel_like,
    layout,
    observed,
    sigmas,
    textbook_channels,
)
from tests.support.skies import errors, odd_sky

LMAX, NPHI = 5, 14
SKY, BANDS = odd_sky(LMAX), rn.Bands([2, 4, 6])
TORUS = layout(0.9, rn.ground_centres(0.4, 11), NPHI)
UNEVEN = np.random.default_rng(0).uniform(0.3, 3, (3, 11, 2, NPHI))
UNEVEN[:, 3:5, :, 2:5] = 0
ARC = replace(TORUS, coverage=1.0 * (np.arange(NPHI) > 2))
HOLES = [replace(TORUS, coverage=each) for each in UNEVEN]
OTHER = layout(0.6, rn.ground_centres(-0.2, 12), NPHI)
CASES = {
    "blocks": [[TORUS] * 3, [OTHER], [TORUS, ARC]],
    "dense": [[HOLES[0]] * 2, [HOLES[1]], [TORUS, HOLES[2]]],
}
# The iteration's filter is the textbook's if the sky has no correlations and T is not deep.
SHALLOW = rn.SkySpectra(TT=1e-5 * SKY["TT"], EE=SKY["EE"], BB=SKY["BB"])


def three_channels(case, sky=SKY):
    instruments = zip((40, 150, 220), CASES[case], (0.3, 0.2, 0.1), (0.1, 0.05, 0.3))
    return observed([channel_like(*each) for each in instruments], sky, GALAXY, 1)


def assert_textbook(channels, sky, method, *tolerances):
    options = {"foregrounds": GALAXY, "fiducial": sky, "guard": False, "lmax": LMAX}
    estimator = rn.ChannelEstimator(channels, BANDS, **options)
    result, seen = estimator(channels), (np.arange(LMAX + 1) >= 2)[:, None, None]
    priors = [own[0].model.prior * seen for own in estimator._fit.filters.filters]
    assert result.method == method and len(result.spectra) == 3 * 6 + 3 * 9
    values, covariance, windows, noise = textbook_channels(
        channels, sky, GALAXY, BANDS, result.spectra, priors
    )
    sigma = np.sqrt(np.diag(covariance)).reshape(values.shape)
    assert_close(result.values, values, tolerances[0], scale=sigma)
    assert_close(result.covariance, covariance, tolerances[1], scale=np.outer(sigma, sigma))
    assert_close(result.noise, noise, tolerances[2], scale=sigma)
    each_l = (result.windows - windows) * sky.cl
    assert_close(each_l, 0, tolerances[3], scale=sigma[..., None, None])
    return result, covariance


@pytest.mark.parametrize("method", CASES)
def test_exact_routes_are_the_textbook(method, monkeypatch):
    monkeypatch.setattr(traces, "ENTRIES_AT_ONCE", 2**15)
    result, covariance = assert_textbook(three_channels(method), SKY, method, *[1e-4] * 4)
    scale = np.outer(sigmas(result), sigmas(result))
    ratios = np.linalg.eigvals(np.linalg.solve(covariance / scale, result.covariance / scale))
    assert_close(ratios, 1, 1e-2)


@pytest.mark.slow
def test_the_iteration_is_near_the_textbook(monkeypatch):
    monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
    # These bands hold so few modes that the usual probes give their response only to 20%.
    monkeypatch.setattr("ringnb.optimal.probes.probe_owners", lambda _: np.repeat([0, 1], 96))
    assert_textbook(three_channels("dense", SHALLOW), SHALLOW, "iteration", 0.6, 0.4, 0.3, 0.2)


@pytest.mark.parametrize("splits", [[TORUS], [ARC] * 2, [HOLES[0]], HOLES[:2]])
@pytest.mark.parametrize("spectra", [None, "BB"])
def test_one_channel_is_estimate_optimal(splits, spectra):
    (channel,) = observed([channel_like(150, splits, 0.2, 0.05)], SKY, rn.Foregrounds(), 2)
    options = {"fiducial": SKY, "spectra": spectra, "lmax": LMAX}
    bands = rn.Bands([3, 5])
    result = rn.estimate_channels([channel], bands, **options)["150", "150"]
    data, other = (*channel.splits, None)[:2]
    wanted = rn.estimate_optimal(
        data, bands, other=other, beam=channel.beam, noise=channel.noise, **options
    )
    sigma = errors(wanted)
    assert result.names == wanted.names
    assert_close(result.values, wanted.values, 1e-3, scale=sigma)
    assert_close(result.offset, wanted.offset, 1e-3, scale=sigma)
    assert_close(result.covariance, wanted.covariance, 1e-3, scale=np.outer(sigma, sigma))


def test_a_pair_of_channels_is_a_cross_spectrum():
    likes = [channel_like(95, HOLES[:1], 0.3, 0.1), channel_like(150, HOLES[:1], 0.3, 0.1)]
    first, second = observed(likes, SKY, rn.Foregrounds(), 3)
    options = {"fiducial": SKY, "lmax": LMAX, "guard": False}
    result = rn.estimate_channels([first, second], BANDS, **options)
    wanted = rn.estimate_optimal(
        first.splits[0],
        BANDS,
        other=second.splits[0],
        beam=first.beam,
        noise=first.noise,
        **options | {"fiducial": rn.SkySpectra(*2 * SKY.cl)},  # two channels are twice as deep
    )
    mean = (result["95", "150"].values + result["150", "95"].values) / 2
    assert_close(mean, wanted.values, 1e-4, scale=errors(wanted))
    assert np.abs(result["95", "150"]["EB"] - mean[5]).min() > 1e-3 * wanted.error("EB").max()
