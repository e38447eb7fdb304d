"""Factors that cancel between simulation and estimate, held against their definitions."""

import numpy as np

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.inference.mode_covariance import inverse_covariance, ring_covariance
from ringnb.theory.components import to_components
from tests.support.skies import THETA, odd_sky


def test_white_noise_is_the_variance_of_a_rings_mean():
    silence = rn.SkySpectra(TT=np.zeros(3))
    tqu = rn.simulate_rings(silence, THETA, 40_000, nphi=8, noise=rn.Noise.white(3), rng=0).tqu
    assert_close(tqu.mean(axis=2).std(axis=0), 3 * np.sqrt([1, 2, 2]), 0.015)


def test_band_powers_are_dl_at_the_bands_centre():
    flat_cl = rn.predict_ring_spectra(rn.SkySpectra(TT=np.arange(40) >= 10), THETA)
    result = rn.estimate(flat_cl, rn.Bands.from_edges([10, 21, 40], flat="Cl"))
    assert result.ell.tolist() == [15, 30]
    assert_close(result["TT"], np.array([15 * 16, 30 * 31]) / (2 * np.pi), 1e-6)


def test_rotation_turns_q_plus_iu():
    sky = odd_sky(20)
    before, after = (rn.predict_ring_spectra(each, THETA).gamma for each in (sky, sky.rotated(0.2)))
    phase = np.exp([0, 0.4j, -0.4j])
    assert_close(after, before * np.outer(phase.conj(), phase), 1e-10)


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
