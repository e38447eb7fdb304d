"""Scanned skies against the kernel: the two share no code."""

import healpy as hp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sampling import last_mode
from tests.support.skies import (
    THETA,
    assert_gamma_close,
    draw_alm,
    ensemble_spectra,
    gauss_legendre_centres,
    odd_sky,
    realised_sky,
)

WMAP = "maps/wmap_band_iqumap_r9_7yr_W_v4_udgraded32{}.fits"
PLANCK = "spectra/COM_PowerSpect_CMB-base-plikHM-TTTEEE-lowl-lowE-lensing-minimum-theory_R3.01.txt"


@pytest.fixture(scope="module")
def alm():
    return draw_alm(odd_sky(16), np.random.default_rng(0))


def whole_sky_spectra(scan, sky, theta, band_limit, **options):
    centres, weights = gauss_legendre_centres(band_limit)
    rings = scan(sky, theta, centres, **options)
    return rn.measure_ring_spectra(rn.Rings(rings.tqu, theta, centres, weights=weights))


@pytest.mark.parametrize("degrees", [25, 90, 130])
def test_all_nine_spectra_of_a_scanned_sky(alm, degrees):
    theta = np.radians(degrees)
    measured = whole_sky_spectra(rn.scan_alm, alm, theta, 16).gamma[:12]
    assert_gamma_close(measured, rn.predict_ring_spectra(realised_sky(alm), theta).gamma[:12], 1e-8)


def test_beam_is_healpy_smoothing(alm):
    smoothed = hp.smoothalm(alm.copy(), fwhm=0.3)
    predicted = rn.predict_ring_spectra(realised_sky(alm), THETA, beam=rn.Beam.gaussian(0.3))
    measured = whole_sky_spectra(rn.scan_alm, smoothed, THETA, 16)
    assert_gamma_close(measured.gamma[:14], predicted.gamma[:14], 1e-8)


@pytest.mark.parametrize("nphi", [7, 12, 25])
def test_aliasing_is_predicted(nphi):
    sky = odd_sky(16)
    predicted = rn.predict_ring_spectra(sky, THETA, nphi=nphi)
    assert_gamma_close(predicted.gamma, ensemble_spectra(sky, THETA, nphi=nphi).gamma, 1e-8)


def test_p_matrices_give_the_papers_equations():
    sky = odd_sky(40)
    gamma = rn.predict_ring_spectra(sky, THETA).gamma
    sources = {
        (0, 1): -sky["TE"] - 1j * sky["TB"],
        (0, 2): -sky["TE"] + 1j * sky["TB"],
        (2, 2): sky["EE"] + sky["BB"],
        (1, 2): sky["EE"] - sky["BB"] - 2j * sky["EB"],
    }
    for (j, k), source in sources.items():
        assert_close(rn.ring_kernel(THETA, 40, j, k) @ source, gamma[:, j, k], 1e-10)


@pytest.mark.parametrize(
    "centre", [(0, 0), (THETA, 2), (np.pi - THETA, -1), (np.pi, 1), (1.9, 5.0)]
)
def test_scan_against_a_rotated_healpix_map(alm, centre):
    "One row of the rotated sky's pixels is the ring, with Q and U in its frame."
    nside = 8
    colatitude, longitude = hp.pix2ang(nside, np.arange(12 * nside**2))
    row = colatitude == colatitude[np.flatnonzero(longitude == 0)[0]]
    theta = colatitude[row][0]
    tilt = {THETA: theta, np.pi - THETA: np.pi - theta}.get(centre[0], centre[0])
    turned = alm.copy()
    hp.rotate_alm(turned, matrix=Rotation.from_euler("yz", [tilt, centre[1]]).inv().as_matrix())
    wanted = hp.alm2map(turned, nside)[:, row]
    ring = rn.scan_alm(alm, theta, [(tilt, centre[1])], nphi=row.sum())
    assert_close(ring.tqu[0], wanted, 1e-9, scale=wanted.std(axis=1, keepdims=True))


def test_scan_map_takes_nested_float32_and_a_monopole(alm):
    maps, centres = hp.alm2map(alm, 16), [(0.3, 1), (2, 2)]
    exact = rn.scan_alm(alm, THETA, centres).tqu
    scale = exact.std(axis=(0, 2), keepdims=True)
    nested = hp.reorder(maps, r2n=True).astype(">f4")
    assert_close(
        rn.scan_map(nested, THETA, centres, lmax=16, nest=True).tqu, exact, 1e-4, scale=scale
    )
    hot = rn.scan_map(maps[0] + 2.7e6, THETA, centres, lmax=16).tqu
    assert_close(hot[:, 0] - 2.7e6, exact[:, 0], 1e-4, scale=scale[:, 0])
    assert not hot[:, 1:].any()


@pytest.mark.parametrize("hide", [hp.UNSEEN, np.nan, np.ma.masked])
def test_masked_pixels(alm, hide):
    maps = np.ma.array(hp.alm2map(alm, 16))
    cap = hp.query_disc(16, [0, 0, 1], 0.15)
    maps[1, cap] = hide
    centres = [(THETA, 0), (2.5, 0)]
    with pytest.raises(ValueError, match=f"{len(cap)} masked pixels"):
        rn.scan_map(maps, THETA, centres)
    with pytest.warns(UserWarning, match="1 of 2 rings.*approximate") as caught:
        rings = rn.scan_map(maps, THETA, centres, masked="drop", lmax=16)
    assert caught[0].filename == __file__
    exact = rn.scan_alm(alm, THETA, centres[1:]).tqu
    assert_close(rings.tqu, exact, 0.1, scale=exact.std(axis=2, keepdims=True))
    with pytest.raises(ValueError, match="all 1 rings"):
        rn.scan_map(maps, THETA, centres[:1], masked="drop")


@pytest.mark.parametrize("nphi", [None, 15, 16])
def test_simulated_rings_have_the_predicted_spectra(nphi):
    sky, count = odd_sky(20), 20_000
    options = {"beam": rn.Beam.gaussian(0.1), "noise": rn.Noise.white(0.02)}
    rings = rn.simulate_rings(sky, THETA, count, nphi=nphi, rng=1, **options)
    predicted = rn.predict_ring_spectra(sky, THETA, nphi=nphi, **options).gamma[:18]
    assert_gamma_close(rn.measure_ring_spectra(rings).gamma[:18], predicted, 5 / np.sqrt(count))


def test_sampling_keeps_the_variance_at_a_point():
    sky = odd_sky(20)
    variance = sky["TT"] @ (2 * np.arange(21) + 1) / (4 * np.pi)
    assert_close(
        rn.simulate_rings(sky, THETA, 50_000, nphi=4, rng=0).tqu[:, 0].var(), variance, 0.015
    )


def test_simulation_is_seeded_and_keeps_a_missing_field_zero():
    sky = rn.SkySpectra(TT=rn.lcdm_spectra(50)["TT"])
    first, again, other = (rn.simulate_rings(sky, THETA, 3, rng=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.tqu, again.tqu) and not np.array_equal(first.tqu, other.tqu)
    assert first.nphi > 2 * last_mode(THETA, 50) and not first.tqu[:, 1:].any()


def test_wmap_rings_give_healpys_spectra(public_data):
    maps = rn.read_map(public_data / WMAP.format(""), unit="mK")
    sky = realised_sky(
        hp.map2alm(1e3 * hp.read_map(public_data / WMAP.format(""), (0, 1, 2), dtype=float), 64)
    )
    measured = whole_sky_spectra(rn.scan_map, maps, THETA, 64, lmax=64).gamma[:56]
    predicted = rn.predict_ring_spectra(sky, THETA).gamma[:56]
    assert_gamma_close(measured, predicted, 1e-4)
    print("largest relative difference:", np.abs(measured / predicted - 1).max())


def test_masked_wmap_is_refused_with_its_count(public_data):
    path = public_data / WMAP.format("_masked")
    count = hp.mask_bad(hp.read_map(path)).sum()
    with pytest.raises(ValueError, match=f"{count} masked pixels"):
        rn.scan_map(rn.read_map(path, unit="mK"), THETA, [(0, 0)])


def test_lcdm_is_plancks_best_fit(public_data):
    planck, sky = np.genfromtxt(public_data / PLANCK, names=True)[28:1999], rn.lcdm_spectra(2000)
    for name, tolerance in [("TT", 0.01), ("EE", 0.01), ("BB", 0.05)]:
        assert_close(sky.dl(name)[30:], planck[name], tolerance)
    assert_close(sky.dl("TE")[30:], planck["TE"], 0.01, scale=np.sqrt(planck["TT"] * planck["EE"]))


def test_lcdm_parts_add_up():
    parts = [rn.lcdm_spectra(5000, r=0.3, part=part) for part in ("scalar", "lensing", "tensor")]
    assert_close(sum(part.cl for part in parts), rn.lcdm_spectra(5000, r=0.3).cl, 1e-14)
    assert not rn.lcdm_spectra(100, lensed=False)["BB"].any()
    assert_close(parts[2].cl, 3 * rn.lcdm_spectra(5000, r=0.1, part="tensor").cl, 1e-14)
