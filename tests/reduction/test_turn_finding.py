"""Turns are found in awkward pointing, and their record is a checked value."""

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.sphere import ring_pointing
from ringnb.base.testing import assert_close
from tests.support.pointing import (
    CENTRES,
    THETA,
    assert_centres,
    scan,
    turning,
)


def test_the_centre_of_a_nearly_great_circle_does_not_flip():
    phi = turning(6)
    theta = np.pi / 2 + 1e-3 * np.cos(phi / 6)
    assert_centres(rn.fit_turns(scan(theta, phi, CENTRES[0]), theta=2).centres, CENTRES[0], 2e-3)


def test_jitter_larger_than_a_step():
    rng, phi = np.random.default_rng(3), turning(3.3, 20_000)
    colatitude, longitude, _ = ring_pointing(THETA, phi, CENTRES[:1])
    jitter = 5e-4 * rng.normal(size=(2, 1, len(phi)))
    turns = rn.fit_turns(rn.Stream(0 * phi, colatitude + jitter[0], longitude + jitter[1]))
    assert_close(turns.stop, [20_000, 40_000, 60_000], 1e-3)
    assert_centres(turns.centres, CENTRES[0], 5e-5)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("theta", [None, 2.0])
def test_a_detector_may_lie_on_the_axis_or_be_flagged_throughout(direction, theta):
    for per_turn in range(90, 110):
        longitude = direction * turning(2.5, per_turn)
        colatitude = [[THETA], [0], [np.nan]]
        stream = rn.Stream(np.zeros((3, len(longitude))), colatitude, longitude)
        radius = rn.fit_turns(stream, theta=theta).radius
        wanted = np.array([THETA, 0]) if theta is None else np.pi - np.array([THETA, 0])
        assert_close(radius[:, :2], wanted, 1e-12, scale=1)
        assert np.isnan(radius[:, 2]).all()


FIELDS = {
    "start": [0, 100],
    "stop": [100, 200],
    "centres": [(1.0, 2.0), (1.0, 2.1)],
    "radius": [[0.9, np.nan], [0.9, 0.8]],
    "wander": [0.0, 1e-3],
    "spin": [1, -1],
}


def test_turns_own_their_arrays():
    mine = {name: np.array(value) for name, value in FIELDS.items()}
    turns = rn.Turns(**mine)
    for name, array in mine.items():
        array[:] = 7
        field = getattr(turns, name)
        np.testing.assert_array_equal(field, np.array(FIELDS[name]), strict=True)
        assert not field.flags.writeable


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": []}, "at least one turn"),
        ({"start": 0}, "start must be a 1-D array"),
        ({"start": [0, 99.5]}, "start must hold whole numbers, not 99.5"),
        ({"start": [-1, 100]}, "turn 0 holds the samples -1:100"),
        ({"stop": [100, 50]}, "turn 1 holds the samples 100:50"),
        ({"stop": [100, 1e20]}, "stop must hold whole numbers"),
        ({"stop": [100]}, r"stop must have shape \(2,\)"),
        ({"centres": [(1, 2)]}, "centres must have shape"),
        ({"centres": [(60, 2), (60, 2)]}, "radians"),
        ({"radius": [0.9, 0.9]}, "radius must have shape"),
        ({"radius": [[0.9], [np.nan]]}, "turn 1 has no radius"),
        ({"radius": np.empty((2, 0))}, "turn 0 has no radius"),
        ({"radius": [[0.9], [np.inf]]}, "radius must be one finite"),
        ({"radius": [[0.9], [-0.9]]}, "radius = -0.9"),
        ({"radius": [[50], [50]]}, "radians"),
        ({"wander": [0, -1]}, "wander = -1"),
        ({"wander": [0, np.nan]}, "wander holds 1 NaN"),
        ({"spin": [1, 0]}, "spin must be .* not 0"),
    ],
)
def test_bad_turns_are_refused_by_cause(change, message):
    with pytest.raises(ValueError, match=message):
        rn.Turns(**FIELDS | change)
