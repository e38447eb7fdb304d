"""Maps in other frames, and maps with missing pixels."""

from dataclasses import replace
from itertools import permutations

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA, draw_alm, odd_sky

LETTERS = {"equatorial": "C", "ecliptic": "E", "galactic": "G"}
CENTRES = np.column_stack(hp.pix2ang(2, np.arange(48))) + 0.01
ALM = draw_alm(odd_sky(24), np.random.default_rng(0))
MAPS = hp.alm2map(ALM, 16)
SEEN = np.abs(hp.pix2vec(16, np.arange(3072))[2]) > 0.2
SEEN &= np.random.default_rng(1).random(3072) > 0.03


@pytest.mark.parametrize("source, target", list(permutations(LETTERS, 2)))
def test_a_map_turns_as_healpy_turns_it(source, target):
    turned = hp.Rotator(coord=[LETTERS[source], LETTERS[target]]).rotate_alm(ALM)
    wanted = rn.scan_alm(turned, THETA, CENTRES, frame=target)
    found = rn.scan_map(MAPS, THETA, CENTRES, lmax=24, frame=target, map_frame=source)
    assert found.frame == target
    assert_close((found - wanted).tqu, 0, 1e-4, scale=wanted.tqu.std(axis=(0, 2))[:, None])


@pytest.mark.parametrize("noise, limit", [(0, 0.01), (0.2, 0.1)])
def test_missing_pixels_become_holes(noise, limit):
    rms = MAPS.std(axis=1)[:, None]
    maps = MAPS + noise * rms * np.random.default_rng(2).normal(size=MAPS.shape)
    maps[0] += 3000 * hp.pix2vec(16, np.arange(3072))[0]
    frames = {"frame": "ecliptic", "map_frame": "galactic"}
    whole = rn.scan_map(maps, THETA, CENTRES, **frames)
    wanted = replace(whole, source=None).masked(SEEN, mask_frame="galactic")
    found = rn.scan_map(np.where(SEEN, maps, np.nan), THETA, CENTRES, masked="cover", **frames)
    assert np.array_equal(found.coverage, wanted.coverage)
    squares = np.mean(((found.tqu - wanted.tqu) / rms) ** 2, axis=(0, 2)) / found.coverage.mean()
    assert np.sqrt(squares).max() < limit
    assert_close(whole.masked(SEEN, mask_frame="galactic").tqu, found.tqu, 1e-8, scale=rms)


@pytest.mark.parametrize("lost", [~SEEN, np.ones(3072, bool)])
def test_each_field_keeps_its_own_holes(lost):
    maps = MAPS.copy()
    maps[2, lost] = hp.UNSEEN
    found = rn.scan_map(maps, THETA, CENTRES, lmax=24, masked="cover")
    wanted = rn.scan_alm(ALM, THETA, CENTRES).masked([np.ones(3072), ~lost])
    assert np.array_equal(found.coverage, wanted.coverage)
    assert_close(found.tqu[:, 0], wanted.tqu[:, 0], 1e-4, scale=MAPS[0].std())


def test_rings_are_dropped_where_the_turned_mask_lies():
    maps = np.where(hp.pix2vec(16, np.arange(3072))[2] > 0.99, np.nan, MAPS)
    pole = hp.Rotator(coord="GC")(0, 0)
    centres = [(pole[0] + THETA, pole[1]), (THETA, pole[1] + np.pi)]
    with pytest.warns(UserWarning, match="1 of 2 rings"):
        rings = rn.scan_map(
            maps, THETA, centres, masked="drop", frame="equatorial", map_frame="galactic"
        )
    assert (rings.centres == centres[1]).all()
