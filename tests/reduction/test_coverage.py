"""Gaps and sweeps become rings that hold the sky where they have coverage, with honest depths."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ringnb as rn
from ringnb.base.sphere import even_angles, ring_pointing, unit_vectors
from ringnb.base.testing import assert_close
from ringnb.values.pointing import torus_slots
from ringnb.values.rings import full_coverage
from tests.support.pointing import ALM, ANGLES, CENTRES, THETA, observe, scan, turning

NPHI, SLOTS = 24, 21
ARC = 1 / np.pi - 1 / NPHI  # the share of a ring that is swept, less what its ends lose
TORUS = rn.ground_centres(-0.4, SLOTS)


def seen(rings):
    return full_coverage(rings)[:, [0, 1, 1]] > 0


def assert_is_sky(rings, share, rtol=1e-4, ground=0):
    "The rings hold the sky where they have coverage, and that is on about this `share` of them."
    wanted = rn.scan_alm(ALM, rings.theta, rings.centres, nphi=rings.nphi, drift=rings.drift).tqu
    error = (rings.tqu - wanted - ground) * seen(rings)
    assert_close(error, 0, rtol, scale=wanted.std(axis=(0, 2))[:, None])
    assert_close(seen(rings).mean(), share, 0.25)


def assert_depth_is_true(trials):
    "Rings made from noise of unit weight scatter as their weights and coverage say."
    rings = trials[0]
    depth = full_coverage(rings)[:, [0, 1, 1]] * rings.weights[:, None, None]
    modes = (rings.nphi - 1 + rings.nphi % 2) * np.array([[1], [2], [2]])
    ratio = np.mean([each.tqu**2 for each in trials], axis=0) * depth / modes
    kept, error = ratio[depth > 0], np.sqrt(2 / len(trials))
    # The shallow points and the deep ones are each right, so no mean depth would pass.
    for part in np.array_split(kept[np.argsort(depth[depth > 0])], 4):
        assert_close(part.mean(), 1, 4 * error / np.sqrt(len(part)))


def simulated(centres=CENTRES, **options):
    return rn.simulate_stream(ALM, THETA, centres, period=1, sample_rate=200.3, **options)


def covered(stream, nphi=NPHI, **changes):
    return rn.rings_from_stream(**stream | changes, nphi=nphi, incomplete="cover")


@pytest.mark.parametrize(("nphi", "direction"), [(24, 1), (25, -1)])
def test_a_simulated_sweep_gives_its_arc(nphi, direction):
    ground = np.outer([2.7e6, 0, 0], np.ones(nphi))
    stream = simulated(sweep=(-0.7, 1.4), direction=direction, wobble=0.2, turns=3, ground=ground)
    assert_close([stream["phi"].min(), stream["phi"].max()], [-0.7, 1.4], 0.02)
    rings = covered(stream, nphi)
    assert_is_sky(rings, 1 / 3, ground=ground)
    assert not seen(rings)[..., (even_angles(nphi) > 1.5) & (even_angles(nphi) < 5.5)].any()
    with pytest.raises(ValueError, match='incomplete="cover"'):
        rn.rings_from_stream(**stream, nphi=nphi)


def test_whole_rings_are_as_without_cover():
    stream = simulated(net=1, rng=0)
    rings, plain = covered(stream), rn.rings_from_stream(**stream, nphi=NPHI)
    assert_close(rings.tqu, plain.tqu, 1e-12, scale=plain.tqu.std())
    assert_close(rings.weights, plain.weights, 1e-3)
    assert_close(rings.coverage, 1, 0.1)


@pytest.mark.parametrize("rubbish", [np.nan, 1e6])
def test_long_gaps_and_an_empty_ring_hide_their_content(rubbish):
    stream = simulated()
    flags = np.zeros(len(stream["phi"]), bool)
    flags[20:70] = flags[130:150] = flags[stream["ring"] == 1] = True
    rings = covered(stream, flags=flags, signal=np.where(flags, rubbish, stream["signal"]))
    assert_is_sky(rings, 1.65 / 3)
    assert rings.weights[1] == 0 and seen(rings)[2].all()
    assert np.array_equal(rings.tqu, covered(stream, flags=flags).tqu)
    with pytest.raises(ValueError, match="fix no point.*no unflagged"):
        covered(stream, flags=True)


def test_one_pair_of_detectors_covers_only_temperature():
    with pytest.warns(UserWarning, match="Q and U have no coverage"):
        rings = covered(simulated(angles=[0.3, 0.3 + np.pi / 2]))
    assert seen(rings)[:, 0].all()
    assert_is_sky(rings, 1 / 3)


@pytest.mark.parametrize("motion", [{"sweep": (1, 4), "wobble": 0.5}, {"step": 0.05}])
def test_the_coverage_of_a_stream_is_true_of_its_noise(motion):
    stream, rng = simulated(CENTRES[:1], turns=3, **motion), np.random.default_rng(0)
    stream["flags"] = np.arange(len(stream["phi"])) % 290 < 50
    noises = rng.normal(size=(100, *stream["signal"].shape))
    assert_depth_is_true([covered(stream, 16, signal=noise) for noise in noises])


@pytest.mark.parametrize("direction", [1, -1])
def test_open_turns_with_gaps_fold_to_the_sky(direction):
    stream = simulated(TORUS[:1], turns=40, step=0.1, direction=direction)
    flags = (stream["phi"] - 2) % (2 * np.pi) < 1.5
    flags[3000:3800] = True
    rings = covered(stream, flags=flags)
    assert rings.spin == direction and rings.n_rings == 40
    assert_is_sky(rn.fold_days(rings, SLOTS), 0.76 * 3.6 / (2 * np.pi), 1e-3)
    with pytest.raises(ValueError, match="holes in different places.*fold_days"):
        rn.measure_ring_spectra(rings)


def test_turns_with_long_gaps_are_placed_from_their_pointing():
    flags = np.tile(np.abs(turning(2) % (2 * np.pi) - 3) < 0.6, 3)
    stream = scan(THETA, turning(2), CENTRES, flags=flags)
    assert_is_sky(rn.rings_from_pointing(stream, nphi=NPHI, incomplete="cover"), 0.8)


@cache
def swept(cycles, per_day=90.3, *, middle=1.7, sine=False, tilt=0.0, start=1.0, leads=(0,)):
    "Sweeps of 115 degrees from the ground, with the turnarounds of even ones flagged."
    time = np.arange(round(cycles * 80.7)) / 80.7
    swing = np.sin(2 * np.pi * time)
    swing = swing if sine else np.arcsin(swing) / (np.pi / 2)
    centres = np.column_stack([np.full(len(time), 2.0), start + 2 * np.pi * time / per_day])
    pointing = ring_pointing(THETA, middle + swing[:, None] + leads, centres)
    colatitude, longitude, chi = (part.T for part in pointing)
    if tilt:
        south = unit_vectors(colatitude + np.pi / 2, longitude)[0]
        east = unit_vectors(0 * colatitude + np.pi / 2, longitude + np.pi / 2)[0]
        outward = np.cos(chi.T) * south + np.sin(chi.T) * east
        turn = Rotation.from_rotvec([tilt, -2 * tilt, 0]).apply
        (x, y, z), (a, b, c) = turn(unit_vectors(colatitude, longitude)[0]).T, turn(outward).T
        colatitude, longitude, chi = np.arccos(z), np.arctan2(y, x), np.arctan2(x * b - y * a, -c)
    flags = np.broadcast_to((np.abs(swing) > 0.97) & (not sine), (3, len(time)))
    return observe(colatitude, longitude, chi + ANGLES, flags=flags)


def reduced(stream, **options):
    return rn.rings_from_pointing(stream, nphi=NPHI, incomplete="cover", **options)


@pytest.mark.parametrize(
    "options", [{}, {"middle": 0}, {"middle": np.pi}, {"sine": True}, {"tilt": 1e-3}]
)
def test_sweeps_from_the_ground_give_snapshots(options):
    rings = reduced(swept(30, **options))
    assert rings.spin == 0 and rings.drift is None
    assert_close(rings.theta, THETA, 1e-7)
    assert_is_sky(rings, ARC * 30 / 90.3, 1e-3)


def test_a_day_of_sweeps_is_a_torus_with_one_coverage():
    # Where the day's ends meet, a point gains or loses a sweep, so a slot must hold over twenty.
    rings = reduced(swept(400.6, 400.6))
    assert torus_slots(rings.centres).tolist() == list(range(rings.n_rings))
    assert rings.coverage.shape == (NPHI,)
    assert_is_sky(rings, ARC, 1e-3)


def test_days_of_sweeps_fall_on_the_same_slots():
    days = [reduced(swept(30)), reduced(swept(40, 120.4, start=2.2), theta=THETA)]
    both = rn.coadd_rings(days)
    assert both.n_rings == np.count_nonzero(days[0].weights + days[1].weights)
    assert_is_sky(both, ARC, 1e-3)


def test_flags_that_hide_turnarounds_are_not_bridged():
    stream = swept(30)
    flags = stream.flags | (np.random.default_rng(0).random(stream.flags.shape) < 0.03)
    for start, length in [(300, 45), (700, 85), (1200, 170), (1800, 12)]:
        flags[:, start : start + length] = True
    holed = replace(stream, flags=flags, signal=np.where(flags, 1e6, stream.signal))
    assert_is_sky(reduced(holed), ARC * 30 / 90.3, 1e-3)


@pytest.mark.slow
def test_the_coverage_of_sweeps_is_true_of_their_noise():
    stream, rng = swept(16), np.random.default_rng(0)
    noises = rng.normal(size=(30, *stream.signal.shape))
    assert_depth_is_true([reduced(replace(stream, signal=noise)) for noise in noises])


def test_sweeps_that_cannot_be_trusted_are_reported():
    with pytest.raises(ValueError, match='incomplete="cover"'):
        rn.rings_from_pointing(swept(30), nphi=NPHI)
    with pytest.raises(ValueError, match="too slow"):
        reduced(swept(8, 8.3))
    with pytest.warns(UserWarning, match="pass each azimuth at different times"):
        reduced(swept(30, leads=(-0.3, 0, 0.3)))
    jitter = 2e-3 * np.random.default_rng(0).normal(size=swept(30).signal.shape[1])
    with pytest.warns(UserWarning, match="stray.*from one circle"):
        reduced(replace(swept(30), colatitude=swept(30).colatitude + jitter))


def holed(centres, seed, **fields):
    "Rings of the sky with their own weights, and their own holes in T and in polarization."
    rng, count = np.random.default_rng(seed), len(centres)
    coverage = rng.uniform(0.3, 2, (count, 2, NPHI)) * (rng.random((count, 2, NPHI)) < 0.8)
    coverage[:, 0, :3] = coverage[:, 1, 2:5] = 0
    rings = rn.scan_alm(ALM, THETA, centres, nphi=NPHI)
    return replace(rings, coverage=coverage, weights=rng.uniform(1, 5, count), **fields)


def noise_on(rings, rng):
    depth = full_coverage(rings)[:, [0, 1, 1]] * rings.weights[:, None, None]
    variance = (NPHI - 1) * np.array([[1], [2], [2]]) / np.where(depth > 0, depth, 1)
    return replace(rings, tqu=np.sqrt(variance) * rng.normal(size=depth.shape))


def test_coadding_fills_holes_and_adds_depths():
    days = [holed(TORUS, 0), holed(TORUS, 1, frame="equatorial")]
    both = rn.coadd_rings(days)
    assert both.frame == "equatorial"
    assert np.array_equal(seen(both), seen(days[0]) | seen(days[1]))
    assert_is_sky(both, 0.85, 1e-12)
    rng = np.random.default_rng(0)
    assert_depth_is_true([rn.coadd_rings(noise_on(day, rng) for day in days) for _ in range(30)])
    plain = rn.scan_alm(ALM, THETA, TORUS[:4], nphi=NPHI, drift=np.full(NPHI, 1e-3))
    mixed = rn.coadd_rings([plain, days[0]])
    assert seen(mixed)[:4].all() and np.array_equal(seen(mixed)[4:], seen(days[0])[4:])
    assert_close(mixed.drift[:4, 2], 1e-3, 1e-12)


@pytest.mark.parametrize("join", [rn.coadd_rings, lambda sets: rn.fold_days(sets, 5)])
def test_two_frames_are_not_mixed(join):
    with pytest.raises(ValueError, match="differ in frame: galactic in set 2, after ecliptic"):
        join([holed(TORUS, 0, frame=frame) for frame in ("ecliptic", None, "galactic")])


def hours(first, last, count):
    return np.column_stack([np.full(count, 2.0), np.linspace(first, last, count) * np.pi / 12])


def test_folding_carries_holes_frame_and_depth():
    days = [holed(hours(1, 9, 40), 0, frame="equatorial"), holed(hours(6, 15, 50), 1)]
    folded = rn.fold_days(days, SLOTS)
    assert folded.frame == "equatorial"
    assert_is_sky(folded, 14 / 24 * 21 / 24)
    rng = np.random.default_rng(0)
    noises = [[noise_on(day, rng) for day in days] for _ in range(20)]
    assert_depth_is_true([rn.fold_days(each, SLOTS) for each in noises])


@pytest.mark.parametrize("n_rings", [SLOTS, SLOTS + 1])
def test_part_of_a_day_is_folded_with_the_ground_in_place(n_rings):
    ground = np.outer([1e6, 30, -20], np.cos(3 * even_angles(NPHI)))
    day = rn.scan_alm(ALM, THETA, hours(-3, 5, 30), nphi=NPHI)
    folded = rn.fold_days(replace(day, tqu=day.tqu + ground), n_rings)
    assert_is_sky(folded, 1 / 3, ground=ground)
    assert not folded.weights[6:-4].any()
