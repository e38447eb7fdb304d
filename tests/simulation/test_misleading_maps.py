"""A map that would give wrong rings gets a warning, and a sound one gets none."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close

RNG, NSIDE = np.random.default_rng(0), 16
NOISE = RNG.normal(size=(3, 12 * NSIDE**2))
MAPS = hp.alm2map(hp.map2alm(300 * NOISE, 24), NSIDE)
NESTED, HEIGHT = hp.reorder(MAPS, r2n=True), hp.pix2vec(NSIDE, np.arange(MAPS.shape[1]))[2]
PLANE = np.abs(HEIGHT) < 0.3


def scan(maps, **options):
    return rn.scan_map(maps, 0.3, [(0, 0)], **{"lmax": 24} | options).tqu


@pytest.mark.parametrize(
    "maps, options, doubt",
    [
        (MAPS * ~PLANE, {}, "T is exactly 0,"),
        (MAPS * (RNG.random(len(PLANE)) > 0.01), {}, "T is exactly 0,"),
        (np.vstack([MAPS[0], MAPS[1:] * ~PLANE]), {}, "Q is exactly 0,"),
        (np.where(PLANE, -999, MAPS), {}, "exactly -999"),
        (MAPS * ~PLANE - 5, {}, "exactly -5"),
        (np.r_[1e-3 * hp.UNSEEN, MAPS[0, 1:]], {}, "UNSEEN after a change of unit"),
        (NESTED, {}, "taken as RING, but looks NESTED"),
        (NESTED * [[0], [1], [1]], {}, "looks NESTED"),
        (MAPS, {"nest": True}, "taken as NESTED, but looks RING"),
        (1e-6 * MAPS + [[2.7255], [0], [0]], {}, "looks like kelvin"),
    ],
)
def test_is_announced(maps, options, doubt):
    with pytest.warns(UserWarning, match=doubt):
        scan(maps, **options)


@pytest.mark.parametrize("maps", [MAPS[0], np.round(MAPS / 20), NOISE, HEIGHT, 1 + 0 * HEIGHT])
def test_sound_maps_pass_in_silence(maps):
    scan(maps, lmax=3 * NSIDE - 1)


def test_no_power_is_made_up_past_what_the_pixels_hold():
    assert np.array_equal(scan(MAPS, lmax=4 * NSIDE, nphi=64), scan(MAPS, lmax=47, nphi=64))


def test_the_ordering_may_be_given_by_name():
    assert_close(scan(NESTED, nest="NESTED"), scan(MAPS, nest="ring"), 1e-12)
