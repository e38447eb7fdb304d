"""Beams that are made directly, and their products."""

import numpy as np
import pytest

import ringnb as rn


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"fwhm": -0.1}, "fwhm = -0.1"),
        ({"fwhm": "wide"}, "fwhm must be one finite number"),
        ({"table": [1, np.nan]}, "1 NaN"),
        ({"table": np.ones((50, 2))}, r"\(2, l\), not \(50, 2\)"),
        ({"table": [[1, 1], [0, 0]]}, "zero at every l"),
        ({"table": []}, "empty"),
    ],
)
def test_an_impossible_beam_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        rn.Beam(**fields)


def test_one_row_serves_for_polarization_too():
    assert rn.Beam(table=[[1, 0.5]]).window(1).tolist() == [[1, 0.5], [1, 0.5]]


def test_a_product_is_known_as_far_as_both_factors_are():
    short, long, vanished = (rn.Beam(table=bl) for bl in ([1, 0.5], np.ones(9), [1, 0.5, 0]))
    assert (short * long).lmax == (long * short).lmax == 1
    assert (vanished * long).window(20)[0].tolist() == [1, 0.5] + 19 * [0]


def test_a_column_of_multipoles_is_no_beam():
    with pytest.raises(ValueError, match="looks like l"):
        rn.Beam(table=[np.arange(9), np.ones(9)])
