from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.pointing import last_mode
from tests.support.skies import (
    THETA,
    draw_alm,
    ensemble_spectra,
    errors,
    expected,
    flat_sky,
    gauss_legendre_centres,
    odd_sky,
    pulls,
    realised_sky,
)

BANDS = rn.Bands.linear(2, 122, 20)
BEAM, NOISE = rn.Beam.gaussian(np.radians(1)), rn.Noise.white(0.02)


def forecast(sky, theta=THETA, **options):
    return rn.predict_ring_spectra(sky, theta, n_rings=700, **options)


@pytest.mark.parametrize("weights", ["optimal", "none", 1 + np.arange(121.0) ** 2])
@pytest.mark.parametrize("flat", ["Dl", "Cl"])
def test_flat_bands_come_back(weights, flat):
    bands = rn.Bands.from_edges([10, 30, 55, 80, 121], flat=flat)
    sky, powers = flat_sky(bands)
    data = forecast(sky, beam=BEAM, noise=NOISE)
    assert_close(
        rn.estimate(data, bands, weights=weights, beam=BEAM, noise=NOISE).values, powers, 1e-7
    )


def test_a_scanned_sky_gives_its_own_spectra_through_the_windows():
    alm = draw_alm(odd_sky(30), np.random.default_rng(1))
    centres, weights = gauss_legendre_centres(30)
    rings = rn.Rings(rn.scan_alm(alm, THETA, centres).tqu, THETA, weights=weights)
    spectra = replace(rn.measure_ring_spectra(rings), repeated=None)  # the errors do not matter
    result = rn.estimate(spectra, rn.Bands.from_edges([2, 10, 18, 26]))
    assert np.abs(pulls(result, realised_sky(alm))).max() < 1e-6


@pytest.mark.parametrize("form", ["none", "array", "matrix"])
def test_is_the_papers_pseudo_inverse(form):
    "The formulae of appendix A.3, with the factor of one half mended, on noisy data."
    data = rn.measure_ring_spectra(rn.simulate_rings(odd_sky(121), THETA, 5, rng=0))
    size, mmin = data.mmax + 1, 4
    root = np.random.default_rng(0).normal(size=(size, size))
    given = {"none": "none", "array": np.arange(size) + 1.0, "matrix": root @ root.T}[form]
    full = np.eye(size) if form == "none" else np.diag(given) if form == "array" else given
    used = slice(mmin, last_mode(THETA, 121) + 1)

    def solve(part, pairs, signs):
        designs = [
            sign * (rn.ring_kernel(THETA, 121, *pair) @ BANDS.matrix())[used]
            for pair, sign in zip(pairs, signs)
        ]
        weight = full[used, used]
        right = sum(
            d.T @ weight @ part(data.gamma[used, j, k]) for d, (j, k) in zip(designs, pairs)
        )
        return np.linalg.solve(sum(d.T @ weight @ d for d in designs), right)

    total, difference = solve(np.real, [(1, 1), (2, 2)], [1, 1]), solve(np.real, [(1, 2)], [1])
    paper = [
        solve(np.real, [(0, 0)], [1]),
        (total + difference) / 2,
        (total - difference) / 2,
        solve(np.real, [(0, 1), (0, 2)], [-1, -1]),
        solve(np.imag, [(0, 1), (0, 2)], [-1, 1]),
        solve(np.imag, [(1, 2)], [-2]),
    ]
    result = rn.estimate(data, BANDS, weights=given, guard=False, mmin=mmin, lmax=121)
    assert_close(result.values, paper, 1e-7)


def test_optimal_weights_beat_none():
    sky = odd_sky(281)
    options = {"beam": BEAM, "fiducial": sky, "guard": False}  # flat bands for both
    data, bands = forecast(sky, beam=BEAM), rn.Bands.linear(2, 282, 40)
    gain = errors(rn.estimate(data, bands, weights="none", **options))
    gain /= errors(rn.estimate(data, bands, **options))
    assert gain.min() > 0.999 and gain.max() > 1.5


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("with_fiducial", [True, False])
def test_power_above_the_bands(guard, with_fiducial):
    sky, bands = rn.lcdm_spectra(2000), rn.Bands.from_edges([2, *range(50, 801, 50)])
    whole, cut = forecast(sky), forecast(sky.cut(800))
    estimator = rn.Estimator(whole, bands, guard=guard, fiducial=sky if with_fiducial else None)
    result = estimator(whole)
    with pytest.warns(UserWarning, match="errors there are too large"):
        leak = np.abs(result.values - estimator(cut).values) / errors(result)
    assert leak.max() < 0.2 if guard else leak.max() > 100
    assert np.median(result.error("TT") / expected(result, sky.cut(800))[0]) < 0.04
    print(f"guard={guard}: largest leak {leak.max():.3g} sigma")


def test_power_past_the_last_measured_mode():
    sky, bands = rn.lcdm_spectra(2000), rn.Bands.linear(50, 800, 50)
    result = rn.estimate(forecast(sky, mmax=1023), bands)
    assert np.abs(pulls(result, sky.cut(799))).max() < 0.5


@pytest.mark.parametrize("names", [["TT"], ["TE", "TT"], ["EE", "BB"], ["EB"], "TB"])
@pytest.mark.parametrize("weights", ["optimal", "none"])
def test_a_subset_ignores_the_other_spectra(names, weights):
    sky, powers = flat_sky(BANDS)
    result = rn.estimate(forecast(sky), BANDS, spectra=names, weights=weights)
    assert set(result.names) == set(np.atleast_1d(names))
    for name in result.names:
        assert_close(result[name], powers[rn.values.sky_spectra.NAMES.index(name)], 1e-7)


def test_bb_with_ee_held_at_the_fiducial():
    sky, powers = flat_sky(BANDS)
    assert_close(
        rn.estimate(forecast(sky), BANDS, spectra="BB", fiducial=sky)["BB"], powers[2], 1e-7
    )
    with pytest.warns(UserWarning, match="EE was fitted too"):
        mended = rn.estimate(forecast(sky), BANDS, spectra="BB", fiducial=1.2 * sky)
    assert mended.names == ("BB",)
    assert_close(mended["BB"], powers[2], 1e-7)


@pytest.mark.parametrize(
    "given, names",
    [(["TT"], ("TT",)), (["BB"], ("EE", "BB", "EB")), (["TT", "EE"], rn.values.sky_spectra.NAMES)],
)
def test_a_field_that_is_zero_is_not_fitted(given, names):
    sky = rn.SkySpectra(**{name: rn.lcdm_spectra(150)[name] for name in given})
    result = rn.estimate(rn.simulate_rings(sky, THETA, 100, rng=0), BANDS)
    assert result.names == names and np.abs(pulls(result, sky)).max() < 4


@pytest.mark.parametrize("cut", [{"mmin": (8, 5)}, {"weights": np.arange(200) >= 8}])
def test_cut_modes_are_never_read(cut):
    rings, bands = rn.simulate_rings(odd_sky(150), THETA, 50, rng=0), rn.Bands.linear(20, 140, 20)
    phi = 2 * np.pi * np.arange(rings.nphi) / rings.nphi
    pickup = 1e3 * np.array([np.cos(7 * phi) + 1, np.sin(4 * phi), np.cos(phi)])
    clean, dirty = (
        rn.estimate(rn.Rings(rings.tqu + extra, THETA), bands, **cut) for extra in (0, pickup)
    )
    assert_close(dirty.values, clean.values, 1e-4, scale=errors(clean))


def test_monopole_and_dipole_are_marginalised():
    sky, powers = flat_sky(BANDS)
    bright = sky + rn.SkySpectra(TT=1e5 * (np.arange(122) < 2))
    result = rn.estimate(forecast(bright), BANDS, mmin=0)
    assert_close(result.values, powers, 0.01, scale=errors(result))


@pytest.mark.parametrize("dtype", [float, ">f4"])
@pytest.mark.parametrize("with_fiducial", [True, False])
def test_oversampled_rings_whose_high_modes_are_rounding(dtype, with_fiducial):
    sky, beam = odd_sky(600), rn.Beam.gaussian(np.radians(3))
    tqu = rn.simulate_rings(sky, THETA, 100, nphi=4096, beam=beam, rng=0).tqu.astype(dtype)
    bands = rn.Bands.linear(2, 322, 40)
    result = rn.estimate(
        rn.Rings(tqu, THETA), bands, beam=beam, fiducial=sky if with_fiducial else None
    )
    assert np.abs(pulls(result, sky)).max() < 4
    assert result.error("TT")[2] < 0.1 * result["TT"][2] and result.error("TT")[-1] > 1e3


def test_aliasing_is_modelled_and_announced():
    sky = odd_sky(200)
    with pytest.warns(UserWarning, match="alias"):
        result = rn.estimate(forecast(sky, nphi=256), BANDS, fiducial=sky)
    assert np.abs(pulls(result, sky.cut(121))).max() < 1


def test_windows_hold_the_aliasing_of_a_scanned_sky():
    "The data are sums over skies that ducc0 scanned, so they owe nothing to the kernel."
    sky, bands = odd_sky(14), rn.Bands([2, 6, 10])
    scanned = replace(ensemble_spectra(sky, THETA, nphi=17), repeated=None)
    with pytest.warns(UserWarning, match="alias"):
        result = rn.estimate(scanned, bands, fiducial=sky)
    assert_close(result.values, expected(result, sky), 1e-6)
    unaware = rn.estimate(replace(scanned, nphi=None), bands, fiducial=sky)
    assert np.abs(unaware["TT"] / expected(unaware, sky)[0] - 1).max() > 0.01


def test_the_papers_sampling_is_modelled():
    sky, powers = flat_sky(BANDS)
    data = forecast(sky, nphi=2 * int(121 * np.sin(THETA)) + 1)
    result = rn.estimate(data, BANDS, lmax=121, guard=False)
    assert_close(result.values, powers, 1e-7)


@pytest.mark.parametrize("options", [{"lmax": 150}, {"fiducial": odd_sky(150)}])
def test_power_past_the_model_is_announced(options):
    with pytest.warns(UserWarning, match="past the model's lmax = 150"):
        rn.estimate(rn.simulate_rings(odd_sky(250), THETA, 20, rng=0), BANDS, **options)


def test_estimator_is_estimate_and_scales_with_the_rings():
    sky = odd_sky(150)
    few, many = (rn.simulate_rings(sky, THETA, count, rng=count) for count in (10, 40))
    estimator = rn.Estimator(few, BANDS, fiducial=sky)
    assert_close(estimator(few).values, rn.estimate(few, BANDS, fiducial=sky).values, 1e-9)
    # More rings would free more of the shape inside each band.
    anew = rn.estimate(many, BANDS, fiducial=sky)
    assert_close(estimator(many).values, anew.values, 1, scale=errors(anew))
    assert_close(errors(estimator(few)), 2 * errors(estimator(many)), 1e-12)
    with pytest.raises(ValueError, match="built for other rings: theta"):
        estimator(rn.Rings(few.tqu, 0.5))


def test_a_ring_of_zero_weight_does_not_count():
    tqu = rn.simulate_rings(odd_sky(150), THETA, 30, rng=0).tqu
    weighted = rn.estimate(rn.Rings(tqu, THETA, weights=7.0 * (np.arange(30) < 20)), BANDS)
    plain = rn.estimate(rn.Rings(tqu[:20], THETA), BANDS)
    assert_close(weighted.values, plain.values, 1e-5, scale=errors(plain))
    assert_close(errors(weighted), errors(plain), 1e-5)


@pytest.mark.parametrize("factor", [1e-12, 1e6])
def test_units_scale_out(factor):
    rings = rn.simulate_rings(odd_sky(150), THETA, 30, rng=0)
    plain, scaled = (rn.estimate(rn.Rings(k * rings.tqu, THETA), BANDS) for k in (1, factor**0.5))
    assert_close(scaled.values / factor, plain.values, 1e-5, scale=errors(plain))


@pytest.mark.parametrize("degrees", [5, 20, 85, 90, 140])
def test_any_radius(degrees):
    sky, theta = odd_sky(500), np.radians(degrees)
    result = rn.estimate(rn.simulate_rings(sky, theta, 200, rng=1), rn.Bands.linear(50, 450, 100))
    assert (
        np.abs(pulls(result, sky)).max() < 4 and np.median(result.error("TT") / result["TT"]) < 0.15
    )


def test_a_fiducial_far_below_the_data_is_announced():
    sky = odd_sky(130)
    with pytest.warns(UserWarning, match="100 times the power of the fiducial"):
        rn.estimate(forecast(100 * sky), BANDS, fiducial=sky)


def test_too_few_rings_to_find_their_own_weights_are_announced():
    with pytest.warns(UserWarning, match="only 2 ring.*fiducial"):
        rn.estimate(rn.simulate_rings(odd_sky(130), THETA, 2, rng=0), BANDS)


def test_ring_spectra_sum():
    assert sum([forecast(odd_sky(10))] * 3).n_rings == 2100
