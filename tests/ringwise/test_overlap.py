"""The covariance of rings on one sky."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.linalg import correlations
from ringnb.base.testing import assert_close
from ringnb.ringwise import overlap
from ringnb.values.sky_spectra import as_matrices
from tests.support.skies import THETA, errors, gauss_legendre_centres, observe, odd_sky, pulls

LAYOUTS = {
    "ground": (np.radians(20), rn.ground_centres(np.radians(28.3), 150)),
    "satellite": (np.radians(85), rn.satellite_centres(60)),
    "patch": (np.radians(25), np.random.default_rng(0).uniform(1, 1.4, (120, 2))),
}


def assert_covariance_close(actual, wanted, rtol):
    sigma = np.sqrt(np.diag(wanted))
    assert_close(actual, wanted, rtol, scale=np.outer(sigma, sigma))


@pytest.mark.slow
@pytest.mark.parametrize("mmin", [0, 2])
@pytest.mark.filterwarnings("ignore:the data have")  # single coefficients are unlike any sky
def test_against_the_exact_variance_of_a_quadratic_form(mmin):
    "Band powers are x^T Q x in the sky's independent numbers x, with covariance 2 tr(Q Q')."
    sky, bands, rng = odd_sky(4), rn.Bands.from_edges([2, 5]), np.random.default_rng(1)
    centres, weights = rng.uniform(0.3, 2.8, (4, 2)), rng.uniform(size=4)
    ell, m = hp.Alm.getlm(4)
    basis = [
        rn.scan_alm(np.outer(phase * column, np.arange(len(ell)) == index), 1, centres).tqu
        for index in np.flatnonzero(ell >= 2)
        for column in np.linalg.cholesky(as_matrices(sky.cl)[ell[index]]).T
        for phase in ([1] if m[index] == 0 else [0.5**0.5, 0.5**0.5 * 1j])
    ]
    like = rn.Rings(sum(basis), 1, centres, weights=weights)
    estimator = rn.Estimator(like, bands, fiducial=sky, mmin=mmin)
    forms = np.empty((6, len(basis), len(basis)))
    for i, j in zip(*np.tril_indices(len(basis))):
        both = estimator(rn.Rings(basis[i] + basis[j], 1, centres, weights=weights))
        forms[:, i, j] = forms[:, j, i] = both.values[:, 0]
    own = np.einsum("sii->si", forms) / 4
    forms = (forms - own[:, :, None] - own[:, None, :]) / 2
    assert_covariance_close(both.covariance, 2 * np.einsum("sij,tij->st", forms, forms), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "lmax, skies, tolerance",
    [(30, 200, 0.2), pytest.param(140, 1500, 0.1, marks=pytest.mark.validation)],
)
def test_against_whole_skies(layout, lmax, skies, tolerance):
    sky, bands = odd_sky(lmax), rn.Bands.linear(2, lmax * 6 // 7, max(12, lmax // 7))
    instrument = {"beam": rn.Beam.gaussian(2 / lmax), "noise": rn.Noise.white(lmax / 3000)}
    data = (observe(sky, *LAYOUTS[layout], seed, **instrument) for seed in range(skies + 1))
    estimator = rn.Estimator(next(data), bands, fiducial=sky, **instrument)
    results = [estimator(rings) for rings in data]
    scatter, sigma = correlations(
        np.cov([result.values.ravel() for result in results], rowvar=False)
    )
    ratio = errors(results[0]).ravel() / sigma
    print(f"{layout}: error / scatter from {ratio.min():.3f} to {ratio.max():.3f}")
    assert_close(ratio, 1, tolerance)
    assert_close(correlations(results[0].covariance)[0], scatter, 4.5 / np.sqrt(skies), scale=1)


@pytest.mark.validation
def test_whole_skies_without_a_fiducial():
    sky, bands = odd_sky(140), rn.Bands.linear(20, 120, 20)
    beam = rn.Beam.gaussian(0.015)
    data = (observe(sky, *LAYOUTS["ground"], seed, beam=beam) for seed in range(150))
    ended = rn.SkySpectra(*np.pad(sky.cl, [(0, 0), (0, 200)]))
    pull = np.array([pulls(rn.estimate(rings, bands, beam=beam), ended) for rings in data])
    rms, mean = np.sqrt(np.mean(pull**2, axis=(0, 2))), pull.mean(axis=(0, 2))
    print(f"rms {rms.round(3)}, mean {mean.round(3)}")
    assert_close(rms, 1, 0.1)
    assert np.abs(mean).max() < 0.2


def test_coincident_rings_are_one_ring():
    sky, bands = odd_sky(200), rn.Bands.linear(2, 182, 30)
    one, many = (
        # Without guards, the fit does not depend on the number of rings.
        rn.estimate(
            rn.predict_ring_spectra(sky, THETA, centres=c), bands, fiducial=sky, guard=False
        )
        for c in (None, np.ones((30, 2)))
    )
    assert_covariance_close(many.covariance, one.covariance, 1e-5)


def test_rings_over_the_whole_sphere_reach_cosmic_variance_and_no_further():
    sky, (centres, weights) = odd_sky(24), gauss_legendre_centres(24)
    gamma = rn.predict_ring_spectra(sky, THETA).gamma
    data = rn.RingSpectra(gamma, THETA, len(centres), centres=centres, weights=weights)
    result = rn.estimate(data, rn.Bands.from_edges([2, 10, 20]), fiducial=sky, spectra="TT")
    window = result.windows[0, :, 0]
    variance = 2 * sky["TT"] ** 2 / (2 * np.arange(25) + 1)
    assert_covariance_close(result.covariance, window * variance @ window.T, 1e-6)


@pytest.mark.slow
def test_thinning_the_angles_changes_little(monkeypatch):
    sky, (theta, centres) = odd_sky(180), LAYOUTS["patch"]
    data, bands = rn.predict_ring_spectra(sky, theta, centres=centres), rn.Bands.linear(2, 162, 20)
    thinned = rn.estimate(data, bands, fiducial=sky).covariance
    monkeypatch.setattr(overlap, "EXACT_LMAX", 180)
    exact = rn.estimate(data, bands, fiducial=sky).covariance
    assert not np.array_equal(thinned, exact)
    assert_covariance_close(thinned, exact, 0.005)


def test_centres_change_the_errors_and_not_the_values():
    rings, bands = observe(odd_sky(60), *LAYOUTS["ground"], 0), rn.Bands.linear(2, 52, 25)
    placed, loose = (
        rn.estimate(data, bands, fiducial=odd_sky(60), drop_ground=False)
        for data in (rings, replace(rn.measure_ring_spectra(rings), centres=None))
    )
    assert_close(placed.values, loose.values, 1e-12)
    assert (placed.error("TT") > 1.5 * loose.error("TT")).all()
    with pytest.raises(ValueError, match="centres or weights differ"):
        rn.Estimator(rings, bands)(rn.Rings(rings.tqu, rings.theta, rings.centres + 0.1))


@pytest.mark.slow
def test_simulated_rings_on_one_sky_have_honest_errors():
    sky, (theta, centres) = odd_sky(24), LAYOUTS["patch"]
    instrument = {"beam": rn.Beam.gaussian(0.1), "noise": rn.Noise.white(0.02)}

    def rings(rng):
        return rn.simulate_rings(sky, theta, 120, centres=centres, rng=rng, **instrument)

    estimator = rn.Estimator(rings(0), rn.Bands([2, 12, 22]), fiducial=sky, **instrument)
    pull = np.array(rn.monte_carlo(lambda rng: pulls(estimator(rings(rng)), sky), 300, rng=0))
    assert_close(np.sqrt(np.mean(pull**2, axis=(0, 2))), 1, 0.15)
    assert np.abs(pull.mean(axis=0)).max() < 0.2
