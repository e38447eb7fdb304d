"""What a stream accepts of its detectors."""

import numpy as np
import pytest

import ringnb as rn


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"weights": [1, 1, 1]}, r"weights must have shape \(2,\)"),
        ({"weights": [1, np.nan]}, "weights holds 1 NaN"),
        ({"efficiency": [1, -0.5]}, "efficiency = -0.5"),
        ({"efficiency": "high", "psi": None}, "efficiency must hold real numbers"),
        ({"flags": [0, 1]}, "flags has shape"),
    ],
)
def test_impossible_detectors_are_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        rn.Stream(np.ones((2, 5)), 1, 0, **{"psi": 0} | fields)


def test_a_selection_keeps_each_detectors_own_fields():
    fields = {"names": ["a", "b", "c"], "weights": [1, 2, 3], "efficiency": [0.7, 0.8, 0.9]}
    chosen = rn.Stream([[1], [2], [np.nan]], 1, 0, [[4], [5], [6]], **fields).select(["c", "a"])
    assert chosen.names == ("c", "a") and chosen.flags.tolist() == [[True], [False]]
    assert np.c_[chosen.psi, chosen.weights, chosen.efficiency].tolist() == [
        [6, 3, 0.9],
        [4, 1, 0.7],
    ]
