"""Monte Carlos: a small one of each in `make test`, and the full one in `make validate`."""

import numpy as np
import pytest

import ringnb as rn
from tests.support.skies import THETA, assert_honest, odd_sky

large = pytest.mark.validation


@pytest.mark.slow
@pytest.mark.parametrize(
    "lmax, n_rings, realisations, noise",
    [
        (160, 100, 100, None),
        pytest.param(1000, 700, 200, None, marks=large),
        pytest.param(600, 700, 200, rn.Noise.white(0.05), marks=large),
        pytest.param(400, 20, 300, rn.Noise.white(0.05), marks=large),
    ],
)
def test_without_a_fiducial(lmax, n_rings, realisations, noise):
    sky, bands = odd_sky(lmax), rn.Bands.linear(2, lmax * 4 // 5, max(16, lmax // 20))
    instrument = {"beam": rn.Beam.gaussian(4 / lmax), "noise": noise}
    rings = (
        rn.simulate_rings(sky, THETA, n_rings, rng=k, **instrument) for k in range(realisations)
    )
    assert_honest((rn.estimate(data, bands, **instrument) for data in rings), sky, 0.1, 0.2)


@pytest.mark.slow
def test_with_a_fiducial_noise_and_ring_weights():
    sky, bands = odd_sky(60), rn.Bands.from_edges([2, 5, 12, 25, 40, 55])
    instrument = {"beam": rn.Beam.gaussian(0.05), "noise": rn.Noise.white(0.01)}
    weights = np.random.default_rng(0).exponential(size=200)

    def data(seed):
        tqu = rn.simulate_rings(sky, THETA, 200, rng=seed, **instrument).tqu
        return rn.Rings(tqu, THETA, weights=weights)

    choices = [{}, {"weights": "none"}, {"mmin": 0}, {"spectra": ["BB", "TE"]}]
    built = [rn.Estimator(data(0), bands, fiducial=sky, **instrument, **each) for each in choices]
    runs = [[estimator(rings) for estimator in built] for rings in map(data, range(1000))]
    for results in zip(*runs):
        assert_honest(results, sky, 0.07, 0.1)
