"""Maps go through the optimal core, alone and with rings."""

import warnings
from dataclasses import replace
from itertools import product

import healpy as hp
import numpy as np
import pytest
import scipy.linalg

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.sky_maps import (
    galactic_cut,
    healpy_map,
    noisy_maps,
    uneven_variance,
)

SKY, BANDS = rn.lcdm_spectra(11, r=0.1), rn.Bands([2, 5, 9])
VARIANCE, MASK = uneven_variance(4, 0.05), galactic_cut(4)
POLARIZED = {"spectra": ["EE", "BB"], "fiducial": SKY}
RING_NOISE = rn.Noise.white(0.01)


def sky_alm(seed, sky=SKY):
    return rn.simulate_skies(sky, [100], rng=seed)[0]


def small_maps(seed, **options):
    return noisy_maps(sky_alm(seed), VARIANCE, MASK, np.random.default_rng(seed), **options)


def equatorial_rings(alm, rng):
    lmax = hp.Alm.getlmax(alm.shape[1])
    turned = hp.Rotator(coord="GC").rotate_alm(alm.copy())
    rings = rn.scan_alm(turned, 0.8, rn.ground_centres(0.4, 2 * lmax + 1))
    sigma = RING_NOISE.rms * np.sqrt(rings.nphi * np.c_[[1, 2, 2]])
    return replace(
        rings, tqu=rings.tqu + sigma * rng.normal(size=rings.tqu.shape), frame="equatorial"
    )


def errors(result):
    return np.sqrt(np.diag(result.covariance)).reshape(result.values.shape)


def pulls(result, sky=SKY):
    expected = result.expected(sky)
    return (
        result.values - (list(expected.values()) if isinstance(expected, dict) else expected)
    ) / errors(result)


def wmap_mask(folder, nside):
    mask = hp.read_map(folder / "maps/wmap_temperature_analysis_mask_r9_7yr_v4_udgraded32.fits")
    return hp.ud_grade(mask, nside) > 0.7


def dense_estimate(sky_map, sky, edges):
    "EE and BB with their errors, by Tegmark's estimator in pixels, for bands that are flat in D_l."
    nside, used = sky_map.nside, np.flatnonzero(sky_map.coverage[1])
    ell, m = hp.Alm.getlm(sky.lmax)
    columns, labels = [], []
    for field, index, phase in product((1, 2), np.flatnonzero(ell >= 2), (1, 1j)):
        if m[index] or phase == 1:
            alm = np.zeros((3, len(ell)), complex)
            alm[field, index] = phase / (2**0.5 if m[index] else 1)
            columns.append(healpy_map(alm, nside)[1:, used].T.ravel())
            labels.append((field, ell[index]))
    modes, (field, ell) = np.transpose(columns), np.transpose(labels)
    noise = scipy.linalg.block_diag(*sky_map.variance[[[3, 4], [4, 5]]].transpose(2, 0, 1)[used])
    weighted = np.linalg.solve(modes * sky.cl[field, ell] @ modes.T + noise, modes)
    band = np.digitize(ell, edges) - 1
    shapes = np.array([(field == f) * (band == b) for f in (1, 2) for b in range(len(edges) - 1)])
    shapes = shapes * 2 * np.pi / (ell * (ell + 1))
    inverse = np.linalg.inv(shapes @ (modes.T @ weighted) ** 2 @ shapes.T / 2)
    squares = (sky_map.tqu[1:, used].T.ravel() @ weighted) ** 2 - np.sum(
        weighted * (noise @ weighted), 0
    )
    return (inverse @ shapes @ squares / 2).reshape(2, -1), np.sqrt(np.diag(inverse)).reshape(2, -1)


@pytest.mark.parametrize("nside", [4, pytest.param(16, marks=pytest.mark.validation)])
def test_values_and_errors_are_those_of_a_dense_estimator(nside):
    sky, edges = (
        rn.lcdm_spectra(3 * nside - 1, r=0.1),
        np.linspace(2, 3 * nside, 1 + nside // 2).round(),
    )
    variance, rng = uneven_variance(nside, 0.01 * nside), np.random.default_rng(0)
    (sky_map,) = noisy_maps(sky_alm(0, sky), variance, galactic_cut(nside), rng, 1)
    found = rn.estimate_optimal(
        sky_map, rn.Bands(edges), spectra=["EE", "BB"], fiducial=sky, guard=False
    )
    values, sigma = dense_estimate(sky_map, sky, edges)
    print(f"errors within {np.abs(errors(found) / sigma - 1).max():.1e}")
    assert_close(errors(found), sigma, 0.003)
    assert_close(found.values, values, 0.02, scale=sigma)


@pytest.mark.parametrize("iterate", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_map_is_crossed_with_rings_in_another_frame(iterate, request):
    if iterate:
        request.getfixturevalue("always_iterating")
    alm, rng = sky_alm(1), np.random.default_rng(1)
    (sky_map,) = noisy_maps(alm, VARIANCE, MASK, rng, 1)
    rings, options = equatorial_rings(alm, rng), POLARIZED | {"noise": RING_NOISE}
    crossed = rn.estimate_optimal(sky_map, BANDS, other=rings, **options)
    joined = rn.estimate_optimal([rings, sky_map], BANDS, **options)
    alone = rn.estimate_optimal(sky_map, BANDS, **POLARIZED)
    assert crossed.method == ("iteration" if iterate else "dense")
    assert max(np.abs(pulls(each)).max() for each in (crossed, joined)) < 3
    assert np.all(errors(joined) < errors(alone))
    assert_close(crossed["EE"][0], joined["EE"][0], 0.5)  # which a wrong rotation takes to zero


def test_channels_mix_maps_of_two_resolutions_with_rings(tmp_path):
    alm, rng = sky_alm(2), np.random.default_rng(2)
    fine = noisy_maps(alm, uneven_variance(8, 0.1), galactic_cut(8), rng)
    channels = [
        rn.Channel("coarse", noisy_maps(alm, VARIANCE, MASK, rng, 1), frequency=30),
        rn.Channel("fine", fine, frequency=353),
        rn.Channel("rings", equatorial_rings(alm, rng), frequency=145, noise=RING_NOISE),
    ]
    estimator = rn.ChannelEstimator(channels, BANDS, **POLARIZED)
    found = estimator(channels)
    assert np.abs(pulls(found)).max() < 3.5 and found.pte(SKY) > 0.001
    assert_close(found["fine", "rings"]["EE"][0], found["coarse", "fine"]["EE"][0], 0.5)
    with pytest.raises(ValueError, match="needs the optimal estimator"):
        rn.estimate_channels(channels, BANDS, estimator="rings")


def test_what_is_in_the_holes_reaches_no_result():
    a, b = small_maps(3)
    unseen = rn.SkyMap(np.where(MASK, a.tqu, hp.UNSEEN), variance=VARIANCE, frame="galactic")
    bright = replace(a, tqu=a.tqu + 1e6 * ~MASK)
    first, *others = (
        rn.estimate_optimal(each, BANDS, other=b, fiducial=SKY) for each in (a, unseen, bright)
    )
    assert_close([each.values for each in others], first.values, 1e-6, scale=errors(first))


def test_a_white_spectrum_is_the_same_as_a_variance():
    (given,) = noisy_maps(
        sky_alm(4), np.c_[[1e-3, 0, 0, 2e-3, 0, 2e-3]] + 0 * MASK, MASK, np.random.default_rng(0), 1
    )
    spectrum, wanted = (
        np.full(6, 1e-3 * hp.nside2pixarea(4)),
        rn.estimate_optimal(given, BANDS, **POLARIZED),
    )
    for noise in (
        spectrum,
        [spectrum[0]] * 12,
        np.outer([1, 2], spectrum),
        rn.Noise.from_table(spectrum),
    ):
        found = rn.estimate_optimal(replace(given, variance=None), BANDS, noise=noise, **POLARIZED)
        assert_close(found.values, wanted.values, 1e-6, scale=errors(wanted))


def test_a_map_is_a_template_for_maps_and_for_rings():
    dust, (a,) = sky_alm(9, rn.SkySpectra(*(300 * SKY.cl[[0, 1, 1]]))), small_maps(5, count=1)
    own, fine = (rn.SkyMap(healpy_map(dust, nside), frame="galactic") for nside in (4, 16))
    rings = equatorial_rings(sky_alm(5), np.random.default_rng(0))
    dusty_rings = equatorial_rings(sky_alm(5) + 0.3 * dust, np.random.default_rng(0))
    dusty = replace(a, tqu=a.tqu + 0.3 * own.tqu)
    for clean, data, template, noise in [
        (a, dusty, own, None),
        (a, dusty, fine, None),
        (rings, dusty_rings, fine, RING_NOISE),
    ]:
        estimator = rn.OptimalEstimator(clean, BANDS, templates=template, noise=noise, **POLARIZED)
        assert_close(
            estimator(data).values, estimator(clean).values, 0.03, scale=errors(estimator(clean))
        )


@pytest.mark.parametrize("stated", [True, False])
def test_a_null_test_of_maps_passes_and_can_fail(stated):
    variance = VARIANCE if stated else np.c_[[1, 0, 0, 2e-3, 0, 2e-3]] + 0 * MASK
    a, b = noisy_maps(sky_alm(6), variance, MASK, np.random.default_rng(0), stated=stated)
    assert rn.null_test(a, b, BANDS).pte > 0.01
    with warnings.catch_warnings(action="ignore", category=rn.MisfitWarning):
        assert rn.null_test(a, replace(b, tqu=b.tqu * np.c_[[1, -1, -1]]), BANDS).pte < 1e-4


def test_a_wrong_variance_is_noticed():
    (a,) = noisy_maps(
        sky_alm(7), uneven_variance(8, 0.1), galactic_cut(8), np.random.default_rng(0), 1
    )
    with pytest.warns(rn.MisfitWarning, match="Check its variance"):
        rn.estimate_optimal(replace(a, variance=a.variance / 1.5), BANDS, **POLARIZED)


def test_refusals():
    a, b = small_maps(8)
    rings = equatorial_rings(sky_alm(8), np.random.default_rng(0))
    for call, cause in [
        (lambda: rn.estimate(a, BANDS), "needs the optimal estimator"),
        (lambda: rn.estimate_optimal(a, rn.Bands([2, 13])), "only to l = 11"),
        (lambda: rn.estimate_optimal(a, BANDS, other=replace(b, frame=None)), "is not known"),
        (lambda: rn.estimate_optimal(a, BANDS, other=rings), "and rings noise="),
        (lambda: rn.estimate_optimal(a, BANDS, noise=0.1), "its N_l from l = 0"),
        (lambda: rn.null_test(a, rings, BANDS), "do not show their noise"),
        (
            lambda: rn.OptimalEstimator(a, BANDS, **POLARIZED)(replace(b, coverage=None)),
            "differ in coverage",
        ),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("has_fiducial", [True, False])
def test_the_sky_above_the_band_limit_is_subtracted(has_fiducial):
    sky, bands, rng = rn.lcdm_spectra(90), rn.Bands([2, 8, 13, 18]), np.random.default_rng(0)
    maps = [hp.ud_grade(hp.alm2map(sky_alm(seed, sky)[0], 64), 8) for seed in range(100)]
    maps = [
        rn.SkyMap(each + rng.normal(size=768), variance=1).masked(galactic_cut(8)) for each in maps
    ]
    with warnings.catch_warnings(action="ignore", category=rn.MisfitWarning):
        estimators = [
            rn.OptimalEstimator(maps[0], bands, fiducial=each)
            for each in (sky if has_fiducial else None, rn.lcdm_spectra(23))
        ]
        found, ignored = (
            np.mean([pulls(each(one), sky)[0] for one in maps], axis=0) for each in estimators
        )
    print("mean pulls:", found.round(2), "and with the fine sky ignored:", ignored.round(2))
    assert np.abs(found).max() < 0.4 and ignored[-1] > 3


@pytest.mark.validation
@pytest.mark.parametrize("case", ["auto", "cross", "with rings", "smoothed auto", "smoothed cross"])
def test_pulls_under_the_wmap_mask(case, public_data):
    sky, mask, bands = rn.lcdm_spectra(47), wmap_mask(public_data, 16), rn.Bands([2, 8, 16, 24, 33])
    variance, fwhm = uneven_variance(16, 0.15), np.radians(5) * case.startswith("smoothed")
    options = {
        "fiducial": sky,
        "beam": rn.Beam.gaussian(fwhm),
        "noise": RING_NOISE if case == "with rings" else None,
    }
    if case == "smoothed auto":
        depths = np.mean(
            1 / np.array([variance[0], (variance[3] + variance[5]) / 2])[:, mask], axis=1
        )
        options["noise"] = hp.nside2pixarea(16) / depths[:, None] * options["beam"].window(47) ** 2

    def splits(seed):
        alm, rng = sky_alm(seed, sky), np.random.default_rng(seed)
        maps = noisy_maps(alm, variance, mask, rng, 1 + case.endswith("cross"), fwhm)
        return maps + [equatorial_rings(alm, rng)] * (case == "with rings")

    first, *other = splits(0)
    estimator = rn.OptimalEstimator(first, bands, other=other[0] if other else None, **options)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = np.array([pulls(estimator(*splits(seed)), sky) for seed in range(200)])
    mean, rms = np.abs(found.mean(axis=0)).max(), np.sqrt(np.mean(found**2, axis=0))
    print(found.mean(axis=0).round(2))
    print(f"{case}: mean {mean:.2f}, rms {rms.min():.2f}-{rms.max():.2f}, {len(caught)} warnings")
    assert mean < 0.35 and np.abs(rms - 1).max() < 0.2 and len(caught) <= 4


@pytest.mark.validation
def test_wmap_v_crossed_with_w(public_data):
    paths = (
        public_data / f"maps/wmap_band_iqumap_r9_7yr_{band}_v4_udgraded32.fits" for band in "VW"
    )
    v, w = (
        rn.SkyMap(rn.read_map(each, unit="mK")).masked(wmap_mask(public_data, 32)) for each in paths
    )
    planck = rn.read_spectra(next(public_data.glob("spectra/*minimum-theory*")))
    found = rn.estimate_optimal(v, rn.Bands([2, 12, 22, 32, 42, 52, 62]), other=w, fiducial=planck)
    print(found, pulls(found, planck).round(1), sep="\n")
    assert min(found.pte(planck, spectra=name) for name in ("TT", "BB")) > 0.01
