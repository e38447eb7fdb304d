"""Pointing on the sky must give back the rings that made it."""

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import example, given
from hypothesis import strategies as st

import ringnb as rn
from ringnb.base.sphere import ring_pointing
from ringnb.base.testing import assert_close
from tests.support.pointing import (
    ALM,
    ANGLES,
    CENTRES,
    THETA,
    assert_centres,
    observe,
    scan,
    turning,
)

NPHI = 16


def assert_on_sky(rings, rtol=1e-9):
    wanted = rn.scan_alm(ALM, rings.theta, rings.centres, nphi=rings.nphi, drift=rings.drift).tqu
    assert_close(rings.tqu, wanted, rtol, scale=np.abs(wanted).max(axis=(0, 2))[:, None])


@given(
    theta=st.floats(0.05, 3.09).filter(lambda theta: abs(theta - np.pi / 2) > 1e-5),
    centre=st.tuples(st.floats(0, np.pi), st.floats(0, 6.28)),
    spin=st.sampled_from([-1, 1]),
    turns=st.floats(1.05, 4),
    start=st.floats(0, 6.28),
)
@example(theta=0.7, centre=(0.7, 1.0), spin=1, turns=1.0, start=0.0)
@example(theta=2.0, centre=(np.pi - 2.0, 1.0), spin=-1, turns=2.5, start=0.0)
@example(theta=np.pi / 2, centre=(np.pi / 2, 0.0), spin=1, turns=2.5, start=0.0)
@example(theta=1.0, centre=(np.pi, 0.0), spin=1, turns=2.5, start=0.0)
def test_any_ring_comes_back(theta, centre, spin, turns, start):
    stream = scan(theta, start + spin * turning(turns), centre, efficiency=0.8)
    found = rn.fit_turns(stream, theta=theta)
    assert found.spin.tolist() == [spin] * ((stream.signal.shape[1] + 1) // 100)
    assert_close(found.radius, theta, 1e-7)
    rings = rn.rings_from_pointing(stream, nphi=NPHI, theta=theta)
    assert rings.n_rings == 1 and rings.drift is None
    assert_centres(rings.centres, centre, 2e-9)
    assert_on_sky(rings, 1e-7)
    assert_close(rings.weights, stream.signal.size, 0.2)


def test_a_wide_ring_is_taken_from_its_other_side_by_default():
    rings = rn.rings_from_pointing(scan(2.0, turning(2), (1.0, 2.0)), nphi=NPHI)
    assert_close(rings.theta, np.pi - 2, 1e-12)
    assert_centres(rings.centres, (np.pi - 1, 2 + np.pi))
    assert_on_sky(rings)


@pytest.mark.parametrize("turns", [1, 1.5, 3.2])
def test_each_resting_place_of_the_axis_is_one_ring(turns):
    rings = rn.rings_from_pointing(scan(THETA, turning(turns), CENTRES), nphi=NPHI)
    assert_centres(rings.centres, CENTRES)
    assert_on_sky(rings)


def test_uneven_steps_and_a_changing_rate():
    time = np.cumsum(np.random.default_rng(1).uniform(0.2, 1.8, 1500)) / 300
    phi = 2 * np.pi * time * (1 + 0.1 * time)
    stream = scan(THETA, phi, CENTRES[0])
    turns = rn.fit_turns(stream)
    assert len(turns) == (phi[-1] - phi[0]) // (2 * np.pi)
    assert_close(phi[turns.stop] - phi[turns.start], 2 * np.pi, 0.01)
    assert_on_sky(rn.rings_from_pointing(stream, nphi=NPHI))


@pytest.mark.parametrize("gap", [(0, 30), (0, 270), (110, 180), (150, 420), (560, 700)])
@pytest.mark.parametrize("detectors", [slice(None), 0])
def test_flagged_pointing_is_never_used(gap, detectors):
    flags = np.random.default_rng(2).random((3, 700)) < 0.1
    flags[detectors, slice(*gap)] = True
    rings = rn.rings_from_pointing(scan(THETA, -turning(7), CENTRES[0], flags=flags), nphi=NPHI)
    assert rings.n_rings == 1
    assert_centres(rings.centres, CENTRES[0])
    assert_on_sky(rings)


def test_missing_pointing_and_float32():
    stream = scan(THETA, turning(3.5), CENTRES[0])
    angles = np.array([stream.colatitude, stream.longitude, stream.psi], ">f4")
    angles[0, :, 10:40], angles[1, 1, 200], angles[2, 0, 7] = np.nan, np.inf, np.nan
    rings = rn.rings_from_pointing(rn.Stream(stream.signal, *angles), nphi=NPHI)
    assert rings.n_rings == 1 and rings.drift is None
    assert_on_sky(rings, 1e-5)


def test_a_drift_is_found_and_needed():
    def delta(phi):
        return 2e-3 * np.cos(2 * phi + 1) + 1e-3 * np.sin(3 * phi)

    phi, grid = turning(2, 500), turning(1, 32)
    stream = scan(THETA + 1e-3 + delta(phi), phi, CENTRES)
    rings = rn.rings_from_pointing(stream, nphi=32, theta=THETA)
    assert_centres(rings.centres, CENTRES, 1e-5)
    assert_close(rings.drift, 1e-3 + delta(grid), 2e-3, scale=3e-3)
    assert_on_sky(rings, 1e-5)
    with pytest.raises(AssertionError):
        assert_on_sky(rn.Rings(rings.tqu, THETA, rings.centres), 1e-3)


def moving(per_turn, turns=6.5):
    "A scan whose centre moves east by `per_turn` radians in each turn."
    phi = turning(turns)
    (colatitude,), (longitude,), (chi,) = ring_pointing(THETA, phi, CENTRES[:1])
    return observe(colatitude, longitude + per_turn * phi / (2 * np.pi), chi + ANGLES)


def test_a_moving_axis_gives_a_ring_a_turn_unless_they_are_merged():
    rings = rn.rings_from_pointing(moving(1e-3), nphi=NPHI)
    assert_close(rings.centres[:, 1] - 2, 1e-3 * (np.arange(6) + 0.5), 0.1, scale=1e-3)
    assert_on_sky(rings, 5e-4)
    assert rn.rings_from_pointing(moving(1e-3, 6), nphi=NPHI, tolerance=2e-3).n_rings == 2


def test_a_fast_precession_is_refused_but_can_be_seen():
    assert rn.fit_turns(moving(0.4)).wander.min() > 0.03
    with pytest.raises(ValueError, match="the axis moves too much"):
        rn.rings_from_pointing(moving(0.4), nphi=NPHI)


def test_a_turn_that_holds_a_hidden_move_is_left_out():
    flags = np.abs(np.arange(700) - 350) < 10
    steady = scan(THETA, turning(7), [[1, 2], [1.2, 2]])
    fields = (steady.signal, steady.colatitude, steady.longitude, steady.psi)
    stream = rn.Stream(*(np.hstack([x[:, :350], x[:, -350:]]) for x in fields), flags=flags)
    with pytest.warns(UserWarning, match="1 of 7 turns stray"):
        rings = rn.rings_from_pointing(stream, nphi=NPHI)
    assert_centres(rings.centres, [[1, 2], [1.2, 2]])
    assert_on_sky(rings)


def test_much_data_outside_whole_turns_is_reported():
    whole, arcs = scan(THETA, turning(2), CENTRES[0]), scan(THETA, turning(0.8), CENTRES[1:])
    names = ("signal", "colatitude", "longitude", "psi")
    stream = rn.Stream(*(np.hstack([getattr(arcs, x), getattr(whole, x)]) for x in names))
    with pytest.warns(UserWarning, match="44% of the unflagged samples"):
        assert_on_sky(rn.rings_from_pointing(stream, nphi=NPHI))


def test_detectors_at_one_radius_may_lie_apart_and_others_are_refused():
    radius = np.repeat([THETA, THETA + 0.01], 3)[:, None]
    phi = turning(2.5) + 0.3 * np.arange(6)[:, None]
    colatitude, longitude, chi = ring_pointing(radius, phi, CENTRES[:1])
    stream = observe(colatitude, longitude, chi + np.tile(ANGLES, (2, 1)), names=list("abcdef"))
    assert_close(rn.fit_turns(stream).radius, radius.T, 1e-12)
    with pytest.raises(ValueError, match=r"2 radii: .* at 51.5662 deg; .* at 52.1392 deg"):
        rn.rings_from_pointing(stream, nphi=NPHI)
    for names in ("abc", "def"):
        assert_on_sky(rn.rings_from_pointing(stream.select(list(names)), nphi=NPHI))


def test_a_detector_of_no_weight_plays_no_part():
    radius, phi = np.array([[0.3], [THETA], [THETA], [THETA]]), turning(2.5)
    colatitude, longitude, chi = ring_pointing(radius, phi, CENTRES[:1])
    stream = observe(colatitude, longitude, chi + np.arange(4)[:, None], weights=[0, 1, 2, 3])
    assert_on_sky(rn.rings_from_pointing(stream, nphi=NPHI))


def test_temperature_alone():
    stream = scan(THETA, turning(2), CENTRES, efficiency=0.0).select("0")
    stream = rn.Stream(stream.signal, stream.colatitude, stream.longitude)
    rings = rn.rings_from_pointing(stream, nphi=NPHI)
    wanted = rn.scan_alm(ALM[0], THETA, CENTRES, nphi=NPHI).tqu
    assert_close(rings.tqu, wanted, 1e-9, scale=wanted.std())
    assert not rings.tqu[:, 1:].any()
    assert_close(rings.weights, 200, 1e-9)


def test_an_incomplete_ring_takes_its_centre_with_it():
    flags = np.abs(np.arange(300) - 150) < 22
    stream = scan(THETA, turning(1), CENTRES, flags=flags)
    with pytest.raises(ValueError, match="ring 1 has a gap"):
        rn.rings_from_pointing(stream, nphi=NPHI)
    with pytest.warns(UserWarning, match="1 of 3 rings"):
        rings = rn.rings_from_pointing(stream, nphi=NPHI, incomplete="drop")
    assert_centres(rings.centres, CENTRES[::2])


def test_the_core_like_stream(public_data):
    table = fits.getdata(public_data / "streams" / "core_scan_example.fits")
    flags = table["FLAGS"] | table["GLFLAGS"]
    stream = rn.Stream(1e6 * table["DIPTOD"], table["THETA"], table["PHI"], flags=flags)
    turns = rn.fit_turns(stream)
    assert_close(np.degrees(turns.radius), [[64.99]] * 3, 0.02, scale=1)
    assert_close(table["TIME"][turns.stop] - table["TIME"][turns.start], 120, 2e-3)
    rings = rn.rings_from_pointing(stream, nphi=64)
    assert rings.n_rings == 3 and rings.drift is not None
    # The dipole is a constant and one wave round any circle.
    modes = np.abs(np.fft.rfft(rings.tqu[:, 0]))
    assert np.all(modes[:, 2:].max(axis=1) < 0.02 * modes[:, :2].max(axis=1))


PHI, ONES = turning(2.5), np.ones((2, 250))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signal": np.ones((2, 2, 250))}, "signal must have shape"),
        ({"signal": []}, "signal must have shape"),
        ({"longitude": PHI[1:]}, "longitude has shape"),
        ({"psi": [0, 1]}, "psi has shape"),
        ({"colatitude": 50}, "radians"),
        ({"colatitude": -0.3}, "at least 0"),
        ({"longitude": np.degrees(PHI)}, "radians"),
        ({"longitude": 0.0}, "no whole turn"),
        ({"longitude": 0.3 * PHI}, "no whole turn"),
        ({"longitude": 2 * np.sin(2 * PHI)}, "no whole turn"),
        ({"longitude": np.random.default_rng(0).permutation(PHI)}, "no whole turn"),
        ({"signal": [1.0], "longitude": 0, "psi": 0}, "no whole turn"),
        ({"flags": True}, "every sample"),
        ({"names": ["a", "a"]}, "2 different names"),
        ({"weights": [1, -1]}, "positive"),
        ({"weights": 0}, "not all zero"),
        ({"efficiency": 90}, "more than 1"),
        ({"efficiency": [0.9, 0.8]}, "efficiencies differ"),
        ({"psi": None, "efficiency": 1}, "need psi"),
        ({"psi": [[0], [np.pi / 2]]}, "too few angles psi"),
    ],
)
def test_bad_streams_are_refused_by_cause(changes, message):
    fields = {"signal": ONES, "colatitude": 1.0, "longitude": PHI, "psi": np.arange(250)} | changes
    with pytest.raises(ValueError, match=message):
        rn.rings_from_pointing(rn.Stream(**fields), nphi=8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": 0.5}, "their radius is about 57.296"),
        ({"theta": 57}, "radians"),
        ({"nphi": 2}, "nphi"),
        ({"tolerance": -1}, "tolerance"),
        ({"incomplete": "fill"}, "incomplete"),
    ],
)
def test_bad_options_are_refused_by_cause(options, message):
    with pytest.raises(ValueError, match=message):
        rn.rings_from_pointing(rn.Stream(ONES, 1.0, PHI), **{"nphi": 8} | options)
