"""Nothing that lies under a mask stays in rings that were scanned from a map."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA, draw_alm, odd_sky

NSIDE, CENTRES = 8, rn.ground_centres(0.4, 25)
HEIGHT = np.abs(hp.pix2vec(NSIDE, np.arange(12 * NSIDE**2))[2])
MASK = HEIGHT > 0.3
ALM = draw_alm(odd_sky(10), np.random.default_rng(0))
CLEAN = hp.alm2map(ALM, NSIDE)
RMS = CLEAN.std(axis=1)[:, None]
# It reaches the very edge of the mask.
PLANE = 1e3 * RMS * ~MASK * np.random.default_rng(1).normal(size=CLEAN.shape)
NOISE = 0.3 * RMS * np.random.default_rng(2).normal(size=(25, 3, 48))


def scan(maps, **options):
    frames = {"frame": "equatorial", "map_frame": "galactic"}
    return rn.scan_map(maps, THETA, CENTRES, nphi=48, **frames | options)


def cut(rings, mask=MASK):
    return rings.masked(mask, mask_frame="galactic")


def noisy(rings):
    return replace(rings, tqu=rings.tqu + NOISE)


def saved(rings, folder):
    rn.save(rings, folder / "rings.h5")
    return rn.load(folder / "rings.h5")


@pytest.fixture(scope="module")
def both():
    return scan(CLEAN), scan(CLEAN + PLANE)


def test_the_plane_rings_into_samples_that_are_only_cut(both):
    clean, bright = (cut(replace(each, source=None)).tqu for each in both)
    assert np.std((bright - clean) / RMS) > 10


STEPS = {
    "mask": cut,
    "noise first": lambda rings: cut(noisy(rings)),
    "noise after": lambda rings: noisy(cut(rings)),
    "noise as rings": lambda rings: cut(rn.Rings(NOISE, THETA, CENTRES) + rings),
    "scaled": lambda rings: cut(-rings / 4),
    "sum": lambda rings: cut(3 * rings - scan(CLEAN[::-1])),
    "sum of unlike scans": lambda rings: cut(rings + scan(hp.alm2map(ALM, 4), map_frame=None)),
    "masked plus whole": lambda rings: cut(scan(CLEAN)) + rings,
    "selected": lambda rings: cut(rings[3:9]),
    "two masks": lambda rings: cut(cut(rings, HEIGHT > 0.1)),
    "finer mask": lambda rings: cut(rings, hp.ud_grade(1.0 * MASK, 32)),
    "depth": lambda rings: rings.with_depth(MASK * HEIGHT, depth_frame="galactic"),
    "coadded": lambda rings: cut(rn.coadd_rings([rings[:10], noisy(rings), rings[10:]])),
    "folded": lambda rings: cut(rn.fold_days(rings, 25)),
    "samples scaled by hand": lambda rings: cut(replace(rings, tqu=0.5 * rings.tqu)),
    "Q and U turned by hand": lambda rings: cut(
        replace(rings, tqu=[[1, 0, 0], [0, 0.8, 0.6], [0, -0.6, 0.8]] @ rings.tqu)
    ),
}


@pytest.mark.parametrize("step", STEPS)
def test_what_lies_under_the_mask_changes_nothing(step, both):
    clean, bright = map(STEPS[step], both)
    assert np.array_equal(clean.coverage, bright.coverage)
    assert_close(bright.tqu, clean.tqu, 1e-5, scale=RMS)


def test_the_map_is_saved_with_the_rings(both, tmp_path):
    again = cut(saved(cut(saved(both[1], tmp_path), HEIGHT > 0.1), tmp_path))
    assert_close(again.tqu, cut(both[0]).tqu, 1e-5, scale=RMS)


def test_a_split_that_is_whole_is_cut_with_the_other(both):
    clean, bright = (rn.measure_ring_spectra(cut(both[0]), noisy(each)).gamma for each in both)
    assert_close(bright, clean, 1e-5, scale=np.abs(clean).max())


def test_a_mask_in_another_frame_than_the_map_takes_a_point_source_with_it():
    fine = np.ones(12 * 64**2)
    fine[hp.ang2pix(64, 1.0, 2.0)] = 0
    source = np.zeros(CLEAN.shape)
    source[:, hp.ang2pix(NSIDE, *hp.Rotator(coord="CG")(*hp.pix2ang(64, fine.argmin())))] = 1e5
    clean, bright = (scan(maps).masked(fine) for maps in (CLEAN, CLEAN + source))
    assert not clean.coverage.all()
    assert_close(bright.tqu, clean.tqu, 1e-5, scale=RMS)


def test_noise_stays_and_the_sky_is_still_that_of_its_harmonics():
    rings = noisy(scan(CLEAN + PLANE, map_frame=None)).masked(MASK)
    wanted = noisy(rn.scan_alm(ALM, THETA, CENTRES, nphi=48)).masked(MASK)
    assert np.array_equal(rings.coverage, wanted.coverage)
    assert np.std((rings.tqu - wanted.tqu) / RMS) < 0.01


def test_samples_that_were_replaced_do_not_gain_the_old_maps_ringing(both):
    found, wanted = (cut(replace(both[1], tqu=NOISE, source=s)) for s in (both[1].source, None))
    assert np.std((found.tqu - wanted.tqu) / NOISE.std(axis=(0, 2))[:, None]) < 0.02


def test_a_band_limit_that_needs_the_masked_pixels_is_reported():
    cut(scan(CLEAN, lmax=10))
    with pytest.warns(rn.AccuracyWarning, match="past the scan's band limit, l = 5"):
        cut(scan(CLEAN, lmax=5))


@pytest.mark.slow
def test_a_template_loses_the_pixels_that_the_data_lost(both):
    glow, data = scan(PLANE + np.roll(CLEAN, 1, axis=0)), cut(noisy(both[0]))
    noise = rn.Noise.white(NOISE[:, 0].std() / np.sqrt(48))
    options = {"spectra": "TT", "lmax": 10, "noise": noise, "fiducial": odd_sky(10)}
    found, wanted = (
        rn.estimate_optimal(data, rn.Bands([2, 6, 11]), templates=each, **options)
        for each in (glow, cut(glow))
    )
    assert_close(found["TT"], wanted["TT"], 1e-6, scale=wanted.error("TT"))
