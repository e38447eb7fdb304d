"""Monte Carlos on rings with holes: one in `make test`, and the rest in `make validate`."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.sphere import even_angles
from tests.support.masks import WMAP_MASK, Scan, bright_alm, mask_coverage, offsets, pickup
from tests.support.skies import errors, expected, odd_sky, pulls

large = pytest.mark.validation
LMAX, NPHI, RMS = 48, 100, 0.01
SKY, BEAM = odd_sky(LMAX), rn.Beam.gaussian(np.radians(4))
BANDS = rn.Bands.from_edges([6, 16, 28, 40])
TORUS = rn.ground_centres(np.radians(28.3), 100)


def scan_under(mask, degrees, centres, nphi=NPHI, frames="CG"):
    theta = np.radians(degrees)
    return Scan(theta, centres, mask_coverage(mask, theta, centres, nphi, frames), junk=[offsets])


def belt():
    return np.abs(hp.pix2vec(32, np.arange(12 * 32**2))[2]) > 0.25


def results(scans, sky=SKY, bands=BANDS, others=None, count=100, refit=False, **options):
    options = {"beam": BEAM, "noise": rn.Noise.white(RMS), "fiducial": SKY} | options
    estimator = None
    for rng in map(np.random.default_rng, range(count)):
        alm = bright_alm(sky, BEAM, rng)
        data = [scan.rings(alm, RMS, rng) for scan in scans]
        other = others and [scan.rings(alm, RMS, rng) for scan in others]
        if refit or estimator is None:
            estimator = rn.Estimator(data, bands, other=other, **options)
        yield estimator(data, other)


def assert_pulls_hold(found, sky=SKY):
    "Check each spectrum's rms and mean pull, and the chi2 for each band."
    found = list(found)
    pull = np.array([pulls(result, sky) for result in found])
    rms, mean = np.sqrt(np.mean(pull**2, axis=(0, 2))), pull.mean(axis=(0, 2))
    chi2 = np.mean([result.chi2(sky) for result in found]) / pull[0].size
    print(f"rms {rms.round(2)}, mean {mean.round(2)}, chi2 / bands {chi2:.2f}")
    spread, worst = np.sqrt(np.mean(pull**2, axis=0)), np.abs(pull.mean(axis=0)).max()
    print(f"single bands: rms {spread.min():.2f} to {spread.max():.2f}, mean up to {worst:.2f}")
    assert np.abs(rms - 1).max() < 0.2
    assert np.abs(mean).max() < 0.25
    assert abs(chi2 - 1) < 0.2


@pytest.fixture
def wmap(public_data):
    return hp.read_map(public_data / WMAP_MASK, dtype=float)


@pytest.mark.slow
def test_a_cut_torus():
    scan = scan_under(belt(), 40, TORUS[::2], nphi=80)
    assert_pulls_hold(results([scan], bands=rn.Bands.from_edges([6, 22, 40])))


@large
def test_a_torus_under_the_wmap_mask_with_pickup(wmap):
    scan = replace(scan_under(wmap, 40, TORUS), junk=[offsets, pickup])
    assert_pulls_hold(results([scan], drop_ground=True))


@large
def test_grouping_the_waves_of_the_ground_moves_no_band(wmap, monkeypatch):
    rng = np.random.default_rng(0)
    rings = scan_under(wmap, 40, TORUS).rings(bright_alm(SKY, BEAM, rng), RMS, rng)
    options = {"beam": BEAM, "noise": rn.Noise.white(RMS), "fiducial": SKY, "drop_ground": True}
    grouped = rn.estimate(rings, BANDS, **options)
    monkeypatch.setattr("ringnb.values.taper.GROUND_GROUPS", NPHI)
    exact = rn.estimate(rings, BANDS, **options)
    residuals = [each.values - expected(each, SKY) for each in (grouped, exact)]
    shift = np.abs(np.subtract(*residuals)) / errors(exact)
    print(f"largest shift of each spectrum, in errors: {shift.max(axis=1).round(3)}")
    assert 0 < shift.max() < 0.1


@large
def test_arcs_with_cubics():
    phi = even_angles(144)

    def cubics(rng, shape):
        return 1e3 * rng.normal(size=(*shape[:2], 4)) @ np.vander(phi, 4).T

    arc = np.abs(phi - np.pi / 2) < np.radians(40)
    scan = Scan(np.radians(45), rn.ground_centres(-0.4, 100), np.tile(arc, (100, 1)), junk=[cubics])
    assert_pulls_hold(results([scan], bands=rn.Bands.from_edges([16, 32, 49]), polynomial=3))


@large
def test_three_radii_of_which_one_is_whole(wmap):
    scans = [scan_under(wmap, degrees, TORUS[::2]) for degrees in (20, 35, 50)]
    scans[0] = scans[0].covering(np.ones((50, NPHI)))
    assert_pulls_hold(results(scans))


@large
@pytest.mark.parametrize("as_weights", [False, True])
def test_a_third_of_the_day_missing_and_uneven_depths(wmap, as_weights):
    scan, depths = scan_under(wmap, 40, TORUS), np.geomspace(0.03, 0.3, 100)
    np.random.default_rng(0).shuffle(depths)
    coverage = scan.coverage * (np.arange(100) < 67)[:, None]
    uneven = scan.covering(coverage * depths[:, None])
    if as_weights:
        uneven = replace(scan, coverage=coverage * (0.11 + 0.09 * np.sin(even_angles(NPHI))))
        uneven.weights = depths
    assert_pulls_hold(results([uneven]))


@large
def test_a_cycloid_and_a_sky_unlike_the_fiducial(wmap):
    centres = rn.satellite_centres(100, precession=np.radians(7.5))
    tilt = 1 + 0.15 * np.cos(np.arange(LMAX + 1) / 8)
    sky = rn.SkySpectra(*(SKY.rotated(-0.05).cl * tilt))
    assert_pulls_hold(results([scan_under(wmap, 85, centres, 108, "EG")], sky), sky)


@large
def test_splits_and_fields_with_coverages_of_their_own_and_no_stated_noise(wmap):
    scan = scan_under(wmap, 50, TORUS)
    cut = scan_under(belt(), 50, TORUS).coverage * (even_angles(NPHI) < 4.5)
    first = scan.covering(np.stack([scan.coverage, cut], axis=1))
    second = scan.covering(0.3 * np.tile(even_angles(NPHI) > 0.5, (100, 1)))
    assert_pulls_hold(results([first], others=[second], noise=None))


@large
def test_without_a_fiducial(wmap):
    scan, bands = scan_under(wmap, 40, TORUS[::2]), rn.Bands.from_edges([6, 22, 40])
    assert_pulls_hold(results([scan], bands=bands, fiducial=None, refit=True, drop_ground=False))


@large
def test_independent_rings():
    sky, bands = odd_sky(200), rn.Bands.linear(10, 170, 40)
    options = {"beam": rn.Beam.gaussian(0.02), "noise": rn.Noise.one_over_f(0.01, 10)}
    coverage = scan_under(belt(), 40, TORUS, nphi=320).coverage

    def data(seed):
        whole = rn.simulate_rings(sky, np.radians(40), 100, nphi=320, rng=seed, **options)
        return replace(whole, coverage=coverage)

    estimator = rn.Estimator(data(0), bands, fiducial=sky, **options)
    assert_pulls_hold((estimator(data(seed)) for seed in range(200)), sky)
