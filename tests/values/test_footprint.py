"""A depth needs no sky fraction."""

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close


def torus(beta, count):
    return np.column_stack([np.full(count, beta), np.arange(count) * 2 * np.pi / count])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beta", "theta", "count"),
    [(1.08, 0.35, 60), (0.02, 0.015, 300), (np.pi / 2, np.pi / 2, 200), (1.5, 0.05, 1000)],
)
def test_a_torus_covers_its_band(beta, theta, count):
    sky = rn.lcdm_spectra(10)
    layout = rn.predict_ring_spectra(sky, theta, n_rings=count, centres=torus(beta, count))
    wanted = rn.Noise.from_depth(1e-3, count, np.sin(beta) * np.sin(theta))
    assert_close(rn.Noise.from_map_depth(1e-3, layout).rms, wanted.rms, 0.02)


def test_a_mask_leaves_the_depth_and_coverage_scales_it():
    rings = rn.Rings(np.zeros((300, 3, 200)), 0.4, torus(1.2, 300))
    east = rings.pointing()[1] % (2 * np.pi) < np.pi
    halved = rn.Rings(rings.tqu, 0.4, rings.centres, coverage=4.0 * east)
    assert_close(
        *(k * rn.Noise.from_map_depth(1, r).rms for k, r in [(1, halved), (2, rings)]), 0.01
    )


def test_refusals():
    rings = rn.Rings(np.zeros((3, 3, 8)), 0.4)
    for given, cause in [(rings, "centres"), (3, "must be a ringnb Rings")]:
        with pytest.raises(ValueError, match=cause):
            rn.Noise.from_map_depth(1, given)
