"""Channels that share some of their rings share noise, which would be taken for sky."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn

SKY, BANDS, NOISE = rn.lcdm_spectra(10), rn.Bands([2, 6, 10]), rn.Noise.white(0.1)
RINGS = rn.simulate_rings(SKY, 0.9, 21, centres=rn.ground_centres(0.4, 21), nphi=32, rng=0)
BOTH = pytest.mark.parametrize("estimator", ["optimal", "rings"])


def estimate(estimator, shared, noise, splits):
    "Two channels whose first splits have `shared` rings in common."
    draws = 0.1 * np.sqrt(32) * np.random.default_rng(0).normal(size=(2, splits, 21, 3, 32))
    draws[1, 0, :shared] = draws[0, 0, :shared]
    channels = [
        rn.Channel(
            name, [replace(RINGS, tqu=RINGS.tqu + each) for each in own], frequency=90, noise=noise
        )
        for name, own in zip("ab", draws)
    ]
    return rn.estimate_channels(channels, BANDS, estimator=estimator, fiducial=SKY, spectra="TT")


@BOTH
@pytest.mark.filterwarnings("ignore::ringnb.MisfitWarning")
@pytest.mark.parametrize("shared", [3, 21])
def test_shared_rings_are_told_whether_the_noise_is_stated_measured_or_unknown(estimator, shared):
    for noise, splits in ((NOISE, 1), (None, 2)):
        with pytest.raises(ValueError, match=r"'a' with 'b'.*stand twice"):
            estimate(estimator, shared, noise, splits)
    with pytest.warns(rn.InputWarning, match=f"'a' with 'b', on {shared} ring"):
        estimate(estimator, shared, rn.Noise.white(0), 1)


@BOTH
@pytest.mark.filterwarnings("error::ringnb.InputWarning")
def test_noiseless_channels_may_be_equal(estimator):
    channels = [rn.Channel(name, [RINGS], frequency=90, noise=rn.Noise.white(0)) for name in "ab"]
    result = rn.estimate_channels(channels, BANDS, estimator=estimator, fiducial=SKY, spectra="TT")
    assert np.allclose(result["a", "b"]["TT"], result["a", "a"]["TT"], rtol=1e-6)
