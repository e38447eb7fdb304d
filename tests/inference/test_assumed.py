"""Every estimator tells the noise and the sky that its covariance assumed."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.inference.solution import FEWEST_SIMULATIONS
from ringnb.optimal import sky_blocks
from tests.support.saved import assert_same
from tests.support.skies import THETA, errors, odd_sky
from tests.support.surveys import with_noise

SKY, BANDS, COUNT = odd_sky(10), rn.Bands([2, 7, 11]), 24
CENTRES = np.c_[np.full(COUNT, 1.1), np.arange(COUNT) * 2 * np.pi / COUNT]
ROUTES = {
    "rings": (rn.Estimator, None),
    "masked rings": (rn.Estimator, None),
    "torus": (rn.TorusEstimator, "blocks"),
    "arcs": (rn.OptimalEstimator, "blocks"),
    "dense": (rn.OptimalEstimator, "dense"),
    "iteration": (rn.OptimalEstimator, "iteration"),
}


def layout(route):
    rings = rn.simulate_rings(SKY, THETA, COUNT, centres=CENTRES, nphi=48, rng=0)
    arc = 1.0 * (np.arange(48) < 40)
    if route in ("rings", "torus"):
        return rings
    return replace(
        rings, coverage=arc if route == "arcs" else [np.roll(arc, k) for k in range(COUNT)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("levels", [[0.03], [0.03, 0.04]], ids=["auto", "cross"])
@pytest.mark.parametrize("route", ROUTES)
def test_noise_is_what_noise_alone_gives(route, levels, monkeypatch):
    if route == "iteration":
        monkeypatch.setattr(sky_blocks, "MOST_DENSE", 0)
    (make, method), like, rng = ROUTES[route], layout(route), np.random.default_rng(1)
    noises = [rn.Noise.white(level) for level in levels]
    splits = [with_noise(like, noise, rng) for noise in noises]
    options = {"other": splits[1], "noise": noises} if levels[1:] else {"noise": noises[0]}
    nothing, found = replace(like, tqu=0 * like.tqu), []
    with warnings.catch_warnings(action="ignore"):  # of data with no sky, and of equal splits
        estimator = make(splits[0], BANDS, spectra=["EE", "BB", "EB"], fiducial=SKY, **options)
        for _ in range(20):
            mean = sum(with_noise(nothing, noise, rng).tqu for noise in noises) / len(noises)
            found.append(estimator(*[replace(like, tqu=mean)] * len(noises)))
        blank = estimator(*[nothing] * len(noises)).values  # less the bias that is subtracted
    result, is_cross = found[0], len(noises) > 1
    assert (result.method, result.crossed, result.fiducial) == (method, is_cross, SKY)
    raw = np.array([each.values - blank for each in found])
    error = raw.std(axis=0) / len(raw) ** 0.5
    assert (error[:2, 1] < 0.15 * result.noise[:2, 1]).all()
    if method == "iteration" and not is_cross:  # its bias is simulated, with a sky
        error = np.hypot(error, errors(result) / FEWEST_SIMULATIONS**0.5)
    assert_close(raw.mean(axis=0), result.noise, 4, scale=error)


def test_the_noise_of_a_cross_spectrum_is_that_of_the_mean():
    like, rng = layout("torus"), np.random.default_rng(0)
    for estimate in (
        rn.estimate_torus,
        lambda *a, **k: rn.estimate_optimal(*a, drop_ground=2, **k),
    ):
        options = {
            "noise": (noise := rn.Noise.white(0.03)),
            "fiducial": SKY,
            "spectra": ["EE", "BB", "EB"],
        }
        first, second = (with_noise(like, noise, rng) for _ in range(2))
        auto, cross = (
            estimate(first, BANDS, **options),
            estimate(first, BANDS, other=second, **options),
        )
        assert_close(2 * cross.noise, auto.noise, 1e-3, scale=np.abs(auto.noise).max(axis=0))


@pytest.mark.parametrize("estimate", [rn.estimate, rn.estimate_torus, rn.estimate_optimal])
def test_a_fitted_fiducial_gives_the_same_errors_again_and_is_saved(estimate, tmp_path):
    noise, sky = rn.Noise.white(0.003), odd_sky(20)
    centres = np.c_[np.full(48, 1.1), np.arange(48) * 2 * np.pi / 48]
    rings = rn.simulate_rings(sky, THETA, 48, centres=centres, noise=noise, rng=0)
    options = {"noise": noise, "guard": False}  # a fiducial's shape in a band is trusted more
    fitted = estimate(rings, rn.Bands([2, 11, 21]), lmax=20, **options)
    again = estimate(rings, rn.Bands([2, 11, 21]), fiducial=fitted.fiducial, **options)
    assert_close(np.diag(again.covariance), np.diag(fitted.covariance), 0.01)
    rn.save(fitted, tmp_path / "powers.h5")
    assert_same(rn.load(tmp_path / "powers.h5"), fitted)
