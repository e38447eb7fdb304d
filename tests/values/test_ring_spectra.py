"""What ring spectra accept."""

import numpy as np
import pytest

import ringnb as rn


def test_the_autos_of_a_cross_spectrum_must_be_hermitian():
    gamma = np.tile(np.eye(3), (4, 1, 1))
    autos = np.array([gamma, gamma])
    autos[1, 2, 0, 1] = 0.5
    with pytest.raises(ValueError, match="autos must be Hermitian .* at m = 2"):
        rn.RingSpectra(gamma, 1, autos=autos)
