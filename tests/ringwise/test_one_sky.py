"""Rings on one sky get the errors of one sky: with no fiducial, as a channel, or not at all."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close

SKY, NOISE, BANDS = rn.lcdm_spectra(40), rn.Noise.white(0.003), rn.Bands.from_edges([4, 12, 24, 38])
SCATTERED = np.random.default_rng(0).uniform([-1, 0], [1, 2 * np.pi], (400, 2))
LAYOUTS = {
    "torus": rn.ground_centres(0.5, 81),
    "satellite": rn.satellite_centres(100, precession=0.13),
    "scattered": np.column_stack([np.arccos(SCATTERED[:, 0]), SCATTERED[:, 1]]),
}
ARC = np.arange(96) < 60


def scanned(centres, seed=0):
    return rn.simulate_rings(
        SKY, 0.7, len(centres), centres=centres, nphi=96, noise=NOISE, rng=seed
    )


def test_a_fitted_sky_gives_the_errors_of_the_true_one():
    days = [scanned(LAYOUTS["torus"][::3], seed) for seed in range(6)]
    bands = rn.Bands.from_edges([2, 12, 24, 41])
    # Without guards, both take the spectra to be flat in each band.
    options = {"noise": NOISE, "spectra": ["TT", "EE", "BB"], "lmax": 40, "guard": False}
    true = np.diag(rn.estimate(days[0], bands, fiducial=SKY, **options).covariance)
    fitted = [np.diag(rn.estimate(each, bands, **options).covariance) for each in days]
    assert_close(np.mean(np.sqrt(fitted / true), axis=0), 1, 0.12)


@pytest.mark.parametrize("fiducial", [SKY, None])
@pytest.mark.parametrize("crossed", [False, True])
def test_one_channel_is_estimate(crossed, fiducial):
    sky = rn.simulate_rings(SKY, 0.7, 9, centres=LAYOUTS["torus"][::9], nphi=96, rng=0)
    noises = np.random.default_rng(1).normal(0, 0.003 * 96**0.5, (2, 9, 3, 96))
    first, other = (replace(sky, tqu=sky.tqu + each) for each in noises)
    other, noise = (other, None) if crossed else (None, NOISE)
    channel = rn.Channel("a", [first, other] if crossed else first, frequency=150, noise=noise)
    options = {"spectra": "TT", "fiducial": fiducial}
    alone = rn.estimate(first, BANDS, other=other, noise=noise, **options)
    listed = rn.estimate_channels([channel], BANDS, estimator="rings", **options)
    assert_close(listed.values, alone.values, 1e-12)
    assert_close(listed.covariance, alone.covariance, 1e-12)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_rings_that_lost_their_centres_are_refused_in_any_order(layout, tmp_path):
    tqu = np.random.default_rng(0).permutation(scanned(LAYOUTS[layout]).tqu)
    rn.save(rn.measure_ring_spectra(rn.Rings(tqu, 0.7)), tmp_path / "spectra.h5")
    for data in (rn.Rings(tqu, 0.7), rn.load(tmp_path / "spectra.h5")):
        with pytest.raises(ValueError, match="repeat one sky .* give the rings their centres"):
            rn.estimate(data, BANDS, noise=NOISE, fiducial=SKY)


def test_arcs_that_lost_their_centres_are_refused():
    arcs = rn.Rings(scanned(LAYOUTS["torus"]).tqu, 0.7, coverage=ARC)
    with pytest.raises(ValueError, match="repeat one sky"):
        rn.estimate(arcs, BANDS, noise=NOISE, fiducial=SKY)


def false_alarms(count, n_rings, coverage):
    rng, depths = np.random.default_rng(n_rings), np.geomspace(1, 30, n_rings)[:, None, None]
    sets = (depths * rng.normal(size=(n_rings, 3, 96)) for _ in range(count))
    found = (rn.measure_ring_spectra(rn.Rings(tqu, 0.7, coverage=coverage)) for tqu in sets)
    return sum(each.repeated is not None for each in found)


@pytest.mark.parametrize("count", [20, pytest.param(2000, marks=pytest.mark.validation)])
@pytest.mark.parametrize("n_rings, coverage", [(2, None), (5, None), (100, None), (100, ARC)])
def test_independent_rings_pass(count, n_rings, coverage):
    assert false_alarms(count, n_rings, coverage) == 0
