"""Noise that is made directly, and the depth of its map."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.sphere import even_angles, ring_pointing
from ringnb.base.testing import assert_close
from tests.support.skies import THETA


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"table": -np.ones((2, 9))}, "a variance, but .* has -1"),
        ({"table": np.ones((2, 0))}, "empty"),
        ({"table": np.ones(9)}, r"shape \(2, m\)"),
        ({"table": np.ones((3, 9))}, r"shape \(2, m\)"),
        ({"table": np.full((2, 9), np.inf)}, "infinite"),
        ({"knees": 3}, "a pair"),
        ({"knees": (1, 2, 3)}, "a pair"),
        ({"knees": (1, -2)}, "knee = -2"),
        ({"slope": np.nan}, "slope must be one finite number"),
    ],
)
def test_impossible_noise_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        rn.Noise(**fields)


def test_knees_are_copied():
    knees = [3, 0]
    noise = rn.Noise(rms=1, knees=knees)
    knees[0] = -1
    assert noise.knees == (3, 0)


def test_a_map_of_the_noise_has_the_depth_as_its_spectrum():
    depth, nside, nphi = np.radians(2 / 60), 16, 128
    centres = np.transpose(hp.pix2ang(nside, np.arange(12 * nside**2)))
    noise, no_sky = rn.Noise.from_depth(depth, len(centres), 1), rn.SkySpectra(TT=[0])
    tqu = rn.simulate_rings(no_sky, THETA, len(centres), nphi=nphi, noise=noise, rng=0).tqu
    colatitude, longitude, chi = ring_pointing(THETA, even_angles(nphi), centres)
    pixel = hp.ang2pix(nside, colatitude, longitude).ravel()
    turned = (tqu[:, 1] + 1j * tqu[:, 2]) * np.exp(2j * chi)
    sums = [np.bincount(pixel, part.ravel()) for part in (tqu[:, 0], turned.real, turned.imag)]
    cl = hp.anafast(np.array(sums) / np.bincount(pixel), lmax=40, iter=0)[:3, 2:]
    mean = np.average(cl, axis=1, weights=2 * np.arange(2, 41) + 1)
    assert_close(mean, depth**2 * np.array([0.5, 1, 1]), 3 * np.sqrt(2 / 41**2))


def test_a_level_beside_a_table_is_announced():
    with pytest.warns(UserWarning, match="rms = 2 .* ignored"):
        rn.Noise(table=np.ones((2, 9)), rms=2)
