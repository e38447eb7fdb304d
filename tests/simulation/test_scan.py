"""Rings cut from coefficients and from maps, against healpy."""

import healpy as hp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ringnb as rn
from ringnb.base.messages import Argument, message_of
from ringnb.base.testing import assert_close
from tests.support.skies import (
    THETA,
    draw_alm,
    odd_sky,
    realised_sky,
    whole_sky_spectra,
)

WMAP = "maps/wmap_band_iqumap_r9_7yr_W_v4_udgraded32{}.fits"


@pytest.fixture(scope="module")
def alm():
    return draw_alm(odd_sky(16), np.random.default_rng(0))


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
    with pytest.warns(UserWarning, match="1 of 2 rings") as caught:
        rings = rn.scan_map(maps, THETA, centres, masked="drop", lmax=16)
    assert caught[0].filename == __file__
    exact = rn.scan_alm(alm, THETA, centres[1:]).tqu
    assert_close(rings.tqu, exact, 0.01, scale=exact.std(axis=2, keepdims=True))
    with pytest.raises(ValueError, match="all 1 rings"):
        rn.scan_map(maps, THETA, centres[:1], masked="drop")


def test_a_masked_map_names_the_argument_that_allows_it():
    with pytest.raises(ValueError) as refusal:
        rn.scan_map(np.r_[np.nan, np.ones(47)], THETA, [(0, 0)])
    assert Argument("masked", '"drop"') in message_of(refusal.value).parts


def test_rings_do_not_depend_on_how_many_are_made_at_once(alm, monkeypatch):
    centres = rn.satellite_centres(5, precession=0.3)
    drift = np.random.default_rng(0).uniform(-0.05, 0.05, (5, 12))
    at_once = rn.scan_alm(alm, THETA, centres, drift=drift).tqu
    monkeypatch.setattr("ringnb.simulation.scan.SAMPLES_PER_SYNTHESIS", 24)
    in_pairs = rn.scan_alm(alm, THETA, centres, drift=drift).tqu
    assert_close(in_pairs, at_once, 1e-10, scale=at_once.std())


def test_wmap_rings_give_healpys_spectra(public_data):
    maps = rn.read_map(public_data / WMAP.format(""), unit="mK")
    sky = realised_sky(
        hp.map2alm(1e3 * hp.read_map(public_data / WMAP.format(""), (0, 1, 2), dtype=float), 64)
    )
    measured = whole_sky_spectra(rn.scan_map, maps, THETA, 64, lmax=64).gamma[:56]
    predicted = rn.predict_ring_spectra(sky, THETA).gamma[:56]
    assert_close(measured, predicted, 1e-5)


def test_masked_wmap_is_refused_with_its_count(public_data):
    path = public_data / WMAP.format("_masked")
    count = hp.mask_bad(hp.read_map(path)).sum()
    with pytest.raises(ValueError, match=f"{count} masked pixels"):
        rn.scan_map(rn.read_map(path, unit="mK"), THETA, [(0, 0)])
