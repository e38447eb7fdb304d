"""r comes back from three channels that a Galaxy outshines."""

import warnings

import numpy as np
import pytest

import ringnb as rn
from tests.support.fits import GALAXY
from tests.support.joint_skies import channel_like, layout, observed
from tests.support.skies import THETA

SKIES, TRUE_R, LMAX = 120, 0.01, 40


@pytest.mark.validation
@pytest.mark.parametrize("splits", [1, 2], ids=["auto", "cross"])
def test_r_is_unbiased(splits):
    count, sky = 2 * LMAX + 2, rn.lcdm_spectra(LMAX, r=TRUE_R)
    centres = np.c_[np.full(count, np.radians(60)), np.arange(count) * 2 * np.pi / count]
    rms = rn.Noise.from_depth(np.radians(5 / 60) * splits**0.5, count, 0.7).rms
    rings = [layout(THETA, centres, 96)] * splits
    likes = [channel_like(frequency, rings, 0.01, rms) for frequency in (40, 120, 270)]
    estimator = rn.ChannelEstimator(
        likes,
        rn.Bands([2, 10, 17, 25, 33, 41]),
        spectra="BB",
        foregrounds=GALAXY,
        fiducial=rn.lcdm_spectra(LMAX),
    )
    with warnings.catch_warnings(action="ignore"):  # the fiducial has no tensors
        results = [estimator(observed(likes, sky, GALAXY, seed)) for seed in range(SKIES)]
    fits = [rn.fit_parameters(each, "r", galaxy="uniform") for each in results]
    means, errors, low, high = np.transpose(
        [(fit.mean("r"), fit.error("r"), *fit.interval("r")) for fit in fits]
    )
    bias, covered = (
        (means.mean() - TRUE_R) / errors.mean(),
        np.mean((low < TRUE_R) & (high > TRUE_R)),
    )
    print(f"error {errors.mean():.2g}, scatter {means.std():.2g}, {bias=:.2f}, {covered=:.0%}")
    assert abs(bias) < 0.3 and abs(means.std() / errors.mean() - 1) < 0.25
    assert abs(covered - 0.68) < 0.1
