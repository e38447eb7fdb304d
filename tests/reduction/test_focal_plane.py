"""A focal plane gives rings of the true sky, whose errors are those that they state."""

import warnings
import weakref
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.messages import DroppedDataWarning, InputWarning
from ringnb.base.sphere import ring_pointing
from ringnb.base.testing import assert_close
from ringnb.simulation.scan import sky_samples
from ringnb.values.rings import full_coverage

pytestmark = pytest.mark.filterwarnings("error")

ALM = rn.simulate_skies(rn.lcdm_spectra(8), [150], rng=0)[0]
THETA, NPHI = 0.9, 20
PIXELS = np.radians([(outward, along) for outward in (-3, 3) for along in (-2, 1)])
PLANE = {"offsets": np.repeat(PIXELS, 2, axis=0), "angles": np.radians(2 * [0, 90, 45, 135])}
ONE_WAY = {"offsets": np.radians(np.repeat([(-3, -2), (3, 1)], 4, axis=0))}
TWICE = {name: np.concatenate([each, each]) for name, each in PLANE.items()}
PLATE = {"offsets": PIXELS[[0, 0, 3, 3]], "angles": np.radians(2 * [0, 90]), "plate_rate": 5.63}
GROUND = {"centres": [(1.0, 0.0)], "step": 2 * np.pi / 190.3, "turns": 200} | ONE_WAY


def observed(n_rings=6, alm=ALM, **changes):
    options = {"period": 1, "sample_rate": 80.3, "turns": 2, "pointing": True, "rng": 0}
    options |= {"centres": rn.ground_centres(1.0, n_rings)} | PLANE | changes
    return rn.simulate_stream(alm, THETA, **options)


def reduced(stream, **options):
    return rn.rings_from_focal_plane(stream, **{"nphi": NPHI} | options)


def error_of(rings):
    "The error in each sample, as it would be at the mean weight and unit coverage."
    truth = rn.scan_alm(ALM, rings.theta, rings.centres, nphi=rings.nphi, drift=rings.drift)
    shares = rings.weights / rings.weights[rings.weights > 0].mean()
    depth = full_coverage(rings)[:, [0, 1, 1]] * shares[:, None, None]
    return ((rings.tqu - truth.tqu) * np.sqrt(depth))[shares > 0]


def found_over_stated(sets):
    "The noise of T and of polarization over what the rings state, (2, m), from m = 1."
    ratios = []
    for rings in sets:
        last = rings.nphi // 2
        t, q, u = np.mean(np.abs(np.fft.rfft(error_of(rings), norm="forward")) ** 2, axis=0)
        stated = rings.noise.variances(last) * (1 if rings.noise_rise is None else rings.noise_rise)
        if rings.common:
            stated[0] += np.abs(rings.common.coupling) ** 2 * rings.common.power
        ratios.append(([t, (q + u) / 2] / stated)[:, 1:last])
    return np.mean(ratios, axis=0)


def assert_exact(sets, limit=1e-6):
    assert max(np.abs(error_of(rings)).max() for rings in sets) < limit


def test_each_radius_gives_the_sky():
    sets = reduced(observed())
    assert_close([rings.theta for rings in sets], THETA + np.radians([-3, 3]), 1e-9)
    assert all(rings.common is None and rings.coverage is None for rings in sets)
    assert_exact(sets)


def test_a_plate_lets_one_pair_make_rings_and_sets_the_default_nphi():
    sets = rn.rings_from_focal_plane(observed(**PLATE))
    assert [rings.nphi for rings in sets] == [20, 20]
    assert_exact(sets)


def test_efficiencies_may_differ_even_within_a_pair():
    efficiency, t_alone = np.linspace(0.7, 1, 8), observed(alm=ALM * [[1], [0], [0]])
    polarized = observed().signal - t_alone.signal
    signal = t_alone.signal + efficiency[:, None] * polarized
    assert_exact(reduced(replace(t_alone, signal=signal, efficiency=efficiency)))


@pytest.mark.slow
@pytest.mark.parametrize("direction", [1, -1])
def test_a_moving_axis_is_folded_onto_one_torus(direction):
    first, second = reduced(observed(**GROUND, direction=direction, net=1e-3))
    assert first.spin == 0 and np.array_equal(first.centres, second.centres)
    for rings in (first, second):
        assert np.ptp(error_of(rings), axis=2).max() < 1e-3 * rings.tqu[:, 0].std()


def test_sweeps_give_the_arc_and_split_by_direction():
    stream = observed(1, sweep=(0.5, 3.5), turns=6)
    for half in reduced(stream, split="direction"):
        assert all(0.3 < full_coverage(rings).astype(bool).mean() < 0.5 for rings in half)
        assert_exact(half, 0.05)


@pytest.mark.slow
def test_sweeps_from_the_ground_share_one_torus():
    time = np.arange(12_000)
    phi = 2 + 1.2 * np.abs(time / 30.3 % 2 - 1)
    centres = np.column_stack([np.ones(len(time)), 2e-4 * time])
    rows = []
    for radius, lead in [(THETA, 0.0), (THETA + 0.1, 0.05)]:
        colatitude, longitude, chi = ring_pointing(radius, (phi + lead)[:, None], centres)
        t, q, u = sky_samples(ALM, (colatitude, longitude, chi))[..., 0].T
        for psi in np.radians([0, 90, 45, 135]):
            signal = t + q * np.cos(2 * psi) + u * np.sin(2 * psi)
            rows.append([signal, colatitude[:, 0], longitude[:, 0], chi[:, 0] + psi])
    first, second = reduced(rn.Stream(*np.swapaxes(rows, 0, 1)))
    assert np.array_equal(first.centres, second.centres) and full_coverage(second).mean() > 0.02
    assert_exact([first, second], 0.05)


def test_one_pair_with_no_plate_is_refused_or_left_out_by_cause():
    stream = observed()
    with pytest.raises(ValueError, match="three angles"):
        reduced(stream.select(["0", "1", "4", "5"]))
    with pytest.warns(DroppedDataWarning, match="three angles"):
        (rings,) = reduced(stream.select(["0", "1", "4", "5", "6", "7"]))
    assert {(cut.cause, cut.place) for cut in rings.cuts} == {
        ("lone detector", f"detector {name}") for name in "01"
    }
    assert_exact([rings])


@cache
def under_air():
    net = np.linspace(0.01, 0.02, 8)
    return observed(40, turns=3, net=net, knee=2, atmosphere=0.45)


def test_the_stated_noise_and_atmosphere_are_the_true_ones():
    sets = reduced(under_air())
    assert sets[0].common.label == sets[1].common.label and not sets[0].cuts
    assert_close(found_over_stated(sets).mean(axis=1), 1, 0.15)


def test_flags_on_one_of_a_pair_leak_no_atmosphere():
    options = {"net": np.linspace(1e-3, 2e-3, 8), "turns": 4}
    flags = np.random.default_rng(0).random(observed(**options).signal.shape) < 0.02
    for rings in reduced(replace(observed(atmosphere=3, **options), flags=flags)):
        t, q, u = error_of(rings).std(axis=(0, 2))
        assert t > 300 * q and max(q, u) < 1.3 * np.sqrt(NPHI * rings.noise.variances(5)[1, 5])


@pytest.mark.parametrize("atmosphere", [3, 300])
def test_unequal_gains_are_divided_out(atmosphere):
    gains = 1 + 0.05 * np.array([1, -1, 0.5, -0.5, -1.5, 1.5, 1, -1])
    stream = observed(10, turns=3, net=0.01, atmosphere=atmosphere, gains=gains)
    with pytest.warns(InputWarning, match="gains differ"):
        mended = reduced(stream)
    for rings, kept in zip(mended, reduced(stream, calibrate=False, screen=False)):
        assert error_of(rings)[:, 1:].std() < 0.05 * error_of(kept)[:, 1:].std()


@pytest.mark.parametrize("lag", [0.02, np.linspace(0.018, 0.022, 8)])
def test_a_time_constant_is_undone_and_the_noise_follows(lag):
    sets = reduced(observed(20, net=0.1, time_constant=lag), time_constant=lag)
    assert sets[0].noise_rise[9] > 2
    assert_close(found_over_stated(sets).mean(axis=1), 1, 0.15)


def test_slow_noise_is_not_taken_for_a_common_signal():
    assert all(rings.common is None for rings in reduced(observed(20, net=0.01, knee=5)))


def test_offsets_and_flags_leave_no_spikes():
    stream, rng = observed(net=1e-3), np.random.default_rng(0)
    signal = stream.signal + 1e4 * rng.normal(size=(8, 1))
    for rings in reduced(replace(stream, signal=signal, flags=rng.random(signal.shape) < 0.02)):
        assert np.ptp(error_of(rings), axis=2).max() < 0.5


def test_faults_are_found_under_an_atmosphere():
    stream = observed(8, turns=3, net=0.01, atmosphere=0.3, **TWICE)
    signal = stream.signal.copy()
    signal[1], signal[12, 500] = 0, signal[12, 500] + 30
    signal[6] += np.random.default_rng(0).normal(size=signal.shape[1])
    signal[2:, 1205:1285] += np.random.default_rng(1).normal(size=(14, 80))
    signal[0, 1205:1285] += np.random.default_rng(2).normal(size=80)
    with pytest.warns(DroppedDataWarning, match="dead detector"):
        sets = reduced(replace(stream, signal=signal))
    cuts = {cut for rings in sets for cut in rings.cuts}
    assert {(cut.cause, cut.ring) for cut in cuts if not cut.place} == {("noisy turn", 5)}
    found = {(cut.cause, int(cut.place.split()[1])) for cut in cuts if cut.place}
    lone = {("lone detector", 0), ("lone detector", 7)}
    assert found == {("dead detector", 1), ("noisy detector", 6), ("glitch", 12), *lone}


@pytest.mark.parametrize("split", ["detectors", "time"])
def test_halves_are_the_same_rings_with_independent_noise(split):
    first, second = reduced(observed(12, net=0.01, atmosphere=0.3, **TWICE), split=split)
    assert (first[0].common.label == second[0].common.label) == (split == "detectors")
    errors = [np.ravel([error_of(rings)[:, 1:] for rings in half]) for half in (first, second)]
    assert abs(np.corrcoef(errors)[0, 1]) < 3 / np.sqrt(len(errors[0]))
    assert_close(found_over_stated([*first, *second])[1].mean(), 1, 0.1)


@pytest.mark.parametrize(
    ("split", "cause"),
    [("detectors", "three angles"), ("time", "come back"), ("direction", "both")],
)
def test_a_split_that_cannot_be_made_is_refused_by_cause(split, cause):
    with pytest.raises(ValueError, match=cause):
        reduced(observed(turns=1), split=split)


def test_streams_are_added_and_forgotten():
    alive = []

    def season():
        for day in range(4):
            assert sum(each() is not None for each in alive) <= 1
            stream = observed(10 if day else 5, net=0.01 * (1 + day % 2), rng=day)
            alive.append(weakref.ref(stream))
            yield stream
            del stream

    sets = reduced(season())
    assert [rings.n_rings for rings in sets] == [10, 10]
    assert_close(found_over_stated(sets).mean(axis=1), 1, 0.2)


def test_turns_both_ways_split_by_direction():
    streams = [observed(direction=sense, net=0.01, rng=1 + sense) for sense in (1, -1)]
    halves = reduced(streams, split="direction")
    for half, stream in zip(halves, streams):
        assert_close(half[0].tqu, reduced(stream)[0].tqu, 1e-9, scale=1)


@pytest.mark.parametrize(
    ("stream", "options", "problem"),
    [
        ([], {}, "holds no streams"),
        ("day.h5", {}, "stream must be"),
        ([3], {}, "stream 0 must be"),
        ([], {"split": "days"}, "split must be"),
        ([], {"nphi": 2}, "nphi"),
        ([], {"spread": -1}, "spread"),
    ],
)
def test_bad_input_is_named(stream, options, problem):
    with pytest.raises((ValueError, TypeError), match=problem):
        rn.rings_from_focal_plane(stream, **options)


@pytest.mark.slow
def test_days_from_the_ground_state_their_noise_and_split_in_time():
    ground = GROUND | {"turns": 385}
    stream = observed(**ground, net=0.05, knee=2, atmosphere=1.5)
    days = [
        observed(**ground | {"turns": 130, "centres": [(1.0, 2.1 * k)]}, net=0.05, rng=k)
        for k in range(3)
    ]
    for sets in (*reduced(stream, split="time"), reduced(days)):
        assert_close(found_over_stated(sets).mean(axis=1), 1, 0.25)


@pytest.mark.slow
def test_halves_go_straight_to_a_null_suite():
    stream, bands = (
        observed(40, net=0.01, atmosphere=0.3, **TWICE),
        rn.Bands([2, 6, 10]),
    )
    halves = {split: reduced(stream, split=split) for split in ("detectors", "time")}
    suite = rn.NullSuite({name: rn.null_test(*each, bands) for name, each in halves.items()})
    ptes = [test.pte for test in suite.tests.values()]
    assert 1e-3 < min(ptes) <= max(ptes) < 0.999
    first, second = halves["time"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        wrong = [replace(rings, tqu=1.01 * rings.tqu) for rings in second]
        assert rn.null_test(first, wrong, bands).pte < 1e-6


@pytest.mark.slow
def test_a_turn_past_the_last_day_does_not_stop_a_split_by_time():
    alm, turns = rn.simulate_skies(rn.lcdm_spectra(8), [150], rng=0)[0], 60
    scan = {"period": 1, "sample_rate": 45.3, "step": 2 * np.pi / turns, "pointing": True}
    noise = {"net": 0.1, "knee": 1, "atmosphere": 3, "rng": 0}
    stream = rn.simulate_stream(alm, 0.35, [(1.1, 0)], turns=2 * turns + 2, **scan, **noise)
    (first,), (second,) = rn.rings_from_focal_plane(stream, nphi=20, n_rings=17, split="time")
    assert_close(first.weights.sum(), second.weights.sum(), 0.3)
