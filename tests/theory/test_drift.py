"""Rings that do not close, against an exact scan along theta + delta(phi)."""

import healpy as hp
import mpmath
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import (
    THETA,
    assert_gamma_close,
    ensemble_spectra,
    errors,
    flat_sky,
    odd_sky,
    pulls,
)
from tests.theory.test_harmonics import goldberg

PHI = 2 * np.pi * np.arange(48) / 48
WAVY = 0.6 + np.cos(PHI + 0.3) - 0.7 * np.sin(2 * PHI) + 0.4 * np.cos(5 * PHI)
RAMP = PHI / np.pi - 0.5


@pytest.mark.parametrize("shape", [WAVY, RAMP, WAVY[::4]], ids=["wavy", "ramp", "aliased"])
def test_halving_the_drift_cuts_the_residual(shape):
    sky, residuals = odd_sky(10), []
    for delta in (0.002 * shape, 0.001 * shape):
        exact = ensemble_spectra(sky, THETA, drift=delta).gamma[:8]
        predicted = [
            rn.predict_ring_spectra(sky, THETA, drift=delta, order=order, nphi=len(delta)).gamma[:8]
            for order in (0, 1, 2)
        ]
        residuals.append(np.linalg.norm(predicted - exact, axis=1))
    ratios = residuals[0] / residuals[1]
    print("least and greatest ratios by order:", ratios.min(axis=(1, 2)), ratios.max(axis=(1, 2)))
    assert_close(ratios, np.array([2, 4, 8])[:, None, None], 0.05)


def test_a_coarse_drift_is_interpolated():
    sky, options = odd_sky(30), {"mmax": 28}
    coarse, fine = (
        rn.predict_ring_spectra(sky, THETA, drift=0.004 * d, **options) for d in (WAVY[::4], WAVY)
    )
    assert_gamma_close(coarse.gamma, fine.gamma, 1e-10)


def test_a_constant_drift_is_a_larger_ring():
    alm, centres = np.ones((3, hp.Alm.getsize(8))), [(1, 2), (2, 3)]
    drifting = rn.scan_alm(alm, THETA, centres, drift=[[0.0] * 20, [0.1] * 20])
    for ring, delta in enumerate([0, 0.1]):
        exact = rn.scan_alm(alm, THETA + delta, centres[ring], nphi=20).tqu[0]
        assert_close(drifting.tqu[ring], exact, 1e-10, scale=exact.std())


@pytest.mark.parametrize("ell, m, degrees", [(2, 0, 40), (3, 3, 100), (40, 1, 0.5), (200, 90, 30)])
@pytest.mark.parametrize("derivative", [1, 2])
def test_derivatives_against_mpmath(ell, m, degrees, derivative):
    theta = np.radians(degrees)
    with mpmath.workdps(60):
        step = mpmath.mpf(10) ** -15
        stencil = {1: [-0.5, 0, 0.5], 2: [1, -2, 1]}[derivative]
        exact = [
            float(
                mpmath.fdot(stencil, [goldberg(s, ell, m, theta + k * step) for k in (-1, 0, 1)])
                / step**derivative
            )
            for s in (0, 2, -2)
        ]
    assert_close(rn.ring_harmonics(theta, ell, m, derivative=derivative)[:, m, ell], exact, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "degrees", [0.5, 10, pytest.param(50, marks=pytest.mark.validation), 179.5]
)
def test_derivatives_solve_the_differential_equation_to_6000(degrees):
    theta, lmax = np.radians(degrees), 6000
    mmax = rn.values.pointing.last_mode(theta, lmax)
    value, slope, curve = (
        rn.ring_harmonics(theta, lmax, mmax, derivative=k)[..., -1].copy() for k in range(3)
    )
    spin, m = np.array([[0], [2], [-2]]), np.arange(mmax + 1)
    potential = lmax * (lmax + 1) - spin**2 - ((m + spin * np.cos(theta)) / np.sin(theta)) ** 2
    assert_close(curve + slope / np.tan(theta), -potential * value, 1e-9, scale=np.abs(curve).max())


def test_spectra_of_rings_with_their_own_drifts_add():
    rng = np.random.default_rng(0)
    tqu, weights, drift = (
        rng.normal(size=(6, 3, 48)),
        rng.uniform(size=6),
        rng.normal(0, 1e-3, (6, 48)),
    )
    drift[:2] = 0
    whole = rn.measure_ring_spectra(rn.Rings(tqu, 1, weights=weights, drift=drift))
    closed = rn.measure_ring_spectra(rn.Rings(tqu[:2], 1, weights=weights[:2]))
    drifting = rn.measure_ring_spectra(rn.Rings(tqu[2:], 1, weights=weights[2:], drift=drift[2:]))
    assert_close((closed + drifting).drift.power, whole.drift.power, 1e-12)
    assert_close(
        (drifting + closed).drift.mean, np.average(drift.mean(axis=1), weights=weights), 1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["optimal", "none"])
def test_estimate_corrects_the_drift_of_its_data(weights):
    bands = rn.Bands.from_edges([2, 7, 13])
    sky, powers = flat_sky(bands)
    options = {"weights": weights, "fiducial": sky}
    biases, gaps = [], []
    for size in (0.002, 0.001):
        data = ensemble_spectra(sky, THETA, drift=size * WAVY)
        choices = [{"order": 0}, {"order": 1}, {"order": 1, "inverse": "series"}, {}]
        results = [rn.estimate(data, bands, **options, **choice) for choice in choices]
        biases.append([np.linalg.norm(result.values / powers - 1) for result in results])
        gaps.append(np.linalg.norm((results[1].values - results[2].values) / powers))
    assert_close(np.divide(*biases), [2, 4, 4, 8], 0.1)
    step = 2 * 0.002 * np.abs(WAVY).max() * bands.lmax  # a power has two factors of delta L
    assert biases[0][3] < step * biases[0][1] < step**2 * biases[0][0]
    # The direct inverse and the series agree to first order, and part at the second.
    assert_close(gaps[0] / gaps[1], 4, 0.1)


@pytest.mark.parametrize("with_fiducial", [True, False])
def test_a_rings_jump_is_not_taken_for_sky(with_fiducial):
    sky, ramp = odd_sky(200), 5e-4 * np.linspace(-1, 1, 512)
    data = rn.predict_ring_spectra(sky, THETA, drift=ramp, nphi=512, n_rings=700)
    bands, fiducial = rn.Bands.linear(2, 182, 30), sky if with_fiducial else None
    result = rn.estimate(data, bands, fiducial=fiducial)
    # The jump hides where this sky ends, so both get one model, and with it the same guards.
    closed, lmax = rn.predict_ring_spectra(sky, THETA, n_rings=700), result.windows.shape[-1] - 1
    plain = rn.estimate(closed, bands, fiducial=fiducial, lmax=lmax)
    assert_close(result.values, plain.values, 0.2, scale=errors(plain))
    assert_close(errors(result), errors(plain), 0.1)


@pytest.mark.parametrize("order, size", [(1, 0.2), (2, 0.5)])
def test_a_large_drift_is_announced(order, size):
    sky, drift = odd_sky(100), np.full(8, size / 100)
    with pytest.warns(UserWarning, match=f"too large for order={order}.* = {size}"):
        data = rn.predict_ring_spectra(sky, THETA, drift=drift, order=order)
    with pytest.warns(UserWarning, match=f"too large for order={order}"):
        rn.estimate(data, rn.Bands.linear(2, 82, 20), order=order)
    rn.predict_ring_spectra(sky, THETA, drift=drift, order=order, beam=rn.Beam.gaussian(0.2))


def test_an_estimator_refuses_another_drift():
    sky = odd_sky(50)
    estimator = rn.Estimator(
        rn.predict_ring_spectra(sky, THETA, drift=1e-3 * WAVY), rn.Bands([2, 30])
    )
    for drift in (None, 1e-3 * RAMP):
        with pytest.raises(ValueError, match="drift differs"):
            estimator(rn.predict_ring_spectra(sky, THETA, drift=drift))


def test_a_drift_at_its_own_nyquist_mode_moves_its_whole_variance():
    "Against the scan itself: a zigzag of +-delta has all its power in one Fourier mode."
    sky, zigzag = odd_sky(10), 1e-3 * (-1.0) ** np.arange(12)
    closed = rn.predict_ring_spectra(sky, THETA, nphi=12).gamma
    change = ensemble_spectra(sky, THETA, drift=zigzag).gamma - closed
    predicted = rn.predict_ring_spectra(sky, THETA, drift=zigzag, nphi=12).gamma - closed
    assert_close(predicted, change, 1e-3, scale=np.abs(change).max(axis=0))


def test_a_negligible_drift_changes_nothing():
    sky, bands = odd_sky(30), rn.Bands([2, 10, 20, 31])
    tqu = rn.simulate_rings(sky, THETA, 50, nphi=72, rng=1).tqu
    closed, drifting = (
        rn.estimate(rn.Rings(tqu, THETA, drift=drift), bands, fiducial=sky)
        for drift in (None, 1e-9 * np.linspace(-1, 1, 72))
    )
    assert_close(errors(drifting), errors(closed), 1e-4)
    assert_close(drifting.values, closed.values, 1e-3, scale=errors(closed))


def test_a_small_drift_that_the_data_lack_does_little_harm():
    sky = odd_sky(30)
    tqu = rn.simulate_rings(sky, THETA, 50, nphi=72, rng=1).tqu
    rings = rn.Rings(tqu, THETA, drift=np.linspace(0, 1e-3, 72))
    assert np.abs(pulls(rn.estimate(rings, rn.Bands([2, 10, 20, 31])), sky)).max() < 4
