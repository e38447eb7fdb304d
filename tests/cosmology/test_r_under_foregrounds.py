"""r comes back from three channels that a Galaxy outshines."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from tests.support.fits import GALAXY, best_fit
from tests.support.joint_skies import channel_like, layout, observed
from tests.support.skies import THETA

SKIES, TRUE_R, LMAX = 120, 0.01, 40
FREE = ["r", "A_dust", "beta_dust", "alpha_dust", "A_sync", "beta_sync", "dust_sync"]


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
    forecast = estimator.forecast()
    typical = rn.fit_parameters(replace(forecast, values=forecast.expected(sky, GALAXY)), FREE)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(fiducial|model)")  # it has no tensors
        results = [estimator(observed(likes, sky, GALAXY, seed)) for seed in range(SKIES)]
    fits = [best_fit(each, FREE, {"r": (-0.01, 1)}) for each in results]
    (peaks, chi2), sigma = np.transpose([(peak[0], x) for peak, x in fits]), typical.error("r")
    # A peak is low by the modes that the foregrounds use up, and marginalising gives them back.
    skew = (typical.mean("r") - typical.best("r")) / sigma
    bias = (peaks.mean() - TRUE_R) / sigma + skew
    print(
        f"sigma {sigma:.2g}, scatter {peaks.std():.2g}, bias {bias:.2f} +/- {SKIES**-0.5:.2f} "
        f"sigma with a skew of {skew:.2f}, chi2 {chi2.mean():.1f} for {typical.freedom}\n{typical}"
    )
    assert abs(bias) < 0.3 and abs(peaks.std() / sigma - 1) < 0.25
