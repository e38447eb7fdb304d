"""A telescope that never pauses: its stream folds to the sky's own torus, or the user is told."""

from dataclasses import replace
from functools import cache

import ducc0
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.sphere import even_angles
from ringnb.base.testing import assert_close
from tests.support.skies import draw_alm

LMAX, NPHI, SLOTS, PER_TURN = 24, 51, 49, 90.7
THETA, LATITUDE, ANGLES = np.radians(20), np.radians(28.3), np.radians([[0], [60], [120]])
SKY, CENTRES = rn.lcdm_spectra(LMAX), rn.ground_centres(LATITUDE, SLOTS)
ALM = draw_alm(SKY, np.random.default_rng(0))
EXACT = rn.scan_alm(ALM, THETA, CENTRES, nphi=NPHI)


@cache
def observed(per_day, turns, sense=1, start=0.0, wobble=0.0, plate=0.0, jitter=0.0):
    "A stream built from azimuth and sidereal time. A `sense` of 1 is from north through east."
    time = start + np.arange(int(turns * PER_TURN)) / PER_TURN
    azimuth = sense * 2 * np.pi * (time + wobble * np.sin(2.6 * time) / 2.6)
    hour = 2 * np.pi * time / per_day
    cos, sin = np.cos(LATITUDE), np.sin(LATITUDE)
    zenith = np.array([cos * np.cos(hour), cos * np.sin(hour), sin + 0 * hour])
    east = np.array([-np.sin(hour), np.cos(hour), 0 * hour])
    outward = np.cos(azimuth) * np.cross(zenith, east, axis=0) + np.sin(azimuth) * east
    radius = THETA + jitter * np.random.default_rng(0).normal(size=len(time))
    sight = np.cos(radius) * zenith + np.sin(radius) * outward
    t, p = np.arccos(sight[2]), np.arctan2(sight[1], sight[0]) % (2 * np.pi)
    south = np.cos(t) * (np.cos(p) * zenith[0] + np.sin(p) * zenith[1]) - np.sin(t) * zenith[2]
    psi = np.arctan2(np.sin(p) * zenith[0] - np.cos(p) * zenith[1], -south) + ANGLES
    psi = psi + plate * np.arange(len(time))
    (i,), (q, u) = (
        ducc0.sht.synthesis_general(alm=alm, spin=spin, lmax=LMAX, loc=np.c_[t, p], epsilon=1e-11)
        for alm, spin in [(ALM[:1], 0), (ALM[1:], 2)]
    )
    return rn.Stream(i + q * np.cos(2 * psi) + u * np.sin(2 * psi), t, p, psi)


@cache
def reduced(*scan, **options):
    return rn.rings_from_pointing(observed(*scan, **options), nphi=NPHI)


def assert_is_sky(folded, rtol=1e-3, less=0):
    assert_close(folded.tqu - less, EXACT.tqu, rtol, scale=EXACT.tqu.std(axis=(0, 2))[:, None])


def rows(rings, chosen):
    parts = {name: getattr(rings, name)[chosen] for name in ("tqu", "centres", "weights")}
    return replace(rings, **parts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("per_day", "turns", "sense", "sigmas"),
    # The fastest spin keeps its first and last turns, which are only nearly exact.
    [(70.3, 80, 1, 0.02), (70.3, 80, -1, 0.02), (25.37, 85, 1, 0.02), (500.2, 501, -1, 0.1)],
)
def test_band_powers_are_those_of_exact_rings(per_day, turns, sense, sigmas):
    rings = reduced(per_day, turns, sense)
    assert rings.spin == -sense and rings.drift is None
    folded = replace(rn.fold_days(rings, SLOTS), weights=None)
    noise = rn.Noise.white(1e-3)
    drawn = rn.simulate_rings(0 * SKY, THETA, SLOTS, nphi=NPHI, noise=noise, rng=0).tqu
    options = {"fiducial": SKY, "lmax": LMAX, "noise": noise}
    estimator = rn.TorusEstimator(EXACT, rn.Bands.from_edges([2, 9, 17, 25]), **options)
    result, wanted = (
        estimator(replace(each, tqu=each.tqu + drawn, band_limited=False))
        for each in (folded, EXACT)
    )
    for name in wanted.names:
        assert_close(result[name], wanted[name], sigmas, scale=wanted.error(name))


def test_days_with_lost_hours_flags_and_a_wave_plate():
    def flagged(start):
        stream = observed(70.3, 50, start=start, plate=0.37)
        flags = np.random.default_rng(0).random(stream.signal.shape) < 0.1
        flags[:, 2000:2500] = True
        return replace(stream, flags=flags)

    days = (flagged(start) for start in (0.3, 85.9, 171.2))
    with pytest.warns(UserWarning, match="rings were left out.*has a gap"):
        rings = [rn.rings_from_pointing(day, nphi=NPHI, incomplete="drop") for day in days]
    assert_is_sky(rn.fold_days(rings, SLOTS), 0.02)


def test_samples_cut_from_the_stream_are_not_bridged():
    stream = observed(70.3, 160)
    kept = np.r_[: round(30.4 * PER_TURN), round(33.4 * PER_TURN) : stream.signal.shape[1]]
    names = ("signal", "colatitude", "longitude", "psi")
    cut = rn.Stream(*(getattr(stream, name)[:, kept] for name in names))
    assert_is_sky(rn.fold_days(rn.rings_from_pointing(cut, nphi=NPHI), SLOTS))


def test_opposite_senses_are_joined_as_the_refusal_advises():
    both = [reduced(70.3, 80, sense) for sense in (1, -1)]
    with pytest.raises(ValueError, match="Fold each sense"):
        rn.fold_days(both, SLOTS)
    assert_is_sky(rn.coadd_rings(rn.fold_days(each, SLOTS) for each in both))


@pytest.mark.slow
def test_white_noise_keeps_its_level_and_needs_no_advice():
    stream = observed(500.2, 501, 1)
    noise = np.random.default_rng(0).normal(size=stream.signal.shape)
    folded = rn.fold_days(rn.rings_from_pointing(replace(stream, signal=noise), nphi=NPHI), SLOTS)
    scaled = folded.tqu * np.sqrt(folded.weights)[:, None, None] / np.sqrt([[1], [2], [2]])
    power = np.abs(np.fft.rfft(scaled, norm="forward")[..., 1:21]) ** 2
    assert_close(power.reshape(-1, 4, 5).mean(axis=(0, 2)), 1, 0.12)


def test_jitter_is_folded_within_a_tolerance_and_reported_if_large():
    slight, large = (reduced(70.3, 80, jitter=jitter) for jitter in (1e-5, 1e-3))
    with pytest.raises(ValueError, match="has a drift.*tolerance"):
        rn.fold_days(slight, SLOTS)
    assert_is_sky(rn.fold_days(slight, SLOTS, tolerance=1e-4), 0.01)
    with pytest.warns(UserWarning, match="from the torus"):
        rn.fold_days(large, SLOTS, tolerance=1e-2)


def test_a_speed_that_swings_is_reported():
    with pytest.warns(UserWarning, match="does not move in step"):
        rn.rings_from_pointing(observed(70.3, 20, wobble=0.05), nphi=NPHI)


def test_a_wrong_spin_or_step_is_refused():
    many = reduced(70.3, 290, -1)
    noise = 0.01 * many.tqu.std() * np.random.default_rng(0).normal(size=many.tqu.shape)
    noisy = replace(many, tqu=many.tqu + noise)
    rn.fold_days(noisy, SLOTS)
    for wrong in (replace(noisy, spin=0), rows(noisy, slice(None, None, 2))):
        with pytest.raises(ValueError, match="jump at phi = 0"):
            rn.fold_days(wrong, SLOTS)
    assert_is_sky(rn.fold_days(rows(many, slice(None, None, 2)), SLOTS, step=2 * np.pi / 70.3))
    with pytest.raises(ValueError, match="successive turns"):
        rn.coadd_rings(many, tolerance=0.1)
    with pytest.raises(ValueError, match="fold_days"):
        rn.estimate_torus(many, rn.Bands.from_edges([2, 9]))


def test_a_negligible_drift_is_none():
    rings = replace(EXACT, drift=np.full(NPHI, 1e-9))
    assert_is_sky(rn.fold_days(rings, SLOTS), 1e-9)
    assert rn.coadd_rings(rings).drift is None
    fit = np.ones((3, 30)), even_angles(30), ANGLES, THETA
    assert rn.rings_from_stream(*fit, nphi=8, drift=np.zeros(8)).drift is None
    options = {"bands": rn.Bands.from_edges([2, 25]), "fiducial": SKY, "lmax": LMAX}
    assert_close(*(rn.estimate_torus(each, **options)["EE"] for each in (rings, EXACT)), 1e-12)


def simulated(direction, **options):
    scan = {"period": 1, "sample_rate": PER_TURN, "turns": 80, "step": 2 * np.pi / 70.3}
    return rn.simulate_stream(ALM, THETA, CENTRES[:1], direction=direction, **scan | options)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_simulated_stream_is_the_independent_one(direction):
    # Due south is half a turn from north, so the sky is turned back by half a step.
    centre = CENTRES[:1] + [0, np.pi / 70.3]
    scan = {"period": 1, "sample_rate": PER_TURN, "turns": 5, "step": 2 * np.pi / 70.3}
    stream = rn.simulate_stream(
        ALM, THETA, centre, direction=direction, angles=ANGLES[:, 0], **scan
    )
    wanted = observed(70.3, 5, -direction, start=0.5).signal
    assert_close(stream["signal"][:, : wanted.shape[1]], wanted, 1e-8, scale=wanted.std())


@pytest.mark.parametrize("direction", [1, -1])
def test_a_stream_with_angles_folds_and_leaves_the_ground_in_place(direction):
    ground = np.outer([1e4, 30, -20], np.cos(3 * even_angles(NPHI) + 1))
    stream = simulated(direction, ground=ground, plate_rate=5.3)
    rings = rn.rings_from_stream(**stream, nphi=NPHI, incomplete="drop")
    assert_is_sky(rn.fold_days(rings, SLOTS), less=ground)


def test_turns_that_stay_smoothed_are_not_used():
    stream = simulated(1, turns=22)
    rings = rn.rings_from_stream(**stream, nphi=NPHI)
    dropped = rn.rings_from_stream(**stream, nphi=NPHI, incomplete="drop")
    assert np.flatnonzero(rings.weights == 0).tolist() == [0, 21]
    assert_close(*(rn.measure_ring_spectra(each).gamma for each in (rings, dropped)), 1e-9)
    assert np.array_equal(rings[1:21].tqu, dropped.tqu)
    for changes in ({"phi": stream["phi"] + np.pi}, {"spin": -1}):
        for incomplete in ("refuse", "cover"):
            with pytest.raises(ValueError, match="22 of 22 turns do not close"):
                rn.rings_from_stream(**stream | changes, nphi=NPHI, incomplete=incomplete)


@pytest.mark.parametrize("scan", [(150.3, 160, -1), (150.3, 14, 1), (70.3, 80, 1), (500.2, 30, 1)])
def test_unfolded_turns_give_the_band_powers_of_still_rings(scan):
    rings = reduced(*scan)
    middles = rings.centres + [0, np.pi / scan[0]]
    still = replace(rings, tqu=rn.scan_alm(ALM, THETA, middles, nphi=NPHI).tqu, spin=0)
    bands = rn.Bands.from_edges([2, 9, 17, 25])
    result, wanted = (rn.estimate(each, bands, fiducial=SKY) for each in (rings, still))
    for name in wanted.names:
        assert_close(result[name], wanted[name], 0.03, scale=wanted.error(name))


def test_a_drift_stands_for_the_motion_only_if_it_shows_it():
    rings, jittery = reduced(150.3, 14, 1), reduced(150.3, 14, 1, jitter=1e-5)
    assert jittery.drift is not None
    gamma, wanted = (rn.measure_ring_spectra(each).gamma[:8, 0, 0] for each in (jittery, rings))
    assert_close(gamma, wanted, 1e-3)
    phi = even_angles(NPHI)
    moving = replace(rings, drift=np.cos(LATITUDE) * np.sin(phi) * phi / 150.3)
    untouched = (rn.measure_ring_spectra(replace(moving, spin=spin)).gamma for spin in (-1, 0))
    assert np.array_equal(*untouched)


def test_unfolded_turns_keep_their_noise_and_ignore_a_ring_of_no_weight():
    rings = reduced(70.3, 80, 1)
    noise = replace(rings, tqu=np.random.default_rng(0).normal(size=rings.tqu.shape))
    moved, kept = (rn.measure_ring_spectra(replace(noise, spin=spin)) for spin in (1, 0))
    assert_close(*(np.trace(each.gamma.mean(0)) for each in (moved, kept)), 0.02)
    weights = np.arange(rings.n_rings) != 30
    tqus = rings.tqu, np.where(weights[:, None, None], rings.tqu, 1e6)
    clean, spoilt = (rn.measure_ring_spectra(replace(rings, tqu=t, weights=weights)) for t in tqus)
    assert np.array_equal(clean.gamma, spoilt.gamma)


def test_turns_that_cannot_be_held_still_are_refused():
    rings = reduced(150.3, 160, -1)
    shuffled = np.random.default_rng(0).permutation(rings.n_rings)
    for wrong in (rows(rings, shuffled), rows(rings, slice(None, None, 2)), reduced(25.37, 85, 1)):
        with pytest.raises(ValueError, match="cannot be corrected.*fold_days"):
            rn.measure_ring_spectra(wrong)
