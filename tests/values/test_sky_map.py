"""A map keeps its noise through masks and sums, and its window is HEALPix's."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sky_map import pixel_variances

TQU = np.random.default_rng(0).normal(size=(3, 192))
DEPTH = np.linspace(0, 2, 192)


def test_every_kind_of_missing_pixel_is_a_hole():
    tqu, variance = np.ma.array(TQU, copy=True), np.ones((3, 192))
    tqu[0, 1], tqu[1, 2], tqu[2, 3], variance[0, 4] = np.nan, hp.UNSEEN, np.ma.masked, np.inf
    found = rn.SkyMap(tqu, variance=variance)
    assert [np.flatnonzero(row == 0).tolist() for row in found.coverage] == [[1, 4], [2, 3]]
    assert np.array_equal(found.tqu, TQU * found.coverage[[0, 1, 1]])
    assert np.isfinite(found.variance).all()
    assert np.array_equal(replace(found).variance, found.variance)


def test_a_sum_has_the_noise_of_both():
    a = rn.SkyMap(TQU, variance=[4, 0, 0, 9, 2, 8], coverage=DEPTH)
    b = rn.SkyMap(TQU[::-1], variance=3, coverage=DEPTH[::-1], frame="galactic")
    found = a - np.float64(2) * b
    wanted = pixel_variances(a) + 4 * pixel_variances(b)
    assert_close(pixel_variances(found)[:, 1:-1], wanted[:, 1:-1], 1e-12)
    assert_close(found.tqu[:, 1:-1], (TQU - 2 * TQU[::-1])[:, 1:-1], 1e-12)
    assert found.frame == "galactic"
    assert not found.coverage[:, [0, -1]].any()
    assert not (0 * a).variance[:, 1:].any()


@pytest.mark.parametrize(("nside", "mask_nside"), [(8, 32), (16, 8), (8, 8), (6, 16)])
def test_a_mask_in_another_frame_cuts_what_it_touches(nside, mask_nside):
    mask = np.abs(hp.pix2vec(mask_nside, np.arange(12 * mask_nside**2))[2]) > 0.3
    whole = rn.SkyMap(np.ones(12 * nside**2), frame="equatorial")
    kept = whole.masked(mask, mask_frame="galactic").coverage[0] > 0
    places = hp.pix2ang(32 * nside, np.arange(12 * (32 * nside) ** 2))
    is_cut = ~mask[hp.ang2pix(mask_nside, *hp.Rotator(coord=["C", "G"])(*places))]
    pixels = hp.ang2pix(nside, *places)
    shares = np.bincount(pixels, is_cut) / np.bincount(pixels)
    assert shares[kept].max() < 0.02
    assert np.mean(shares[~kept] == 0) < 0.02


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rn.SkyMap(TQU.T), "swapped"),
        (lambda: rn.SkyMap(TQU[:, :100]), "12 . nside"),
        (lambda: rn.SkyMap(TQU, variance=0), "positive definite"),
        (lambda: rn.SkyMap(TQU, variance=[1, 2]), "variance must be one number"),
        (lambda: rn.SkyMap(TQU, coverage=-DEPTH), "negative"),
        (lambda: rn.SkyMap(TQU, coverage=0 * DEPTH), "no pixel left"),
        (lambda: rn.SkyMap(TQU).masked(DEPTH > 1, mask_frame="galactic"), "frame is unknown"),
        (lambda: rn.SkyMap(TQU).masked(0 * DEPTH), "leaves no pixel"),
        (lambda: rn.SkyMap(TQU) + rn.SkyMap(TQU[:, :48]), "nside is 4 and 2"),
        (lambda: rn.SkyMap(TQU) + rn.SkyMap(TQU, pixel_window=False), "pixel_window"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
