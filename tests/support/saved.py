"""Values to save, and the check that one came back bit for bit."""

from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

import ringnb as rn
from ringnb.values.drift_moments import DriftMoments

VERSION_1 = Path(__file__).parents[1] / "released" / "version_1"

KINDS = ["SkySpectra", "Rings", "RingSpectra", "BandPowers"]


def ramp(*shape):
    "Distinct numbers that are the same on every machine."
    return (1 + np.arange(np.prod(shape))).reshape(shape) / 1024


def examples():
    "What the files in version_1 hold. Every field is set, and none to its default."
    geometry = {"theta": 0.875, "centres": ramp(2, 2), "weights": ramp(2)}
    gamma = ramp(4, 3, 3) * (1 + 1j)
    gamma += gamma.conj().swapaxes(1, 2)
    return {
        "SkySpectra": rn.SkySpectra(*ramp(6, 5) * [[64], [64], [64], [-1], [1], [1]]),
        "Rings": rn.Rings(ramp(2, 3, 8), drift=ramp(2, 8), spin=-1, band_limited=True, **geometry),
        "RingSpectra": rn.RingSpectra(
            gamma,
            n_rings=2,
            nphi=8,
            drift=DriftMoments(0.125, ramp(8), 0.5),
            autos=np.array([2 * gamma, 3 * gamma]),
            **geometry,
        ),
        "BandPowers": rn.BandPowers(
            names=("BB", "TE"),
            edges=np.array([2, 4, 7]),
            values=ramp(2, 2),
            covariance=np.eye(4) + ramp(4, 4) + ramp(4, 4).T,
            windows=ramp(2, 2, 6, 8),
            offset=-ramp(2, 2) / 2,
        ),
    }


def assert_same(actual, wanted):
    if is_dataclass(wanted):
        assert type(actual) is type(wanted)
        for field in fields(wanted):
            assert_same(getattr(actual, field.name), getattr(wanted, field.name))
    elif isinstance(wanted, dict):
        assert_same(tuple(actual.items()), tuple(wanted.items()))
    elif isinstance(wanted, tuple):
        assert type(actual) is tuple
        for pair in zip(actual, wanted, strict=True):
            assert_same(*pair)
    elif isinstance(wanted, np.ndarray):
        assert (actual.shape, actual.dtype) == (wanted.shape, wanted.dtype)
        assert actual.tobytes() == wanted.tobytes() and not actual.flags.writeable
    else:
        assert actual == wanted and isinstance(wanted, type(actual))
