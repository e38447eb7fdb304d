"""Intervals hold the truth as often as they say, when the fiducial is not the truth."""

import warnings
from functools import cache

import numpy as np
import pytest

import ringnb as rn
from tests.support.fits import SmallTorus

pytestmark = pytest.mark.validation
SKIES = 300
CASES = [("r", 0.003), ("r", 0.01), ("r", 0.03), ("tau", 0.08), ("angle", np.radians(0.5))]


@cache
def torus(splits):
    return SmallTorus([2, 5, 9, 14, 20, 27, 35, 43, 51], splits)


def shares(results, name, truth, likelihood):
    with warnings.catch_warnings(action="ignore"):  # they are counted
        fits = [rn.fit_parameters(powers, name, likelihood=likelihood) for powers in results]
    low, high = np.transpose([fit.interval(name) for fit in fits])
    covered = np.mean((low <= truth) & (truth <= high))
    excluded = np.mean([fit.upper(name) < truth for fit in fits])
    print(
        f"{likelihood}: covers {covered:.1%}, limit fails {excluded:.1%}, mean "
        f"{np.mean([fit.mean(name) for fit in fits]):.5f}, error "
        f"{np.mean([fit.error(name) for fit in fits]):.2g}, "
        f"pte < 0.05 in {np.mean([fit.pte < 0.05 for fit in fits]):.1%}, "
        f"warned {np.mean([bool(fit.cautions) for fit in fits]):.1%}"
    )
    return covered, excluded


@pytest.mark.parametrize("splits", [1, 2], ids=["auto", "cross"])
@pytest.mark.parametrize(("name", "truth"), CASES)
def test_coverage(name, truth, splits):
    sky = rn.lcdm_spectra(50)
    sky = sky.rotated(truth) if name == "angle" else rn.lcdm_spectra(50, **{name: truth})
    case = CASES.index((name, truth))
    results = [torus(splits).measure(sky, [case, splits, seed]) for seed in range(SKIES)]
    covered, excluded = shares(results, name, truth, "hl")
    assert abs(covered - 0.68) < 0.07 and excluded < 0.08
    if (name, truth, splits) == ("r", 0.01, 1):
        covered, excluded = shares(results, name, truth, "gaussian")
        assert covered < 0.5 and excluded > 0.2
