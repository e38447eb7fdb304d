"""Intervals hold the truth as often as they say, when the fiducial is not the truth."""

import warnings
from dataclasses import replace
from functools import cache

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.linalg import correlations
from ringnb.cosmology.likelihood import band_averaging
from tests.support.fits import SmallTorus

SKIES = 300
CASES = [("r", 0.003), ("r", 0.01), ("r", 0.03), ("tau", 0.08), ("angle", np.radians(0.5))]


def rates(results, name, truth, likelihood="hl"):
    "The mean pull, and the shares in which the interval covers, the limit fails and the PTE does."
    with warnings.catch_warnings(action="ignore"):  # they are counted
        fits = [rn.fit_parameters(powers, name, likelihood=likelihood) for powers in results]
    low, high = np.transpose([fit.interval(name) for fit in fits])
    pull = np.mean([(fit.mean(name) - truth) / fit.error(name) for fit in fits])
    covered = np.mean((low <= truth) & (truth <= high))
    excluded = np.mean([fit.upper(name) < truth for fit in fits])
    rejected = np.mean([fit.pte < 0.05 for fit in fits])
    print(
        f"{name} = {truth:.3g}, {likelihood}: {pull=:.2f}, {covered=:.1%}, {excluded=:.1%}, "
        f"{rejected=:.1%}, warned {np.mean([bool(fit.cautions) for fit in fits]):.1%}"
    )
    return pull, covered, excluded, rejected


@cache
def torus(splits):
    return SmallTorus([2, 5, 9, 14, 20, 27, 35, 43, 51], splits)


# About one sound sky in 1500 seems to have offsets. It loses m = 0, and is counted like the rest.
@pytest.mark.filterwarnings("ignore:.*Left out. 1 set of offsets")
@pytest.mark.validation
@pytest.mark.parametrize("splits", [1, 2], ids=["auto", "cross"])
@pytest.mark.parametrize(("name", "truth"), CASES)
def test_coverage(name, truth, splits):
    sky = rn.lcdm_spectra(50)
    sky = sky.rotated(truth) if name == "angle" else rn.lcdm_spectra(50, **{name: truth})
    case = CASES.index((name, truth))
    results = [torus(splits).measure(sky, [case, splits, seed]) for seed in range(SKIES)]
    _, covered, excluded, rejected = rates(results, name, truth)
    assert abs(covered - 0.68) < 0.07 and excluded < 0.08 and abs(rejected - 0.05) < 0.035
    if (name, truth, splits) == ("r", 0.01, 1):
        _, covered, excluded, _ = rates(results, name, truth, "gaussian")
        assert covered < 0.5 and excluded > 0.2


NOISE, LMAX = rn.Noise.white(0.02), 32


@cache
def northern_day(tau, seed, masked):
    "Rings of 20 degrees, all on one hemisphere, which cannot tell odd multipoles from even."
    if masked:
        mask = np.abs(hp.pix2vec(16, np.arange(12 * 16**2))[2]) > np.sin(np.radians(15))
        return northern_day(tau, seed, False).masked(mask, mask_frame="galactic")
    sky, centres = rn.lcdm_spectra(LMAX, tau=tau), rn.ground_centres(0.49, 2 * LMAX + 1)
    rng = [seed, round(1000 * tau)]
    rings = rn.simulate_rings(sky, 0.35, len(centres), centres=centres, noise=NOISE, rng=rng)
    return replace(rings, frame="equatorial")


@cache
def northern_estimator(width, masked):
    options = {"spectra": ["EE", "BB"], "noise": NOISE, "fiducial": rn.lcdm_spectra(LMAX)}
    bands = rn.Bands(np.arange(2, LMAX + 1, width))
    return rn.OptimalEstimator(northern_day(0.054, 0, masked), bands, lmax=LMAX, **options)


def northern_ee(tau, width, masked, skies):
    estimator = northern_estimator(width, masked)
    with warnings.catch_warnings(action="ignore"):  # the fiducial is not the sky
        return [estimator(northern_day(tau, k, masked)).select(spectra="EE") for k in range(skies)]


def test_bands_of_one_multipole_give_the_tau_of_bands_of_two():
    for ones, twos in zip(*(northern_ee(0.08, width, False, 3) for width in (1, 2))):
        found, wanted = (rn.fit_parameters(each, "tau") for each in (ones, twos))
        assert abs(found.mean("tau") - wanted.mean("tau")) < 0.5 * wanted.error("tau")
        assert abs(found.error("tau") / wanted.error("tau") - 1) < 0.1


def test_mildly_anticorrelated_bands_are_made_independent():
    (powers,) = northern_ee(0.054, 2, True, 1)
    (weights,) = band_averaging(powers)
    before, after = (correlations(w @ powers.covariance @ w.T)[0] for w in (np.eye(15), weights))
    assert before[:6, :6].min() < -0.2 and after.min() > -0.05


@pytest.mark.validation
@pytest.mark.parametrize("masked", [False, True], ids=["whole", "masked"])
@pytest.mark.parametrize("width", [1, 2, 10])
@pytest.mark.parametrize("tau", [0.04, 0.054, 0.08])
def test_tau_for_any_bands(tau, width, masked):
    # With 200 skies, chance alone would break the bound in one of these cases every other run.
    pull, covered, *_ = rates(northern_ee(tau, width, masked, 600), "tau", tau)
    assert abs(pull) < 0.3 and abs(covered - 0.68) < 0.07
