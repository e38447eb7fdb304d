"""The scatter of one ring's spectra, against its definition."""

import numpy as np

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.inference.mode_covariance import inverse_covariance, ring_covariance
from ringnb.values.ring_spectra import to_components
from tests.support.skies import THETA, odd_sky


def test_the_mean_mode_is_real_and_counts_half():
    gamma = rn.predict_ring_spectra(odd_sky(20), THETA).gamma[:2]
    assert_close(
        ring_covariance(gamma[None, None])[:, 0, 0], [2, 1] * gamma[:, 0, 0].real ** 2, 1e-12
    )
    components, weights = (
        to_components(gamma),
        inverse_covariance(gamma[None, None], np.ones((2, 9), bool)),
    )
    assert_close(np.einsum("mc,mcd,md->m", components, weights, components), [1.5, 3], 1e-3)
