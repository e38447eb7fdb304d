"""Co-adding is the weighted mean of the rings that repeat."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.reduction.coadd import coadd_rings
from tests.support.seasons import EVEN, blank, parallel
from tests.support.skies import THETA


def test_coadding_is_the_weighted_mean_however_the_rings_are_grouped():
    rng = np.random.default_rng(0)
    which = np.r_[:24, rng.integers(24, size=76)]
    tqu, weights = rng.normal(size=(100, 3, 8)), rng.uniform(size=100)
    drift = rng.normal(0, 0.01, (100, 8)) * (np.arange(100) >= 30)[:, None]
    jitter = rng.uniform(-9e-7, 9e-7, (100, 2))
    centres = parallel(EVEN[which]) + jitter + [0, 2 * np.pi] * rng.integers(-1, 2, (100, 1))
    shares = weights * (which == np.arange(24)[:, None])
    totals = shares.sum(axis=1)

    def part(cut):
        options = {"drift": drift[cut] if drift[cut].any() else None, "band_limited": True}
        return rn.Rings(tqu[cut], THETA, centres[cut], weights=weights[cut], spin=-1, **options)

    parts = [part(np.s_[:30]), part(np.s_[30:70]), part(np.s_[70:])]
    for sets in (part(np.s_[:]), iter(parts), [coadd_rings(parts[:2]), parts[2]]):
        result = coadd_rings(sets)
        assert (result.theta, result.spin, result.band_limited) == (THETA, -1, True)
        assert_close(result.weights, totals, 1e-12)
        assert_close(result.tqu, np.tensordot(shares / totals[:, None], tqu, 1), 1e-12, scale=1)
        assert_close(result.drift, shares @ drift / totals[:, None], 1e-12, scale=1)
        moved = result.centres - centres[:24] + jitter[:24]
        assert_close(moved, shares @ jitter / totals[:, None], 1e-13, scale=1)


def test_what_counts_as_a_repeat():
    near = blank(np.array([1, 1 + 1e-4, 2]), weights=[1, 1, 0])
    assert coadd_rings(near).weights.tolist() == [1, 1]
    assert coadd_rings(near, tolerance=1e-3).weights.tolist() == [2]
    assert coadd_rings([near, near], tolerance=0).weights.tolist() == [2, 2]
    assert coadd_rings(replace(near, centres=[(0, 0), (0, 1), (0, 2)])).n_rings == 2
    with pytest.raises(ValueError, match="radians"):
        coadd_rings(near, tolerance=1)
