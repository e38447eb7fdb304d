"""Co-adding and folding both read a season one set at a time, and refuse unlike sets."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.reduction.coadd import coadd_rings
from ringnb.reduction.fold import fold_days
from ringnb.values.cuts import Cut, listed_cuts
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


JOINS = pytest.mark.parametrize("join", [coadd_rings, lambda sets: fold_days(sets, 23)])


def day(seed, rms=0.01):
    (alm,) = rn.simulate_skies(rn.lcdm_spectra(10), [100], rng=0)
    rings = rn.scan_alm(alm, THETA, parallel(EVEN), nphi=32)
    return replace(
        rings, tqu=rings.tqu + rms * np.random.default_rng(seed).normal(size=(24, 3, 32))
    )


@JOINS
def test_copies_of_noisy_rings_are_told(join):
    with pytest.warns(rn.InputWarning, match="24 ring.* set 2, which repeats set 0"):
        join(day(seed) for seed in (0, 1, 0))
    overlap = replace(day(0), tqu=day(0).tqu * (1 + 1e-13))[10:]
    with pytest.warns(rn.InputWarning, match=" 3 ring.* set 1, which repeats set 0"):
        join([day(0)[:13], overlap])


@JOINS
@pytest.mark.filterwarnings("error")
def test_noiseless_days_and_quiet_ones_are_no_copies(join):
    assert_close(join([day(0, 0)] * 2).weights, 2 * join(day(0, 0)).weights, 1e-9)
    join([day(seed, 1e-3) for seed in range(20)])


@JOINS
def test_the_cuts_of_every_set_are_kept(join):
    cuts = listed_cuts([Cut("dead detector", place="detector A"), Cut("dropout", ring=2)])
    joined = join(replace(day(seed), cuts=cuts) for seed in range(3))
    assert [cut.place for cut in joined.cuts] == ["detector A", "set 0", "set 1", "set 2"]
