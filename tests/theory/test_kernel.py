"""The kernel against scanned skies: the two share no code."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import (
    THETA,
    assert_gamma_close,
    draw_alm,
    ensemble_spectra,
    odd_sky,
    realised_sky,
    whole_sky_spectra,
)


@pytest.fixture(scope="module")
def alm():
    return draw_alm(odd_sky(16), np.random.default_rng(0))


@pytest.mark.parametrize("degrees", [25, 90, 130])
def test_all_nine_spectra_of_a_scanned_sky(alm, degrees):
    theta = np.radians(degrees)
    measured = whole_sky_spectra(rn.scan_alm, alm, theta, 16).gamma[:12]
    assert_gamma_close(measured, rn.predict_ring_spectra(realised_sky(alm), theta).gamma[:12], 1e-8)


def test_beam_is_healpy_smoothing(alm):
    smoothed = hp.smoothalm(alm.copy(), fwhm=0.3)
    predicted = rn.predict_ring_spectra(realised_sky(alm), THETA, beam=rn.Beam.gaussian(0.3))
    measured = whole_sky_spectra(rn.scan_alm, smoothed, THETA, 16)
    assert_gamma_close(measured.gamma[:14], predicted.gamma[:14], 1e-8)


@pytest.mark.parametrize("nphi", [7, 12, 25])
def test_aliasing_is_predicted(nphi):
    sky = odd_sky(16)
    predicted = rn.predict_ring_spectra(sky, THETA, nphi=nphi)
    assert_gamma_close(predicted.gamma, ensemble_spectra(sky, THETA, nphi=nphi).gamma, 1e-8)


def test_p_matrices_give_the_papers_equations():
    sky = odd_sky(40)
    gamma = rn.predict_ring_spectra(sky, THETA).gamma
    sources = {
        (0, 1): -sky["TE"] - 1j * sky["TB"],
        (0, 2): -sky["TE"] + 1j * sky["TB"],
        (2, 2): sky["EE"] + sky["BB"],
        (1, 2): sky["EE"] - sky["BB"] - 2j * sky["EB"],
    }
    for (j, k), source in sources.items():
        assert_close(rn.ring_kernel(THETA, 40, j, k) @ source, gamma[:, j, k], 1e-10)


def test_rotation_turns_q_plus_iu():
    sky = odd_sky(20)
    before, after = (rn.predict_ring_spectra(each, THETA).gamma for each in (sky, sky.rotated(0.2)))
    phase = np.exp([0, 0.4j, -0.4j])
    assert_close(after, before * np.outer(phase.conj(), phase), 1e-10)
