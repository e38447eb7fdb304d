"""Monte Carlos: a small one of each in `make test`, and the full one in `make validate`."""

import numpy as np
import pytest
from scipy import stats
from skies import THETA, odd_sky, pulls

import ringnb as rn

large = pytest.mark.validation


def assert_honest(results, sky, rms_within, mean_within):
    scores = np.array([(pulls(result, sky), result.chi2(sky)) for result in results], dtype=object)
    pull, chi2 = np.stack(scores[:, 0]), scores[:, 1].astype(float)
    rms, mean = np.sqrt(np.mean(pull**2, axis=(0, 2))), pull.mean(axis=(0, 2))
    freedom = pull[0].size
    fit = stats.kstest(chi2, stats.chi2(freedom).cdf).pvalue
    print(f"rms {rms.round(3)}, mean {mean.round(3)}")
    print(f"mean chi2 {chi2.mean():.1f} for {freedom}, Kolmogorov-Smirnov p = {fit:.2f}")
    assert np.abs(rms - 1).max() < rms_within
    assert np.abs(mean).max() < mean_within
    assert fit > 1e-3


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


@pytest.mark.parametrize(
    "options", [{}, {"weights": "none"}, {"mmin": 0}, {"spectra": ["BB", "TE"]}]
)
def test_with_a_fiducial_noise_and_ring_weights(options):
    sky, bands = odd_sky(60), rn.Bands.from_edges([2, 5, 12, 25, 40, 55])
    instrument = {"beam": rn.Beam.gaussian(0.05), "noise": rn.Noise.white(0.01)}
    weights = np.random.default_rng(0).exponential(size=200)

    def data(seed):
        tqu = rn.simulate_rings(sky, THETA, 200, rng=seed, **instrument).tqu
        return rn.Rings(tqu, THETA, weights=weights)

    estimator = rn.Estimator(data(0), bands, fiducial=sky, **instrument, **options)
    assert_honest((estimator(data(seed)) for seed in range(1000)), sky, 0.07, 0.1)
