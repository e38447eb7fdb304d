"""The paper's estimator on rings with holes: what holds exactly, on one data set."""

import pickle
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.sphere import even_angles
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import as_matrices
from ringnb.values.taper import Removal
from tests.support.masks import offsets, pickup
from tests.support.skies import THETA, errors, expected, observe, odd_sky

SKY, BANDS, NOISE, NPHI = odd_sky(12), rn.Bands([2, 7, 13]), rn.Noise.white(0.02), 40
CENTRES, PHI = rn.ground_centres(0.5, 26), even_angles(NPHI)
TWO_MULTIPOLES = rn.SkySpectra(*(5 * SKY.cl * np.isin(np.arange(13), [3, 8])))
KEPT = {"drop_ground": False}
OPTIONS = {"fiducial": SKY, "noise": NOISE} | KEPT
HOLES = np.cos(PHI - np.random.default_rng(0).uniform(0, 6, (26, 2, 1))) < 0.8


def masked(seed=0, coverage=HOLES):
    return replace(observe(SKY, THETA, CENTRES, seed, noise=NOISE, nphi=NPHI), coverage=coverage)


def splits(rings):
    "Two of the same sky, with more noise of their own."
    hiss = np.random.default_rng(1).normal(0, 0.5, (2, *rings.tqu.shape))
    return [replace(rings, tqu=rings.tqu + each) for each in hiss]


def assert_same(found, wanted, tolerance=1e-9):
    assert_close(found.values, wanted.values, tolerance, scale=errors(wanted))
    assert_close(errors(found), errors(wanted), tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"fiducial": None}, {"polynomial": 1, "drop_ground": True}])
def test_what_is_in_a_hole_changes_nothing(options):
    rings = masked()
    junk = np.random.default_rng(0).choice([np.nan, np.inf, 1e6], rings.tqu.shape)
    dirty = replace(rings, tqu=np.where(HOLES[:, [0, 1, 1]], rings.tqu, junk))
    assert_same(*(rn.estimate(each, BANDS, **OPTIONS | options) for each in (dirty, rings)), 0)


def test_junk_in_the_holes_of_one_split_does_not_reach_a_cross_spectrum():
    first, clean = splits(observe(SKY, THETA, CENTRES, 0, nphi=NPHI))
    first = replace(first, coverage=HOLES)
    dirty = replace(clean, tqu=np.where(HOLES[:, [0, 1, 1]], clean.tqu, 1e6))
    assert_same(
        *(
            rn.estimate(first, BANDS, other=each, fiducial=SKY, screen=False, **KEPT)
            for each in (dirty, clean)
        )
    )


def test_offsets_and_pickup_are_removed():
    rings, rng = masked(), np.random.default_rng(1)
    junk = offsets(rng, rings.tqu.shape) + pickup(rng, rings.tqu.shape)
    estimator = rn.Estimator(rings, BANDS, fiducial=SKY, noise=NOISE)
    assert_same(estimator(replace(rings, tqu=rings.tqu + junk)), estimator(rings), 1e-6)


@pytest.fixture(scope="module")
def unit_skies():
    "Scans whose powers add up to the exact mean over all skies like `TWO_MULTIPOLES`."
    (ell, m), matrices = hp.Alm.getlm(SKY.lmax), as_matrices(TWO_MULTIPOLES.cl)
    return [
        rn.scan_alm(np.outer(phase * column, np.arange(len(m)) == at), THETA, CENTRES, nphi=NPHI)
        for at in np.flatnonzero(TWO_MULTIPOLES["TT"][ell])
        for column in np.linalg.cholesky(matrices[ell[at]]).T
        for phase in ([0.5**0.5, 0.5**0.5 * 1j] if m[at] else [1])
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")  # one coefficient is unlike the fiducial
@pytest.mark.parametrize(
    "removal, tolerance",
    [(KEPT, 1e-6), (KEPT | {"mmin": (3, 0), "polynomial": 1}, 1e-6), ({}, 0.05)],
)
def test_the_windows_give_the_exact_mean(unit_skies, removal, tolerance):
    estimator = rn.Estimator(masked(), BANDS, fiducial=SKY, **removal)
    results = [estimator(replace(each, coverage=HOLES)) for each in unit_skies]
    mean, result = sum(each.values for each in results), results[0]
    assert_close(mean, expected(result, TWO_MULTIPOLES), tolerance, scale=errors(result))


@pytest.mark.parametrize("crossed", [False, True])
def test_tapered_spectra_are_saved_whole(crossed, tmp_path):
    rings, other, removal = masked(), None, KEPT | {"mmin": (3, 1), "polynomial": 1}
    options = OPTIONS | removal
    if crossed:
        rings, other = splits(observe(SKY, THETA, CENTRES, 0, nphi=NPHI))
        other, options["noise"] = replace(other, coverage=0.5 * HOLES), None
    rn.save(spectra := rn.measure_ring_spectra(rings, other, **removal), tmp_path / "cut.h5")
    loaded = rn.load(tmp_path / "cut.h5")
    assert loaded.taper.removal == spectra.taper.removal == Removal((3, 1), 1, 0)
    assert np.array_equal(loaded.taper.depths, spectra.taper.depths)
    wanted = rn.estimate(rings, BANDS, other=other, **options)
    assert_same(rn.estimate(loaded, BANDS, **options), wanted)


def test_parts_add_up_though_one_is_whole():
    rings = masked(coverage=HOLES | (np.arange(26) < 9)[:, None, None])
    with pytest.raises(ValueError, match="ground was fitted to each alone"):
        rn.measure_ring_spectra(rings[:9]) + rn.measure_ring_spectra(rings[9:])
    parts = sum(rn.measure_ring_spectra(each, **KEPT) for each in (rings[:9], rings[9:]))
    assert_same(*(rn.estimate(each, BANDS, **OPTIONS) for each in (parts, rings)))


def test_a_built_estimator_pickles():
    options = OPTIONS | {"polynomial": 1, "drop_ground": 2}
    copy = pickle.loads(pickle.dumps(rn.Estimator(masked(0), BANDS, **options)))
    assert_same(copy(masked(1)), rn.estimate(masked(1), BANDS, **options))


@pytest.mark.parametrize("coverage", [None, HOLES[::-1], 0.5 * HOLES])
def test_a_built_estimator_refuses_another_coverage(coverage):
    with pytest.raises(ValueError, match="coverage"):
        rn.Estimator(masked(), BANDS, **OPTIONS)(masked(coverage=coverage))


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"polynomial": -1}, "polynomial = -1"),
        ({"polynomial": 1.5}, "polynomial = 1.5"),
        ({"polynomial": 21}, "polynomial = 21"),
        ({"polynomial": "cubic"}, "polynomial"),
        ({"drop_ground": -1}, "drop_ground = -1"),
        ({"drop_ground": "no"}, "drop_ground"),
        ({"drop_ground": 14}, "drop_ground=14"),
        ({"mmin": 20}, "mmin = 20"),
        ({"mmin": (1, 2, 3)}, "mmin"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        rn.estimate(masked(), BANDS, **OPTIONS | options)


@pytest.mark.parametrize("options", [{"polynomial": 1}, {"drop_ground": True}, {"mmin": 3}])
def test_nothing_more_can_be_removed_from_spectra(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}=.* the rings"):
        rn.estimate(rn.measure_ring_spectra(masked(), **KEPT), BANDS, **OPTIONS | options)


@pytest.mark.parametrize(
    "coverage, options",
    [
        (np.arange(NPHI) % 2, {}),
        (np.arange(NPHI) < 8, {"polynomial": 9}),
        (np.eye(26)[0][:, None] * HOLES[0, 0], {"drop_ground": True}),
    ],
)
def test_rings_of_which_nothing_is_left(coverage, options):
    with pytest.raises(ValueError, match="nothing is left"):
        rn.estimate(masked(coverage=coverage), BANDS, **OPTIONS | options)
