"""Over many skies with a bright Galaxy, three channels scatter as their joint covariance says."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ringnb as rn
from tests.support.joint_skies import GALAXY, channel_like, layout, observed, sigmas
from tests.support.surveys import BAND_MASK

LMAX, SKIES = 20, 400
SKY, BANDS = rn.lcdm_spectra(LMAX, r=0.1), rn.Bands([4, 9, 14, 19])
TORUS = layout(0.9, rn.ground_centres(0.4, 42), 48)
MASKED = TORUS.masked(1.0 * BAND_MASK)
WEIGHTED = replace(TORUS, weights=np.random.default_rng(0).uniform(0.3, 3, 42))
SHALLOW_ARC = replace(MASKED, coverage=MASKED.coverage * np.linspace(0.6, 2, 48))
CASES = {
    "blocks": ("optimal", [TORUS] * 2, [TORUS], [TORUS] * 3),
    "dense": ("optimal", [MASKED] * 2, [WEIGHTED], [MASKED, SHALLOW_ARC]),
    "iteration": ("optimal", [MASKED] * 2, [MASKED], [MASKED] * 2),
    "whole rings": ("rings", [TORUS] * 2, [TORUS], [TORUS] * 3),
    "masked rings": ("rings", [MASKED] * 2, [WEIGHTED], [MASKED, SHALLOW_ARC]),
}


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
def test_pulls_and_chi2(case, monkeypatch):
    estimator, *splits = CASES[case]
    instruments = zip((40, 150, 280), splits, (0.2, 0.1, 0.05), (0.03, 0.01, 0.04))
    likes, count = [channel_like(*each) for each in instruments], SKIES
    if case == "iteration":
        monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
        count //= 2
    fit = rn.ChannelEstimator(
        likes,
        BANDS,
        estimator=estimator,
        foregrounds=GALAXY,
        fiducial=SKY,
        spectra=("EE", "BB", "EB"),
    )
    with warnings.catch_warnings(record=True) as alarms:
        warnings.simplefilter("always")
        values = np.array([fit(observed(likes, SKY, GALAXY, k)).values for k in range(count)])
    model = fit.forecast()
    assert model.method == (case if estimator == "optimal" else None)
    pulls = ((values - model.expected(SKY, GALAXY)) / sigmas(model)).reshape(count, -1)
    correlation = model.covariance / np.outer(sigmas(model), sigmas(model))
    sizes, directions = np.linalg.eigh(correlation)
    white = pulls @ directions / np.sqrt(sizes)
    chi2 = np.sum(white**2, axis=1)
    ratio, error = chi2.mean() / len(sizes), stats.sem(chi2) / len(sizes)
    for name, each in [("bands", pulls), ("eigenvectors", white)]:
        rms, mean = each.std(axis=0), np.abs(each.mean(axis=0)).max()
        print(f"{name}: rms {rms.min():.2f} to {rms.max():.2f}, worst mean {mean:.2f}")
        assert np.abs(rms - 1).max() < 4 / np.sqrt(count)
        assert mean < 4 * np.sqrt(1 / count + (case == "iteration") / 96)
    print(f"chi2 over {len(sizes)}: {ratio:.3f} +/- {error:.3f}; least eigenvalue {sizes[0]:.1e}")
    assert abs(ratio - 1) < 3.5 * error
    assert len(alarms) <= 0.01 * count, alarms[0].message
