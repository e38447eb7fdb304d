"""Co-adding and folding both read a season one set at a time, and refuse unlike sets."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.reduction.coadd import coadd_rings
from ringnb.reduction.fold import fold_days
from tests.support.seasons import EVEN, blank, parallel
from tests.support.skies import THETA


@pytest.mark.parametrize("join", [coadd_rings, lambda sets: fold_days(sets, 9)])
@pytest.mark.parametrize(
    "sets, message",
    [
        ([], "holds no rings"),
        (3, "iterable"),
        ([np.ones(3)], "set 0 must be"),
        (rn.Rings(np.ones((2, 3, 8)), THETA), "no centres"),
        ([blank(EVEN), blank(EVEN, spin=1)], "differ in spin"),
        ([blank(EVEN), blank(EVEN, band_limited=True)], "differ in band_limited"),
        ([blank(EVEN), replace(blank(EVEN), theta=0.5)], "differ in theta"),
        ([blank(EVEN), replace(blank(EVEN), tqu=np.ones((24, 3, 9)))], "differ in nphi"),
    ],
)
def test_unlike_sets_are_refused(join, sets, message):
    with pytest.raises(ValueError, match=message):
        join(sets)


@pytest.mark.parametrize("join", [coadd_rings, lambda sets: fold_days(sets, 23)])
def test_memory_does_not_grow_with_the_season(join):
    def peak(n_days):
        tracemalloc.start()
        join(rn.Rings(np.ones((24, 3, 256)), THETA, parallel(EVEN)) for _ in range(n_days))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(40) < 1.5 * peak(4)
