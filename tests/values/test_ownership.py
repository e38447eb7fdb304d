"""A value cannot change once it is made, whatever happens to the arrays that made it."""

import copy
import pickle

import numpy as np
import pytest

import ringnb as rn
from ringnb.values.ring_spectra import DriftMoments
from tests.support.skies import (
    THETA,
    odd_sky,
)

GEOMETRY = {"theta": 1, "centres": np.ones((2, 2)), "weights": np.ones(2)}
SAMPLES = {name: np.ones((2, 5)) for name in ("signal", "colatitude", "longitude", "psi")}
FIELDS = {
    rn.SkySpectra: {"TT": np.ones(5), "EE": np.ones(5)},
    rn.Bands: {"edges": np.array([2, 5])},
    rn.Beam: {"table": np.ones((2, 5))},
    rn.Noise: {"table": np.ones((2, 5))},
    DriftMoments: {"mean": 0, "power": np.ones(4), "largest": 2},
    rn.Rings: {"tqu": np.ones((2, 3, 4)), "drift": np.full(4, 0.1), **GEOMETRY},
    rn.RingSpectra: {
        "gamma": np.ones((4, 3, 3), complex),
        "autos": np.ones((2, 4, 3, 3), complex),
        "n_rings": 2,
        **GEOMETRY,
    },
    rn.Stream: {
        **SAMPLES,
        "flags": np.zeros((2, 5), bool),
        "weights": np.ones(2),
        "efficiency": np.ones(2),
    },
    rn.BandPowers: {
        "names": ["TT"],
        "edges": np.array([2, 5]),
        "values": np.ones((1, 1)),
        "covariance": np.ones((1, 1)),
        "windows": np.ones((1, 1, 6, 5)),
        "offset": np.ones((1, 1)),
    },
}
each_kind = pytest.mark.parametrize("kind", FIELDS)


def arrays(fields):
    return [field for field in fields.values() if isinstance(field, np.ndarray)]


@each_kind
def test_shares_no_memory_with_its_caller(kind):
    given, kept = arrays(FIELDS[kind]), arrays(vars(kind(**FIELDS[kind])))
    assert kept and all(array.flags.writeable for array in given)
    assert not any(np.shares_memory(one, other) for one in given for other in kept)


@each_kind
@pytest.mark.parametrize(
    "passed",
    [lambda value: value, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))],
    ids=["as made", "copied", "pickled"],
)
def test_cannot_be_written_to(kind, passed):
    value = passed(kind(**FIELDS[kind]))
    for name in vars(value):
        with pytest.raises(AttributeError):
            setattr(value, name, 0)
    for array in arrays(vars(value)):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_an_estimate_cannot_be_written_to():
    result = rn.estimate(rn.predict_ring_spectra(odd_sky(30), THETA), rn.Bands([2, 15, 28]))
    assert not any(array.flags.writeable for array in arrays(vars(result)))
