"""Folding: exact on a scanned sky, honest with noise, and refused by cause."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.messages import Argument, message_of
from ringnb.base.testing import assert_close
from ringnb.reduction.fold import fold_days
from tests.support.seasons import COLATITUDE, EVEN, blank, parallel
from tests.support.skies import THETA, draw_alm, odd_sky, pulls

LMAX, NPHI, SLOTS, TURNS = 10, 36, 21, 41.3
STEP, SKY = 2 * np.pi / TURNS, odd_sky(LMAX)
ALM = draw_alm(SKY, np.random.default_rng(1))
LOSSES = [(2, 8), (6, 11), (17, 20)]


def day_centres(day, direction=1):
    centres = parallel(direction * STEP * np.arange(np.ceil(day * TURNS), (day + 1) * TURNS))
    hours, (start, end) = centres[:, 1] * 12 / np.pi, LOSSES[day % 3]
    return centres[(hours < start) | (hours > end)]


@cache
def three_days(spin=0, opens=False, direction=1):
    "Each sample is scanned about the centre of its own moment."
    turned = spin * np.arange(NPHI) / NPHI
    days = []
    for day in range(3):
        centres = day_centres(day, direction)
        moments = [centres + [0, direction * STEP * t] for t in (turned % 1 if opens else turned)]
        scans = rn.scan_alm(ALM, THETA, np.concatenate(moments), nphi=NPHI).tqu
        tqu = np.einsum("irfi->rfi", scans.reshape(NPHI, -1, 3, NPHI))
        weights = np.random.default_rng(day).uniform(0.5, 2, len(centres))
        days.append(rn.Rings(tqu, THETA, centres, weights=weights, spin=spin))
    return days


def assert_is_sky(folded, rtol=1e-8, less=0):
    centres = rn.ground_centres(np.pi / 2 - COLATITUDE, folded.n_rings)
    wanted = rn.scan_alm(ALM, THETA, centres, nphi=NPHI).tqu
    assert_close(folded.centres, centres, 1e-12, scale=1)
    assert_close(folded.tqu - less, wanted, rtol, scale=wanted.std(axis=(0, 2))[:, None])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("spin, opens", [(0, False), (1, False), (-1, False), (-1, True)])
def test_three_days_with_gaps_fold_to_the_sky(spin, opens, direction):
    days = three_days(spin, opens, direction)
    for n_rings in (SLOTS, SLOTS + 5):
        folded = fold_days(iter(days), n_rings)
        assert folded.spin == 0
        assert_is_sky(folded)
    assert_is_sky(fold_days(days, SLOTS, step=direction * STEP, opens_turn=opens))


def test_the_slots_spacing_is_not_the_step():
    with pytest.raises(AssertionError):
        assert_is_sky(fold_days(three_days(1), SLOTS, step=2 * np.pi / SLOTS), 0.01)


def test_single_turns_need_a_step():
    turns = [
        rn.Rings(day.tqu[[i]], THETA, day.centres[i], spin=1)
        for day in three_days(1)
        for i in range(day.n_rings)
    ]
    assert_is_sky(fold_days(turns, SLOTS, step=STEP))
    with pytest.raises(ValueError, match="pass step"):
        fold_days(turns, SLOTS)


@pytest.mark.parametrize("spin", [0, 1, -1])
def test_ground_pickup_stays_the_same_on_every_ring(spin):
    ground = 1e6 * np.random.default_rng(0).normal(size=(3, NPHI))
    days = [replace(day, tqu=day.tqu + ground) for day in three_days(spin)]
    assert_is_sky(fold_days(days, SLOTS), 1e-7, less=ground)


@pytest.mark.parametrize("offset", [0, 0.3, 0.5])
def test_one_even_day_keeps_its_weights(offset):
    centres = parallel(2 * np.pi * (np.arange(SLOTS) + offset) / SLOTS)
    day = replace(rn.scan_alm(ALM, THETA, centres, nphi=NPHI), band_limited=True)
    folded = fold_days([day, day], SLOTS)
    assert_is_sky(folded)
    assert_close(folded.weights, 2, 1e-9)
    assert folded.band_limited


@pytest.mark.parametrize("n_rings", [SLOTS, SLOTS + 1])
def test_weights_are_inverse_variances(n_rings):
    centres = np.concatenate([day.centres for day in three_days()])
    weights = 1e-9 * np.concatenate([day.weights for day in three_days()])
    impulses = np.diag(weights**-0.5)[:, None].repeat(3, axis=1)
    folded = fold_days(rn.Rings(impulses, THETA, centres, weights=weights), n_rings)
    assert_close(np.sum(folded.tqu[:, 0] ** 2, axis=1), 1 / folded.weights, 1e-8)


def test_the_torus_takes_the_fold():
    folded, bands = fold_days(three_days(1), SLOTS), rn.Bands.from_edges([2, 6, 11])
    direct = replace(folded, tqu=rn.scan_alm(ALM, THETA, folded.centres, nphi=NPHI).tqu)
    noise = rn.Noise.white(0.01)
    drawn = rn.simulate_rings(0 * SKY, THETA, SLOTS, nphi=NPHI, noise=noise, rng=0).tqu
    drawn = drawn * np.sqrt(folded.weights.mean() / folded.weights)[:, None, None]
    result, wanted = (
        rn.estimate_torus(replace(each, tqu=each.tqu + drawn), bands, fiducial=SKY, noise=noise)
        for each in (folded, direct)
    )
    assert_close(result["EE"], wanted["EE"], 1e-5)


@pytest.mark.slow
def test_noisy_uneven_folds_give_unbiased_band_powers():
    rng, rms, trials = np.random.default_rng(2), 0.5, 300
    layouts = [np.concatenate([day_centres(day + start) for day in range(3)]) for start in (0, 3)]
    bands, sigma = rn.Bands.from_edges([2, 6, 11]), rms * np.sqrt(NPHI * np.array([[1], [2], [2]]))

    def folds():
        tqu = rn.scan_alm(draw_alm(SKY, rng), THETA, np.concatenate(layouts), nphi=NPHI).tqu
        halves = np.split(tqu + sigma * rng.normal(size=tqu.shape), [len(layouts[0])])
        return [fold_days(rn.Rings(t, THETA, c), SLOTS) for t, c in zip(halves, layouts)]

    variances = [rms**2 * np.mean(1 / fold.weights) for fold in folds()]
    noise = [rn.Noise.white(variance**0.5) for variance in variances]
    pairs = [[replace(fold, weights=None) for fold in folds()] for _ in range(trials)]
    # With no weights, the screen would take the shallowest rings for noisy ones.
    options = {"fiducial": SKY, "lmax": LMAX, "screen": False}
    cross = rn.TorusEstimator(pairs[0][0], bands, other=pairs[0][1], noise=noise, **options)
    auto = rn.TorusEstimator(pairs[0][0], bands, noise=noise[0], **options)
    for results in ([cross(a, b) for a, b in pairs], [auto(a) for a, _ in pairs]):
        pull = np.array([pulls(result, SKY) for result in results])
        scatter = pull.std(axis=0)
        assert np.abs(pull.mean(axis=0) / scatter).max() < 3.5 / np.sqrt(trials)
        assert_close(scatter, 1, 0.2)
    measured = [rn.Noise.from_splits(a, b).table[0].mean() for a, b in pairs]
    assert_close(np.mean(measured), sum(variances) / 4, 0.02)


def test_noise_never_decides_how_a_backward_turn_opens():
    rng = np.random.default_rng(0)
    days = [replace(day, tqu=rng.normal(size=day.tqu.shape)) for day in three_days(-1)]
    with pytest.raises(ValueError, match="pass opens_turn"):
        fold_days(days, SLOTS)


@pytest.mark.parametrize(
    "sets, n_rings, message",
    [
        (blank(EVEN + 0.01), 240, "fix no point"),
        (blank(EVEN, drift=np.full(8, 0.01)), 9, "has a drift"),
        ([blank(EVEN), replace(blank(EVEN), centres=parallel(EVEN) + 0.01)], 9, "one parallel"),
        ([blank(EVEN, spin=1), blank(1.1 * EVEN, spin=1)], 9, "fold each rate"),
        (blank(np.random.default_rng(0).permutation(EVEN), spin=1), 9, "advance steadily"),
        (blank(EVEN), 0, "n_rings"),
        (blank(EVEN), 10**9, "over the limit"),
    ],
)
def test_a_fold_is_refused_by_cause(sets, n_rings, message):
    with pytest.raises(ValueError, match=message):
        fold_days(sets, n_rings)


@pytest.mark.parametrize(
    ("sets", "n_rings", "advised"),
    [
        (blank(EVEN + 0.01), 240, "n_rings"),
        (blank(EVEN[:12], spin=-1), 9, "opens_turn"),
        (blank(EVEN, drift=np.full(8, 0.01)), 9, "tolerance"),
        (blank(np.random.default_rng(0).permutation(EVEN), spin=1), 9, "step"),
        (blank(EVEN[:1], spin=1), 1, "step"),
        (blank(EVEN, spin=-1), 9, "opens_turn"),
    ],
)
def test_a_refusal_carries_the_argument_that_it_advises(sets, n_rings, advised):
    with pytest.raises(ValueError) as refusal:
        fold_days(sets, n_rings)
    parts = message_of(refusal.value).parts
    assert [part.name for part in parts if isinstance(part, Argument)] == [advised]


@pytest.mark.parametrize(
    ("sets", "empty"),
    [
        (blank(np.delete(EVEN, [5, 6])), [5, 6]),
        (blank(np.delete(EVEN, [0, 9, 23])), [0, 9, 23]),
        (blank(EVEN, weights=np.where(np.arange(24) // 3 == 1, 1e-14, 1)), [3, 4, 5]),
    ],
)
def test_slots_that_no_ring_fixes_get_no_coverage(sets, empty):
    assert np.flatnonzero(~fold_days(sets, 24).coverage.any(axis=1)).tolist() == empty
