"""The fit of rings to a time stream: exact where it can be, and refused where it cannot."""

import tracemalloc

import numpy as np
import pytest
import scipy.linalg

import ringnb as rn
from ringnb.base.checks import UNSEEN
from ringnb.base.sphere import even_angles
from ringnb.base.testing import assert_close

THETA = 0.4
THREE = np.radians([[0], [60], [120]])


class Ring:
    "A random band-limited ring on top of the CMB's monopole and dipole."

    def __init__(self, nphi, seed=0):
        real, imaginary = np.random.default_rng(seed).normal(size=(2, (nphi + 1) // 2, 3))
        self.modes = (real + 1j * imaginary) / np.sqrt(nphi / 2)
        self.modes[:2, 0] += [2.7255e6, 3362]
        self.tqu = self.at(even_angles(nphi))

    def at(self, phi):
        return np.polynomial.polynomial.polyval(np.exp(1j * phi), self.modes).real

    def read(self, phi, psi):
        t, q, u = self.at(phi)
        return t + q * np.cos(2 * psi) + u * np.sin(2 * psi)


def design(phi, psi, nphi):
    "The matrix from T, Q and U at an odd number of even points to the samples."
    m = np.arange(nphi) - nphi // 2
    waves = (
        np.exp(1j * np.outer(phi, m)) @ np.exp(-1j * np.outer(m, even_angles(nphi)))
    ).real / nphi
    return np.hstack([waves * f[:, None] for f in (psi**0, np.cos(2 * psi), np.sin(2 * psi))])


@pytest.mark.parametrize("nphi", [4, 5, 64, 221, 600])
@pytest.mark.parametrize("scan", ["random", "plate", "shared", "offset"])
def test_a_band_limited_ring_comes_back(nphi, scan):
    rng, ring = np.random.default_rng(1), Ring(nphi)
    time = np.linspace(0, 3.3, 30 * nphi)
    turning = 1e4 - 2 * np.pi * time + 0.5 * np.sin(5 * time)
    phi, psi = {
        "random": rng.uniform(-7, 7, (2, 2, len(time))),
        "plate": (turning, 0.9 * np.arange(len(time))),
        "shared": (turning, THREE),
        "offset": (turning + THREE**2, THREE),
    }[scan]
    signal = ring.read(phi, psi)
    flags = rng.random(signal.shape) < 0.1
    signal[flags] = np.nan
    rings = rn.rings_from_stream(signal, phi, psi, THETA, nphi=nphi, flags=flags)
    assert rings.band_limited
    assert_close(rings.tqu[0], ring.tqu, 1e-7, scale=1)


@pytest.mark.parametrize("nphi", [15, 225])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_noise_gets_the_weighted_least_squares_answer_and_its_weight(nphi, unit):
    rng, weights = np.random.default_rng(2), np.array([1, 5, 0.3]) / unit**2
    signal, phi, psi = rng.uniform(0, 2 * np.pi, (3, 3, 6 * nphi))
    rings = rn.rings_from_stream(unit * signal, phi, psi, THETA, nphi=nphi, weights=weights)
    matrix = design(phi.ravel(), psi.ravel(), nphi)
    weighted = matrix.T * weights.repeat(6 * nphi)
    covariance = scipy.linalg.inv(weighted @ matrix)
    assert_close(rings.tqu.ravel() / unit, covariance @ (weighted @ signal.ravel()), 1e-8, scale=1)
    variance = np.mean(np.diag(covariance).reshape(3, nphi) / [[1], [2], [2]]) / nphi
    assert_close(rings.weights, 1 / variance, 1e-4)


@pytest.mark.parametrize("order", ["in turn", "shuffled", "by detector"])
def test_rings_keep_their_own_samples_centres_and_drift(order):
    rng, skies = np.random.default_rng(3), {index: Ring(16, index) for index in (5, 0, 2)}
    index, phi = np.repeat([5, 0, 2], [100, 30_000, 200]), even_angles(100)[np.arange(30_300) % 100]
    if order != "in turn":
        places = np.argsort(rng.random((1 if order == "shuffled" else 3, len(phi))))
        index, phi = index[places], phi[places]
    signal = sum(np.where(index == key, sky.read(phi, THREE), 0) for key, sky in skies.items())
    centres, drift = rng.random((6, 2)), 0.01 * rng.random((6, 16))
    options = {"nphi": 16, "ring": index, "centres": centres, "drift": drift}
    with pytest.raises(ValueError, match="3 of 3 turns do not close"):
        rn.rings_from_stream(signal, phi, THREE, THETA, spin=-1, **options)
    rings = rn.rings_from_stream(signal, phi, THREE, THETA, **options)
    assert_close(rings.tqu, [skies[key].tqu for key in (0, 2, 5)], 1e-7, scale=1)
    assert_close(rings.weights, [90_000, 600, 300], 1e-9)
    assert_close(rings.centres, centres[[0, 2, 5]], 0)
    assert_close(rings.drift, drift[[0, 2, 5]], 0)


def test_every_way_to_leave_a_sample_out():
    ring, phi, psi = Ring(8), even_angles(40), np.vstack([THREE, [np.nan]])
    signal, bad = ring.read(phi, psi), np.arange(40) % 7 == 0
    signal[:, bad] = UNSEEN
    for values, angles, options in [
        (signal, np.where(bad, np.inf, phi), {"flags": bad}),
        (signal.astype(">f8"), phi, {"flags": 4 * bad.astype("u1"), "ring": -1.0 * bad}),
        (np.ma.masked_values(signal, UNSEEN), list(phi), {}),
    ]:
        options |= {"nphi": 8, "weights": [1, 2, 3, 0]}
        rings = rn.rings_from_stream(values, angles, psi, THETA, **options)
        assert_close(rings.tqu, ring.tqu[None], 1e-7, scale=1)


def test_arrays_that_are_already_broadcast_are_taken():
    ring, phi = Ring(8), even_angles(40)
    signal = ring.read(phi, THREE)
    phi, psi, index, flags = np.broadcast_arrays(phi, THREE, 0, False)
    rings = rn.rings_from_stream(signal, phi, psi, THETA, nphi=8, ring=index, flags=flags)
    assert_close(rings.tqu, ring.tqu[None], 1e-7, scale=1)


def faults(nphi):
    phi = even_angles(8 * nphi)
    stretch = (phi > 1) & (phi < 1 + 8 * 2 * np.pi / nphi)
    return {
        "no unflagged samples": (phi, THREE, True),
        "too few samples: ": (even_angles(nphi - 2), THREE, False),
        "values of phi": (np.tile(even_angles(nphi - 2), 5), THREE, False),
        "has a gap": (phi, THREE, stretch),
        "has a gap of 3.1": (phi, THREE, phi > np.pi),
        "too few angles": (phi, np.radians([[0], [90], [180]]), False),
        "too few angles psi": (phi, np.radians([[0], [1], [2]]), False),
        "a stretch": (phi, THREE, stretch & (THREE == 0)),
        # The plate turns with the telescope, so each point is always seen at one angle.
        "a stretch with": (phi, 3 * phi + 0 * THREE, False),
    }


@pytest.mark.parametrize("nphi", [32, 1000])
@pytest.mark.parametrize("cause", faults(32))
def test_an_incomplete_ring_is_refused_by_cause(nphi, cause):
    phi, psi, flags = faults(nphi)[cause]
    with pytest.raises(ValueError, match=f"ring 0 .*{cause}"):
        rn.rings_from_stream(np.zeros((3, len(phi))), phi, psi, THETA, nphi=nphi, flags=flags)


@pytest.mark.parametrize("nphi", [40, 400])
def test_whatever_gap_is_accepted_is_filled_correctly(nphi):
    ring, phi, accepted = Ring(nphi), even_angles(8 * nphi), []
    signal = ring.read(phi, THREE)
    for width in np.arange(0, 16, 0.5):
        flags = phi < width * 2 * np.pi / nphi
        try:
            rings = rn.rings_from_stream(signal, phi, THREE, THETA, nphi=nphi, flags=flags)
        except ValueError:
            continue
        accepted.append(width)
        assert_close(rings.tqu[0], ring.tqu, 1e-6, scale=1)
    assert 3.5 <= accepted[-1] <= 4
    assert len(accepted) == 2 * accepted[-1] + 1


def test_dropped_rings_are_named_and_take_their_centres_with_them():
    ring, phi, index = Ring(32), np.tile(even_angles(100), 4), np.repeat(np.arange(4), 100)
    centres = rn.ground_centres(0.5, 4)
    stream = (ring.read(phi, THREE), phi, THREE, THETA)
    options = {"nphi": 32, "ring": index, "centres": centres, "incomplete": "drop"}
    with pytest.warns(UserWarning, match="2 of 4 .* ring 1 has no unflagged .* ring 2 has a gap"):
        flags = (index == 1) | (index == 2) & (phi < 2)
        rings = rn.rings_from_stream(*stream, flags=flags, **options)
    assert_close(rings.centres, centres[[0, 3]], 0)
    assert_close(rings.tqu, [ring.tqu] * 2, 1e-7, scale=1)
    with pytest.raises(ValueError, match="no ring has all its modes"):
        rn.rings_from_stream(*stream, flags=phi < 2, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signal": np.where(np.arange(40) == 7, np.nan, THREE)}, "signal is NaN.* sample 7"),
        ({"psi": [[0], [1], [np.inf]]}, "psi is NaN.* detector 2"),
        ({"phi": np.full(40, UNSEEN)}, "phi is NaN"),
        ({"signal": np.zeros((3, 0))}, "signal must have shape"),
        ({"signal": np.zeros((40, 3))}, "phi has shape"),
        ({"signal": np.zeros((3, 40), complex)}, "real numbers"),
        ({"signal": [[1, 2], [3]]}, "ragged"),
        ({"psi": THREE[:, 0]}, r"has shape \(3, 1\)"),
        ({"flags": np.zeros(39)}, "flags has shape"),
        ({"ring": np.full(40, 0.5)}, "whole numbers"),
        ({"ring": np.full(40, np.nan)}, "whole numbers"),
        ({"ring": -1}, "index -1"),
        ({"ring": 2, "centres": [(1, 1)]}, "centres has 1 rows"),
        ({"drift": np.zeros(9)}, "drift must have shape"),
        ({"weights": [1, 1]}, r"2 entries for 3 detectors"),
        ({"weights": [1, -1, 1]}, "positive"),
        ({"theta": 20}, "radians"),
        ({"nphi": 10**9}, "over the limit"),
        ({"nphi": 80_000}, "too few samples"),
        ({"spin": 2}, "spin"),
        ({"incomplete": "zero"}, "incomplete"),
    ],
)
def test_bad_input(change, message):
    good = {
        "signal": np.ones((3, 40)),
        "phi": even_angles(40),
        "psi": THREE,
        "theta": THETA,
        "nphi": 8,
    }
    with pytest.raises(ValueError, match=message):
        rn.rings_from_stream(**good | change)


def test_memory_does_not_grow_with_the_stream():
    def peak(count):
        phi = np.arange(count, dtype="f4")
        signal = np.ones((3, count), "f4")
        tracemalloc.start()
        rn.rings_from_stream(signal, phi, THREE, THETA, nphi=16)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(100)  # compiles
    assert peak(10**6) < 1.2 * peak(10**5)


def test_the_weights_of_a_simulated_stream_are_inverse_variances():
    scan = {"period": 2, "sample_rate": 100, "turns": 3, "plate_rate": 7.3, "wobble": 0.2}
    stream = rn.simulate_stream(
        [0], THETA, rn.ground_centres(0.5, 200), **scan, net=[30, 90, 50, 40], rng=5
    )
    rings = rn.rings_from_stream(**stream, nphi=33)
    scaled = rings.tqu**2 * rings.weights[:, None, None] / 33
    assert_close(scaled.mean(axis=(0, 2)), [1, 2, 2], 4 * np.sqrt(2 / (200 * 33)))


@pytest.mark.parametrize("name", ["phi", "psi"])
def test_angles_in_degrees_are_announced(name):
    angles = {"phi": np.linspace(0, 6.28, 500), "psi": np.array([[0.0], [1], [2]])}
    angles[name] = np.degrees(angles[name])
    expect, kind = (pytest.warns, rn.InputWarning) if name == "phi" else (pytest.raises, ValueError)
    with expect(kind, match=f"{name} reaches .* degrees"):
        rn.rings_from_stream(np.ones((3, 500)), **angles, theta=0.5, nphi=8)
