"""Moments that no drift can have."""

import numpy as np
import pytest

from ringnb.values.ring_spectra import DriftMoments


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((np.nan, [1], 1), "mean drift must be one finite number"),
        ((0, [1], -1), "largest drift = -1"),
        ((0, [], 1), "power is empty"),
        ((0, [1, -2], 1), "negative: the least is -2"),
        ((0, [1, np.inf], 1), "infinite"),
        ((0, np.ones((2, 2)), 1), "1-D"),
    ],
)
def test_impossible_moments_are_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        DriftMoments(*fields)
