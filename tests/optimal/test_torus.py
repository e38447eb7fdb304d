import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import dl_factor
from tests.support.skies import (
    assert_gamma_close,
    assert_honest,
    draw_alm,
    errors,
    expected,
    flat_sky,
    observe,
    odd_sky,
    pulls,
    realised_sky,
)

THETA, LATITUDE = np.radians([20, 28.3])
CENTRES, BANDS = rn.ground_centres(LATITUDE, 81), rn.Bands.from_edges([8, 20, 32])
SKY = odd_sky(40)
INSTRUMENT = {"beam": rn.Beam.gaussian(0.05), "noise": rn.Noise.white(0.01)}
RINGS = observe(SKY, THETA, CENTRES, 0, **INSTRUMENT)


def fit(rings=RINGS, bands=BANDS, **options):
    return rn.estimate_torus(rings, bands, **{"fiducial": SKY} | INSTRUMENT | options)


def assert_same(result, reference, sigmas=1e-6):
    assert_close(result.values, reference.values, sigmas, scale=errors(reference))


def pickup(rings, size=1e3):
    phi = 2 * np.pi * np.arange(rings.nphi) / rings.nphi
    return size * np.array([np.exp(np.cos(phi)), np.sin(3 * phi), np.sign(np.cos(phi))])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"drop_ground": False},
        {"noise": rn.Noise.one_over_f(0.01, 5, slope=2), "mmin": (3, 1)},
        {"noise": None, "beam": None},
        {"spectra": ["BB"]},
    ],
    ids=["default", "with n = 0", "1/f", "no noise", "BB alone"],
)
def test_errors_are_honest(options):
    options = INSTRUMENT | options
    estimator = rn.TorusEstimator(RINGS, BANDS, fiducial=SKY, **options)
    instrument = {name: options[name] for name in INSTRUMENT}
    data = (observe(SKY, THETA, CENTRES, seed, **instrument) for seed in range(200))
    assert_honest(map(estimator, data), SKY, 0.15, 0.2)


def test_windows_are_unbiased_for_flat_bands():
    sky, powers = flat_sky(BANDS, 40)
    assert_close(expected(fit(guard=False), sky), powers, 1e-5)


def test_a_full_sky_gives_its_own_spectra():
    "Great circles through the poles, with no noise: the estimate is healpy's, band by band."
    sky, alm = odd_sky(10), draw_alm(odd_sky(10), np.random.default_rng(0))
    rings = rn.scan_alm(alm, np.pi / 2, rn.satellite_centres(21))
    result = rn.estimate_torus(rings, rn.Bands.linear(2, 11, 1), fiducial=sky, drop_ground=False)
    wanted = [realised_sky(alm).dl(name)[2:] for name in result.names]
    assert_close(result.values, wanted, 1e-4, scale=errors(result))
    assert_close(result.error("BB"), sky.dl("BB")[2:] / np.sqrt(np.arange(2, 11) + 0.5), 1e-4)


def test_ground_pickup_is_dropped():
    dirty = rn.Rings(RINGS.tqu + pickup(RINGS), THETA, CENTRES)
    assert_same(fit(dirty), fit())
    with pytest.warns(UserWarning, match="past the model|times the power"):
        assert np.abs(pulls(fit(dirty, drop_ground=False), SKY)).max() > 100


def test_a_dipole_is_ignored():
    dipole = rn.scan_alm(np.array([1e6, 3e3, 5e3j]), THETA, CENTRES, nphi=RINGS.nphi).tqu
    assert_same(fit(rn.Rings(RINGS.tqu + dipole, THETA, CENTRES)), fit(), 0.05)


def test_cut_modes_are_never_read():
    slow = np.random.default_rng(0).normal(0, 100, (81, 3, 1)) * np.cos(
        4 * np.pi * np.arange(RINGS.nphi) / RINGS.nphi
    )
    assert_same(fit(rn.Rings(RINGS.tqu + slow, THETA, CENTRES), mmin=3), fit(mmin=3))


def test_rings_in_any_order_and_precision():
    order = np.random.default_rng(0).permutation(81)
    centres = (CENTRES[order] - [0, 2.5]).astype(np.float32)
    assert_same(fit(rn.Rings(RINGS.tqu[order], THETA, centres)), fit(), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("spin, opens", [(1, True), (-1, True), (-1, False)])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_steady_spin_is_corrected(spin, opens, direction):
    "Each sample is scanned with the centre that the telescope had at that moment."
    alm, centres, nphi = draw_alm(SKY, np.random.default_rng(0)), CENTRES * [1, direction], 64
    turned = spin * np.arange(nphi) / nphi % 1 if opens else -np.arange(nphi) / nphi
    moved = [centres + [0, direction * 2 * np.pi * part / 81] for part in turned]
    helix = np.stack(
        [rn.scan_alm(alm, THETA, at, nphi=nphi).tqu[..., i] for i, at in enumerate(moved)], -1
    )
    still, spinning = (
        rn.scan_alm(alm, THETA, centres, nphi=nphi),
        rn.Rings(helix, THETA, centres, spin=spin),
    )
    assert_same(fit(spinning, beam=None, noise=None), fit(still, beam=None, noise=None))
    spectra = [rn.measure_ring_spectra(rings).gamma[:15] for rings in (spinning, still)]
    assert_gamma_close(*spectra, 1e-8)
    with pytest.raises(ValueError, match="cannot be corrected.*fold_days"):
        rn.measure_ring_spectra(rn.Rings(helix[:3], THETA, centres[:3], spin=spin))


def test_a_slightly_aliased_tail_is_folded():
    fine, coarse = (observe(SKY, THETA, CENTRES, 0, nphi=nphi) for nphi in (80, 52))
    assert_same(fit(coarse, beam=None, noise=None), fit(fine, beam=None, noise=None), 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("spectra", [None, ["BB"], ["TT"]])
def test_iteration_finds_what_a_fiducial_would_give(spectra):
    sky = rn.lcdm_spectra(80)
    instrument = {"beam": rn.Beam.gaussian(0.03), "noise": rn.Noise.white(0.002)}
    rings, bands = (
        observe(sky, THETA, rn.ground_centres(LATITUDE, 200), 0, **instrument),
        rn.Bands([20, 45, 70]),
    )
    found = rn.estimate_torus(rings, bands, spectra=spectra, **instrument)
    known = rn.estimate_torus(rings, bands, spectra=spectra, fiducial=sky, **instrument)
    assert_close(errors(found), errors(known), 0.25)
    assert np.abs(pulls(found, sky) - pulls(known, sky)).max() < 1


@pytest.mark.validation
def test_errors_are_honest_without_a_fiducial():
    sky, bands, centres = (
        rn.lcdm_spectra(80),
        rn.Bands([20, 40, 60]),
        rn.ground_centres(LATITUDE, 161),
    )
    instrument = {"beam": rn.Beam.gaussian(0.03), "noise": rn.Noise.white(0.002)}
    data = (observe(sky, THETA, centres, seed, **instrument) for seed in range(300))
    assert_honest(
        (rn.estimate_torus(rings, bands, **instrument) for rings in data), sky, 0.15, 0.25
    )


@pytest.mark.slow
def test_estimator_executor_and_pickle_agree():
    estimator = pickle.loads(
        pickle.dumps(rn.TorusEstimator(RINGS, BANDS, fiducial=SKY, **INSTRUMENT))
    )
    assert_same(estimator(RINGS), fit())
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert np.array_equal(fit(executor=pool).values, fit().values)
    with pytest.raises(ValueError, match="built for other rings"):
        estimator(rn.Rings(RINGS.tqu, THETA, CENTRES + [0.1, 0]))


def test_a_long_fiducial_stops_with_the_signal():
    instrument = {"beam": rn.Beam.gaussian(0.4), "noise": rn.Noise.white(1)}
    rings = observe(SKY, THETA, CENTRES, 0, **instrument)
    assert (
        fit(rings, rn.Bands([4, 12]), fiducial=odd_sky(2000), **instrument).windows.shape[-1] <= 41
    )


@pytest.mark.parametrize(
    "rings, cause",
    [
        (rn.Rings(RINGS.tqu, THETA), "no centres"),
        (rn.Rings(RINGS.tqu[:-1], THETA, CENTRES[:-1]), "not evenly spaced"),
        (
            rn.Rings(RINGS.tqu, THETA, rn.satellite_centres(81, precession=0.1)),
            "colatitudes differ",
        ),
        (rn.Rings(RINGS.tqu, THETA, CENTRES[[1, *range(1, 81)]]), "1 slots are empty"),
        (rn.Rings(RINGS.tqu, THETA, CENTRES, weights=np.arange(81)), "ring 0 has no weight"),
        (
            rn.Rings(RINGS.tqu[::3], THETA, CENTRES[::3]),
            "too few rings.*81 round the torus, not 27",
        ),
        (observe(SKY, THETA, CENTRES, 0, nphi=29), "too few samples"),
        (rn.Rings(RINGS.tqu, THETA, CENTRES, drift=np.full(RINGS.nphi, 1e-3)), "no drift"),
        (rn.measure_ring_spectra(RINGS), "must be a ringnb Rings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_is_refused_by_cause(rings, cause):
    with pytest.raises(ValueError, match=cause):
        fit(rings)


def test_too_few_rings_are_noticed_without_a_fiducial():
    rings = observe(odd_sky(90), THETA, CENTRES, 0)
    with pytest.raises(ValueError, match="too few rings"):
        rn.estimate_torus(rings, BANDS)


@pytest.mark.validation
def test_a_ground_telescope_reaches_the_mode_counting_limit():
    sky, bands, depth = rn.lcdm_spectra(400), rn.Bands.linear(20, 200, 20), np.radians(2 / 60)
    centres, fraction = rn.ground_centres(LATITUDE, 801), np.cos(LATITUDE) * np.sin(THETA)
    beam, noise = rn.Beam.gaussian(np.radians(1)), rn.Noise.from_depth(depth, 801, fraction)

    def day(seed):
        rings = observe(sky, THETA, centres, seed, beam=beam, noise=noise)
        return rn.Rings(rings.tqu + pickup(rings), THETA, centres)

    estimator = rn.TorusEstimator(day(0), bands, fiducial=sky, beam=beam, noise=noise)
    result, ell = estimator(day(0)), np.arange(20, 200)
    total = sky["BB"][ell] + (depth / beam.window(199)[1, ell]) ** 2
    # A band power is the plain mean of its D_l, so their variances add.
    variances = (dl_factor(ell) * total) ** 2 / (fraction * (ell + 0.5))
    limit = np.sqrt(variances.reshape(9, 20).sum(axis=1)) / 20
    leak = np.abs(expected(result, sky) - expected(result, sky.cut(199))) / errors(result)
    print(f"BB error / limit: {(result.error('BB') / limit).round(3)}; leak {leak.max():.2g} sigma")
    assert (result.error("BB") < 1.3 * limit).all() and leak.max() < 0.3
    assert_honest((estimator(day(seed)) for seed in range(120)), sky, 0.1, 0.2)
