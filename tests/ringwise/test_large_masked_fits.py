"""The simulations that serve large masked fits agree with the probes that serve small ones."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.linalg import correlations
from ringnb.base.testing import assert_close
from ringnb.ringwise.probes import ground_windows, probed_covariance
from tests.support.skies import errors, odd_sky

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::ringnb.base.messages.MisfitWarning"),
]
LMAX, NPHI, COUNT = 24, 50, 60
SKY, BANDS, NOISE = odd_sky(LMAX), rn.Bands([4, 12, 22]), rn.Noise.white(0.01)
BEAMS = [rn.Beam.gaussian(each) for each in (0.05, 0.12)]
TORUS = np.random.default_rng(0).permutation(rn.ground_centres(0.5, COUNT))
CYCLOID = rn.satellite_centres(COUNT, precession=0.2)


def masked(centres, theta=0.9, beam=None):
    options = {"centres": centres, "nphi": NPHI, "beam": beam, "noise": NOISE, "rng": 0}
    rings = rn.simulate_rings(SKY, theta, COUNT, **options)
    coverage = (np.arange(NPHI) - np.round(8 * centres[:, 1:])) % NPHI > 6
    return replace(rings, coverage=coverage, weights=1.5 + np.cos(centres[:, 1]))


def estimate(data, **options):
    return rn.estimate(data, BANDS, noise=NOISE, fiducial=SKY, screen=False, **options)


def by_both_routes(work, monkeypatch):
    probed = work()
    monkeypatch.setattr("ringnb.ringwise.probes.QUICK_WORK", 0)
    monkeypatch.setattr("ringnb.ringwise.probes.FIRST_SHARED", 14)
    return probed, work()


def two_splits():
    first, second = (masked(TORUS, beam=beam) for beam in BEAMS)
    return estimate(first, other=second, beam=BEAMS)


def two_radii():
    return estimate([masked(TORUS), masked(TORUS[::-1], 0.7)], drop_ground=False)


def cycloid():
    return estimate(masked(CYCLOID))


@pytest.mark.parametrize("work", [two_splits, two_radii, cycloid])
def test_errors_and_correlations_agree(work, monkeypatch):
    monkeypatch.setattr("ringnb.ringwise.probes.ERROR_SCATTER", 0.02)
    probed, simulated = by_both_routes(work, monkeypatch)
    assert not np.array_equal(probed.covariance, simulated.covariance)
    assert_close(errors(simulated), errors(probed), 0.07)
    assert_close(*(correlations(each.covariance)[0] for each in (simulated, probed)), 0.1, scale=1)


@pytest.mark.parametrize("layout, drop_ground", [(TORUS, True), (CYCLOID, 2)])
def test_the_ground_takes_the_same_from_each_spectrum(layout, drop_ground, monkeypatch):
    "Against each wave of the ground alone, and before the bands are renormalised."
    rings, calls = masked(layout, beam=BEAMS[1]), []

    def recorded(*arguments):
        calls.append((ground_windows(*arguments), arguments))
        return calls[-1][0]

    def covariance(*arguments):
        calls.append(probed_covariance(*arguments))
        return calls[-1]

    monkeypatch.setattr("ringnb.values.taper.GROUND_GROUPS", 3 * NPHI)
    monkeypatch.setattr("ringnb.ringwise.all_radii.ground_windows", recorded)
    monkeypatch.setattr("ringnb.ringwise.all_radii.probed_covariance", covariance)
    estimate(rings, beam=BEAMS[1], drop_ground=drop_ground)
    (exact, arguments), sigmas = calls[0], np.sqrt(np.diag(calls[1]))[:, None]
    monkeypatch.setattr("ringnb.ringwise.probes.QUICK_WORK", 0)
    wanted, found = (
        np.sum(e * SKY.cl, axis=2) / sigmas for e in (exact, ground_windows(*arguments))
    )
    assert np.abs(wanted).max() > 0.3
    assert_close(found, wanted, 0.05, scale=1)


def test_two_channels_lose_the_same_with_the_ground(monkeypatch):
    channels = [
        rn.Channel(str(k), masked(TORUS, beam=beam), frequency=90, beam=beam, noise=NOISE)
        for k, beam in enumerate(BEAMS)
    ]
    options = {"estimator": "rings", "fiducial": SKY, "spectra": "TT", "screen": False}
    probed, binned = by_both_routes(
        lambda: rn.estimate_channels(channels, BANDS, **options), monkeypatch
    )
    assert not np.array_equal(probed.windows, binned.windows)
    sigmas = np.sqrt(np.diag(probed.covariance)).reshape(probed.values.shape)
    assert_close(binned.values, probed.values, 0.1, scale=sigmas)
