"""The simulations of masked rings on one sky agree with exact sums, and with many skies."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.linalg import correlations
from ringnb.base.testing import assert_close
from ringnb.ringwise.ground_windows import lost_windows
from ringnb.ringwise.probes import probed_covariance
from ringnb.theory.sky_coefficients import Coefficients, draw_skies
from ringnb.values.rings import variance_factors
from tests.support.skies import odd_sky

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::ringnb.base.messages.MisfitWarning"),
]
LMAX, NPHI, COUNT = 24, 50, 60
SKY, BANDS, NOISE = odd_sky(LMAX), rn.Bands([4, 12, 22]), rn.Noise.white(0.01)
BEAMS = [rn.Beam.gaussian(each) for each in (0.05, 0.12)]
SHAPED = [rn.Beam.elliptical(0.15, 0.3, angle=0.4), rn.Beam.elliptical(0.1, 0.3, angle=-0.5)]
TORUS = np.random.default_rng(0).permutation(rn.ground_centres(0.5, COUNT))
CYCLOID = rn.satellite_centres(COUNT, precession=0.2)


def masked(centres, theta=0.9, beam=None):
    options = {"centres": centres, "nphi": NPHI, "beam": beam, "noise": NOISE, "rng": 0}
    rings = rn.simulate_rings(SKY, theta, COUNT, **options)
    coverage = (np.arange(NPHI) - np.round(8 * centres[:, 1:])) % NPHI > 6
    return replace(rings, coverage=coverage, weights=1.5 + np.cos(centres[:, 1]))


def estimate(data, **options):
    return rn.estimate(data, BANDS, **{"noise": NOISE, "fiducial": SKY, "screen": False} | options)


def two_splits(rings, **options):
    first, second = (rings(TORUS, beam=beam) for beam in BEAMS)
    return estimate(first, other=second, beam=BEAMS, **options)


def two_radii(rings, **options):
    return estimate([rings(TORUS), rings(TORUS[::-1], 0.7)], **options)


def cycloid(rings, **options):
    return estimate(rings(CYCLOID), **options)


def one_loose_radius(rings, **options):
    return estimate([rings(TORUS), rings(None, 0.7)], **options)


def assert_same_covariance(found, wanted):
    assert_close(*(np.sqrt(np.diag(each)) for each in (found, wanted)), 0.07)
    assert_close(*(correlations(each)[0] for each in (found, wanted)), 0.1, scale=1)


@pytest.mark.parametrize(
    "work, most_bytes",
    [(two_splits, 2**22), (two_radii, 2**32), (cycloid, 2**32), (one_loose_radius, 2**32)],
)
def test_errors_and_correlations_are_those_of_whole_rings(work, most_bytes, monkeypatch):
    "A coverage of two is simulated. The least memory splits the simulations into groups."
    monkeypatch.setattr("ringnb.ringwise.probes.ERROR_SCATTER", 0.02)
    monkeypatch.setattr("ringnb.ringwise.probes.FIRST_SHARED", 14)
    monkeypatch.setattr("ringnb.ringwise.probes.MOST_BYTES", most_bytes)

    def at_depth(depth):
        def rings(centres, theta=0.9, beam=None):
            options = {"centres": centres, "nphi": NPHI, "beam": beam, "noise": NOISE, "rng": 0}
            whole = rn.simulate_rings(SKY, theta, COUNT, **options)
            return replace(whole, coverage=np.full(NPHI, depth))

        return work(rings, noise=rn.Noise.white(0.01 * depth**0.5), drop_ground=False).covariance

    exact, simulated = at_depth(1), at_depth(2)
    assert not np.allclose(simulated, exact, 1e-3, 0)
    assert_same_covariance(simulated, exact)


@pytest.mark.validation
@pytest.mark.parametrize("beams", [BEAMS, SHAPED])
def test_errors_and_correlations_are_those_of_many_skies(beams, monkeypatch):
    monkeypatch.setattr("ringnb.ringwise.probes.FIRST_SHARED", 14)
    layout, rng = masked(TORUS), np.random.default_rng(1)
    rms = 0.01 * np.sqrt(NPHI * variance_factors(layout)[:, [0, 1, 1]] * np.c_[[1, 2, 2]])

    def splits():
        alm = draw_skies(SKY.cl, order := Coefficients(LMAX), 1, rng)[..., 0] / order.scale
        for beam in beams:
            tqu = rn.scan_alm(alm, 0.9, TORUS, nphi=NPHI, beam=beam).tqu
            yield replace(layout, tqu=tqu + np.nan_to_num(rms) * rng.normal(size=tqu.shape))

    first, second = splits()
    options = {"beam": beams, "noise": NOISE, "fiducial": SKY, "screen": False}
    estimator = rn.Estimator(first, BANDS, other=second, **options)
    values = [estimator(*splits()).values.ravel() for _ in range(2000)]
    assert_same_covariance(estimator(first, second).covariance, np.cov(np.transpose(values)))


@pytest.mark.parametrize(
    "layout, drop_ground, beam",
    [
        (TORUS, True, BEAMS[1]),
        (CYCLOID, 2, BEAMS[1]),
        pytest.param(TORUS, True, SHAPED[0], marks=pytest.mark.validation),
    ],
)
def test_the_ground_takes_the_same_from_each_spectrum(layout, drop_ground, beam, monkeypatch):
    "Against each wave of the ground alone, and before the bands are renormalised."
    rings, calls = masked(layout, beam=beam), []

    def recorded(*arguments):
        calls.append((lost_windows(*arguments), arguments))
        return calls[-1][0]

    def covariance(*arguments):
        calls.append(probed_covariance(*arguments))
        return calls[-1]

    monkeypatch.setattr("ringnb.values.taper.GROUND_GROUPS", 3 * NPHI)
    monkeypatch.setattr("ringnb.ringwise.all_radii.lost_windows", recorded)
    monkeypatch.setattr("ringnb.ringwise.all_radii.probed_covariance", covariance)
    estimate(rings, beam=beam, drop_ground=drop_ground)
    (exact, arguments), sigmas = calls[0], np.sqrt(np.diag(calls[1]))[:, None]
    monkeypatch.setattr("ringnb.ringwise.ground_windows.QUICK_WORK", 0)
    wanted, found = (np.sum(e * SKY.cl, axis=2) / sigmas for e in (exact, lost_windows(*arguments)))
    assert np.abs(wanted).max() > 0.3
    assert_close(found, wanted, 0.05, scale=1)


@pytest.mark.parametrize("beams", [BEAMS, pytest.param(SHAPED, marks=pytest.mark.validation)])
def test_two_channels_lose_the_same_with_the_ground(beams, monkeypatch):
    channels = [
        rn.Channel(str(k), masked(TORUS, beam=beam), frequency=90, beam=beam, noise=NOISE)
        for k, beam in enumerate(beams)
    ]
    options = {"estimator": "rings", "fiducial": SKY, "spectra": "TT", "screen": False}
    probed = rn.estimate_channels(channels, BANDS, **options)
    monkeypatch.setattr("ringnb.ringwise.ground_windows.QUICK_WORK", 0)
    binned = rn.estimate_channels(channels, BANDS, **options)
    assert not np.array_equal(probed.windows, binned.windows)
    sigmas = np.sqrt(np.diag(probed.covariance)).reshape(probed.values.shape)
    assert_close(binned.values, probed.values, 0.1, scale=sigmas)
