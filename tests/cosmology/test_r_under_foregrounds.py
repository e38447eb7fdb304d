"""r comes back from three channels that a Galaxy outshines."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.cosmology.band_model import lcdm_model
from ringnb.cosmology.exploring import Target, _near_peak
from ringnb.cosmology.likelihood import band_likelihood
from ringnb.cosmology.parameters import read_parameters
from tests.support.joint_skies import channel_like, layout, observed
from tests.support.fits import GALAXY
from tests.support.skies import THETA

SKIES, TRUE_R, LMAX = 120, 0.01, 40
FREE = ["r", "A_dust", "beta_dust", "alpha_dust", "A_sync", "beta_sync", "dust_sync"]


def peak_and_chi2(powers):
    "The sampler's first step alone: a chain for each sky would take an hour."
    priors, values = read_parameters(FREE, None, {"r": (-0.01, 1)}, powers.foregrounds)
    measure, model = band_likelihood(powers, "hl"), lcdm_model(powers, FREE, values)
    target = Target(lambda points: measure.residuals(model(points)), list(priors.values()))
    ends = np.transpose([prior[:2] for prior in target.priors])
    peak, _ = _near_peak(target, np.array([values[name] for name in FREE]), *ends)
    return peak[0], measure.chi2(model(peak[None]))[0]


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
    (peaks, chi2), sigma = np.transpose(list(map(peak_and_chi2, results))), typical.error("r")
    bias = (peaks.mean() - TRUE_R) / sigma
    print(
        f"sigma {sigma:.2g}, scatter {peaks.std():.2g}, bias {bias:.2f} +/- {SKIES**-0.5:.2f} "
        f"sigma, chi2 {chi2.mean():.1f} for {typical.freedom}\n{typical}"
    )
    assert abs(bias) < 0.3 and abs(peaks.std() / sigma - 1) < 0.25
