"""The simulations that serve large masked fits agree with the probes that serve small ones."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.linalg import correlations
from ringnb.base.testing import assert_close
from tests.support.skies import errors, expected, odd_sky

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::ringnb.base.messages.MisfitWarning"),
]
LMAX, NPHI, COUNT = 24, 50, 30
SKY, BANDS, NOISE = odd_sky(LMAX), rn.Bands([4, 12, 22]), rn.Noise.white(0.01)
BEAMS = [rn.Beam.gaussian(each) for each in (0.05, 0.12)]
TORUS = np.random.default_rng(0).permutation(rn.ground_centres(0.5, COUNT))
CYCLOID = rn.satellite_centres(COUNT, precession=0.2)


def masked(centres, theta=0.9, seed=0):
    rings = rn.simulate_rings(SKY, theta, COUNT, centres=centres, nphi=NPHI, noise=NOISE, rng=seed)
    coverage = (np.arange(NPHI) - np.round(8 * centres[:, 1:])) % NPHI > 6
    return replace(rings, coverage=coverage, weights=1.5 + np.cos(centres[:, 1]))


def estimate(data, **options):
    return rn.estimate(data, BANDS, noise=NOISE, fiducial=SKY, screen=False, **options)


def by_both_routes(work, monkeypatch):
    probed = work()
    monkeypatch.setattr("ringnb.ringwise.probes.QUICK_WORK", 0)
    return probed, work()


CASES = {
    "a torus": lambda: estimate(masked(TORUS), beam=BEAMS[1]),
    "two splits": lambda: estimate(masked(TORUS), other=masked(TORUS, seed=1), beam=BEAMS),
    "two radii": lambda: estimate([masked(TORUS), masked(TORUS[::-1], 0.7)], drop_ground=False),
    "a cycloid, with ground that varies": lambda: estimate(masked(CYCLOID), drop_ground=2),
}


@pytest.mark.parametrize("case", CASES)
def test_errors_correlations_and_windows_agree(case, monkeypatch):
    monkeypatch.setattr("ringnb.ringwise.probes.ERROR_SCATTER", 0.02)
    probed, simulated = by_both_routes(CASES[case], monkeypatch)
    assert not np.array_equal(probed.covariance, simulated.covariance)
    assert_close(errors(simulated), errors(probed), 0.07, scale=errors(probed))
    assert_close(*(correlations(each.covariance)[0] for each in (simulated, probed)), 0.1, scale=1)
    for sky in SKY, rn.lcdm_spectra(LMAX):
        residuals = (each.values - expected(each, sky) for each in (simulated, probed))
        assert_close(*residuals, 0.1, scale=errors(probed))


def test_two_channels_lose_the_same_with_the_ground(monkeypatch):
    channels = [
        rn.Channel(str(k), masked(TORUS, seed=k), frequency=90, beam=beam, noise=NOISE)
        for k, beam in enumerate(BEAMS)
    ]
    options = {"estimator": "rings", "fiducial": SKY, "spectra": "TT", "screen": False}
    probed, binned = by_both_routes(
        lambda: rn.estimate_channels(channels, BANDS, **options), monkeypatch
    )
    assert not np.array_equal(probed.windows, binned.windows)
    sigmas = np.sqrt(np.diag(probed.covariance)).reshape(probed.values.shape)
    assert_close(binned.values, probed.values, 0.1, scale=sigmas)
