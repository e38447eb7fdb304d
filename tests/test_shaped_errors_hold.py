"""Skies that ducc0 convolves with a beam of 20% ellipticity come back with the stated errors."""

import warnings

import numpy as np
import pytest

import ringnb as rn
from tests.support.beams import convolved, pattern_alm
from tests.support.skies import errors
from tests.support.surveys import with_noise

LMAX, KMAX, NPHI, THETA, SKIES = 96, 8, 144, np.radians(35), 200
FWHM, ANGLE, NOISE = np.radians(2), np.radians(30), rn.Noise.white(0.003)
SKY, BANDS = rn.lcdm_spectra(LMAX), rn.Bands([10, 25, 40, 55, 70, 85])
BEAMS = {"treated": rn.Beam.elliptical(FWHM, 0.2, ANGLE), "ignored": rn.Beam.gaussian(FWHM)}


def oval(x, y):
    turned = (x + 1j * y) * np.exp(-1j * ANGLE) * np.sqrt(8 * np.log(2)) / FWHM
    return np.exp(-((turned.real / 1.1) ** 2 + (turned.imag / 0.9) ** 2) / 2)


def observations(centres):
    first, turned = (pattern_alm(oval, LMAX, KMAX, turn) for turn in (0, np.pi / 4))
    blms = [first * np.c_[[1, 0, 0]], first * np.c_[[0, 1, 1]], turned * np.c_[[0, 1, 1]]]
    pointing = rn.Rings(np.zeros((len(centres), 3, NPHI)), THETA, centres).pointing()
    for seed in range(SKIES):
        alm, rng = rn.simulate_skies(SKY, [150], rng=[seed, 0])[0], np.random.default_rng([seed, 1])
        parts = [slice(1), slice(1, 3), slice(1, 3)]
        tqu = [convolved(alm[p], blm[p], KMAX, pointing) for p, blm in zip(parts, blms)]
        yield with_noise(rn.Rings(np.stack(tqu, axis=1), THETA, centres), NOISE, rng)


def fitted_r(results):
    "The least-squares r of each result's BB, and its stated error."
    bb = results[0].select(spectra="BB")
    none, some = (bb.expected(rn.lcdm_spectra(LMAX, r=r))["BB"] for r in (0, 1))
    weights = np.linalg.solve(bb.covariance, some - none)
    fisher = weights @ (some - none)
    return np.array([each["BB"] - none for each in results]) @ weights / fisher, fisher**-0.5


@pytest.mark.validation
def test_an_elliptical_beam_leaves_no_bias_and_honest_errors():
    skies = list(observations(rn.ground_centres(np.radians(28), 2 * LMAX + 1)))
    for kind in (rn.OptimalEstimator, rn.Estimator):
        for name, beam in BEAMS.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                estimator = kind(skies[0], BANDS, beam=beam, noise=NOISE, fiducial=SKY, lmax=LMAX)
                results = list(map(estimator, skies))
            wanted = list(results[0].expected(SKY).values())
            pulls = (np.array([each.values for each in results]) - wanted) / errors(results[0])
            mean, rms, (r, sigma) = pulls.mean(axis=0), pulls.std(axis=0), fitted_r(results)
            print(
                f"{kind.__name__}, {name}: worst mean pulls {np.abs(mean).max(axis=1).round(2)}, "
                f"rms {rms.min():.2f} to {rms.max():.2f}, {len(caught)} warnings; 1000 r = "
                f"{1e3 * r.mean():.2f}, stated error {1e3 * sigma:.2f}, scatter {1e3 * r.std():.2f}"
            )
            if name == "ignored":
                assert np.abs(mean).max() > 1
                continue
            assert np.abs(mean).max() < 0.5 and np.abs(rms - 1).max() < 0.25
            assert abs(r.mean()) < 0.25 * sigma and len(caught) < 0.02 * SKIES
