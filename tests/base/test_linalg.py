"""Mending a covariance."""

import numpy as np
import pytest

from ringnb.base.linalg import made_positive
from ringnb.base.testing import assert_close

SIGMA = np.array([1e3, 1e-6])


def covariance(eigenvalue):
    return np.array([[1, 1 - eigenvalue], [1 - eigenvalue, 1]]) * np.outer(SIGMA, SIGMA)


@pytest.mark.parametrize("eigenvalue", [-1e-12, -1e-4])
def test_a_small_negative_eigenvalue_is_mended_in_silence(eigenvalue):
    mended = made_positive(covariance(eigenvalue))
    assert np.linalg.eigvalsh(mended / np.outer(SIGMA, SIGMA))[0] > 0
    assert_close(np.sqrt(np.diag(mended)), SIGMA, -eigenvalue)


@pytest.mark.parametrize(
    "matrix, size", [(covariance(-0.01), "-0.01"), (np.diag([1e6, -1e-12]), "-1")]
)
def test_a_large_one_gets_a_warning_however_faint_its_band(matrix, size):
    with pytest.warns(UserWarning, match=f"eigenvalue of {size},"):
        assert np.diag(made_positive(matrix)).min() > 0


def test_a_variance_of_zero_is_left():
    assert_close(made_positive(np.diag([2.0, 0])), np.diag([2.0, 0]), 0)
