"""Every route gives what plain linear algebra on the samples gives."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.linalg

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.inference.solution import FEWEST_SIMULATIONS
from tests.support.skies import errors, odd_sky
from tests.support.surveys import BAND_MASK, design, textbook, white_variances, with_noise

LMAX, NPHI = 7, 18
SKY, BANDS = odd_sky(LMAX), rn.Bands([2, 5, 8])
BEAM, NOISE = rn.Beam.gaussian(0.2), rn.Noise.white(0.02)
TORUS, PHI = rn.ground_centres(0.4, 15), 2 * np.pi * np.arange(NPHI) / NPHI
ARC = 1.0 * (np.cos(PHI - 0.4) > -0.6)
UNEVEN = np.random.default_rng(0).uniform(0.3, 3, (15, 2, NPHI))


# The iteration's filter is the textbook's if the sky has no correlations and T is not deep.
SHALLOW = rn.SkySpectra(TT=1e-5 * SKY["TT"], EE=SKY["EE"], BB=SKY["BB"])


def scanned(theta=0.9, centres=TORUS, drift=None, sky=SKY, **fields):
    alm = np.random.default_rng(1).normal(size=(3, 36, 2)).view(complex)[..., 0]
    alm = alm * np.sqrt(sky.cl[:3, np.triu_indices(LMAX + 1)[1]] / 2)
    return replace(rn.scan_alm(alm, theta, centres, nphi=NPHI, drift=drift), **fields)


def shapes_of(rings, mmin=0, polynomial=None, drop_ground=1, templates=None):
    count, longitudes = rings.n_rings, rings.centres[:, 1]
    own = [wave(m * PHI) for m in range(mmin) for wave in (np.cos, np.sin)]
    if polynomial is not None:
        along = (PHI - 0.4 + np.pi) % (2 * np.pi)
        own += [along**power for power in range(polynomial + 1)]
    cycles = [wave(k * longitudes) for k in range(drop_ground) for wave in (np.cos, np.sin)]
    shapes = [
        np.kron(np.eye(3 * count), np.reshape(own, (-1, NPHI)).T),
        np.kron(np.reshape(cycles, (-1, count)).T, np.eye(3 * NPHI)),
    ]
    if templates is not None:
        shapes += [(templates.tqu * np.c_[part]).reshape(-1, 1) for part in ([1, 0, 0], [0, 1, 1])]
    return np.hstack(shapes)


def noise_matrix(rings, noise):
    excess = noise.ring_spectra(NPHI // 2)[:, 0, 0].real
    white = rn.Noise.white(excess.min() ** 0.5)
    slow = scipy.linalg.circulant(np.fft.irfft(excess - excess.min(), norm="forward"))
    weights = np.ones(rings.n_rings) if rings.weights is None else rings.weights
    scales = np.outer(weights.mean() / weights, [1, 2, 2]).ravel()
    return np.kron(np.diag(scales), slow) + np.diag(white_variances(rings, white))


DUST = replace(scanned(), tqu=np.random.default_rng(2).normal(size=(15, 3, NPHI)))
CASES = {
    "plain": ("blocks", [scanned()], {}),
    "arc": ("blocks", [scanned(coverage=ARC)], {"polynomial": 1, "drop_ground": 0}),
    "two radii": ("blocks", [scanned(0.6), scanned(1.3)], {"mmin": 1, "drop_ground": 2}),
    "shared drift": ("blocks", [scanned(drift=0.05 * np.sin(PHI))], {}),
    "1/f": ("blocks", [scanned(coverage=ARC)], {"noise": rn.Noise.one_over_f(0.02, 3)}),
    "mask": ("dense", [scanned().masked(BAND_MASK)], {}),
    "uneven": ("dense", [scanned(coverage=UNEVEN, weights=1 + np.arange(15.0))], {"mmin": 2}),
    "template": ("dense", [scanned()], {"templates": DUST}),
    "missing rings": ("dense", [scanned(centres=TORUS[[0, 1, 2, 4, 5, 5, 8, 9, 12, 13]])], {}),
    "cycloid": ("dense", [scanned(1.4, rn.satellite_centres(15, precession=0.3))], {}),
}


ITERATED = {
    "shallow mask": ("iteration", [scanned(sky=SHALLOW).masked(BAND_MASK)], {"mmin": 1}),
    "shallow cycloid": (
        "iteration",
        [scanned(1.4, rn.satellite_centres(15, precession=0.3), sky=SHALLOW)],
        {},
    ),
}


@cache
def both_ways(case, is_cross):
    "The options of a case, and the textbook's answer."
    (_, sets, options), sky = (CASES | ITERATED)[case], SHALLOW if case in ITERATED else SKY
    options, rng = dict(options), np.random.default_rng(3)
    noise = options.pop("noise", NOISE)
    instruments = [(BEAM, noise), (rn.Beam.gaussian(0.3), rn.Noise.white(0.05))][: 1 + is_cross]
    splits = [[with_noise(each, n, rng) for each in sets] for _, n in instruments]
    designs = [[design(each, LMAX, beam) for each in sets] for beam, _ in instruments]
    wanted = textbook(
        [np.concatenate([each.tqu.ravel() for each in split]) for split in splits],
        [np.vstack([y for y, _ in each]) for each in designs],
        [
            scipy.linalg.block_diag(*(noise_matrix(each, n) for each in sets))
            for _, n in instruments
        ],
        [scipy.linalg.block_diag(*(shapes_of(each, **options) for each in sets))] * len(splits),
        designs[0][0][1],
        sky,
        BANDS,
    )
    beams, noises = ([each if is_cross else each[0]] * len(sets) for each in zip(*instruments))
    options |= {"beam": beams, "noise": noises, "fiducial": sky, "guard": False, "lmax": LMAX}
    return splits[0], options | {"other": splits[1] if is_cross else None}, wanted


def assert_agree(result, wanted, values_within, covariance_within):
    values, covariance, windows = wanted
    sigma = np.sqrt(np.diag(covariance))
    assert_close(result.values.ravel(), values, values_within, scale=sigma)
    assert_close(result.covariance, covariance, covariance_within, scale=np.outer(sigma, sigma))
    # A window matters through what it does to a sky that differs from the fiducial.
    change = SKY.cl * np.cos(np.arange(LMAX + 1))
    found, true = (np.tensordot(each, change) for each in (result.windows, windows))
    assert_close(found, true, values_within, scale=errors(result))


# The made-up sky is not smoothed by the beams, which the checks against the data may notice.
pytestmark = pytest.mark.filterwarnings("ignore:the data h")


@pytest.mark.parametrize("case", CASES)
def test_auto_spectra(case):
    sets, options, wanted = both_ways(case, False)
    result = rn.estimate_optimal(sets, BANDS, **options)
    assert result.method == CASES[case][0]
    assert_agree(result, wanted, 2e-3, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["arc", "two radii", "mask"])
def test_cross_spectra(case):
    sets, options, wanted = both_ways(case, True)
    assert_agree(rn.estimate_optimal(sets, BANDS, **options), wanted, 2e-3, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case, is_cross", [("shallow mask", False), ("shallow mask", True), ("shallow cycloid", False)]
)
def test_the_iteration_agrees_within_its_probes_scatter(case, is_cross, monkeypatch):
    monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
    sets, options, (values, covariance, windows) = both_ways(case, is_cross)
    result = rn.estimate_optimal(sets, BANDS, **options)
    assert result.method == "iteration"
    sigma, scatter = np.sqrt(np.diag(covariance)), FEWEST_SIMULATIONS**-0.5
    change = np.tensordot(result.windows - windows, SHALLOW.cl * np.cos(np.arange(LMAX + 1)))
    assert_close(result.values.ravel(), values, 3.5 * scatter, scale=sigma)
    # In bands of so few modes, the errors are stated to scatter by 5%.
    assert_close(errors(result).ravel(), sigma, 3 * 0.05)
    assert_close(result.covariance, covariance, 6 * 0.05, scale=np.outer(sigma, sigma))
    assert np.abs(change.ravel() / sigma).max() < 2 * scatter
