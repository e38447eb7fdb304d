"""Random rings have the statistics that were asked for."""

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.pointing import last_mode
from tests.support.skies import THETA, assert_gamma_close, odd_sky


@pytest.mark.parametrize("nphi", [None, 15, 16])
def test_simulated_rings_have_the_predicted_spectra(nphi):
    sky, count = odd_sky(20), 20_000
    options = {"beam": rn.Beam.gaussian(0.1), "noise": rn.Noise.white(0.02)}
    rings = rn.simulate_rings(sky, THETA, count, nphi=nphi, rng=1, **options)
    predicted = rn.predict_ring_spectra(sky, THETA, nphi=nphi, **options).gamma[:18]
    assert_gamma_close(rn.measure_ring_spectra(rings).gamma[:18], predicted, 5 / np.sqrt(count))


def test_sampling_keeps_the_variance_at_a_point():
    sky = odd_sky(20)
    variance = sky["TT"] @ (2 * np.arange(21) + 1) / (4 * np.pi)
    assert_close(
        rn.simulate_rings(sky, THETA, 50_000, nphi=4, rng=0).tqu[:, 0].var(), variance, 0.015
    )


def test_white_noise_is_the_variance_of_a_rings_mean():
    silence = rn.SkySpectra(TT=np.zeros(3))
    tqu = rn.simulate_rings(silence, THETA, 40_000, nphi=8, noise=rn.Noise.white(3), rng=0).tqu
    assert_close(tqu.mean(axis=2).std(axis=0), 3 * np.sqrt([1, 2, 2]), 0.015)


def test_simulation_is_seeded_and_keeps_a_missing_field_zero():
    sky = rn.SkySpectra(TT=rn.lcdm_spectra(50)["TT"])
    first, again, other = (rn.simulate_rings(sky, THETA, 3, rng=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.tqu, again.tqu) and not np.array_equal(first.tqu, other.tqu)
    assert first.nphi > 2 * last_mode(THETA, 50) and not first.tqu[:, 1:].any()
