"""Monte Carlos of the optimal estimator on real layouts. They run in `make validate`."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.sphere import even_angles
from tests.support.masks import WMAP_MASK, Scan, bright_alm, mask_coverage, pickup
from tests.support.skies import odd_sky, pulls

pytestmark = pytest.mark.validation
LMAX, NPHI, RMS = 44, 96, 0.003
SKY, BEAM = odd_sky(LMAX), rn.Beam.gaussian(np.radians(5))
BANDS = rn.Bands([2, 9, 16, 23, 30, 38])
TORUS = rn.ground_centres(np.radians(28.3), 90)


@pytest.fixture
def under_wmap(public_data):
    mask = hp.read_map(public_data / WMAP_MASK, dtype=float)

    def scan(degrees, centres=TORUS, nphi=NPHI, frames="CG"):
        theta = np.radians(degrees)
        return Scan(theta, centres, mask_coverage(mask, theta, centres, nphi, frames))

    return scan


def assert_errors_hold(scans, method, sky=SKY, bands=BANDS, is_cross=False, count=100, **options):
    "The fiducial is `SKY` unless the options say otherwise, whatever the true `sky`."
    options = {"beam": BEAM, "noise": rn.Noise.white(RMS), "fiducial": SKY} | options
    results, estimator = [], None
    for rng in map(np.random.default_rng, range(count)):
        alm = bright_alm(sky, BEAM, rng)
        data = [scan.rings(alm, RMS, rng) for scan in scans]
        other = [scan.rings(alm, RMS, rng) for scan in scans] if is_cross else None
        if estimator is None or options["fiducial"] is None:
            estimator = rn.OptimalEstimator(data, bands, other=other, **options)
        results.append(estimator(data, other))
    pull = np.array([pulls(result, sky) for result in results])
    rms, mean = np.sqrt(np.mean(pull**2, axis=0)), pull.mean(axis=0)
    chi2 = np.mean([result.chi2(sky) for result in results]) / pull[0].size
    each_rms, each_mean = np.sqrt(np.mean(rms**2, axis=1)), mean.mean(axis=1)
    print(f"rms {each_rms.round(2)}, mean {each_mean.round(2)}, chi2 / bands {chi2:.2f}")
    print(f"single bands: rms {rms.min():.2f} to {rms.max():.2f}, mean {np.abs(mean).max():.2f}")
    assert results[0].method == method
    assert np.abs(each_rms - 1).max() < 0.12 and np.abs(each_mean).max() < 0.25
    assert np.abs(rms - 1).max() < 0.4 and np.abs(mean).max() < 0.5
    assert abs(chi2 - 1) < 0.15


def test_a_ground_torus_under_the_wmap_mask_with_pickup(under_wmap):
    assert_errors_hold([replace(under_wmap(30), junk=[pickup])], "iteration")


def arcs():
    phi = even_angles(144)

    def cubics(rng, shape):
        return 1e3 * rng.normal(size=(*shape[:2], 4)) @ np.vander(phi, 4).T

    arc = np.abs(phi - np.pi / 2) < np.radians(40)
    return Scan(np.radians(45), rn.ground_centres(-0.4, 90), np.tile(arc, (90, 1)), junk=[cubics])


def test_arcs_of_80_degrees_with_cubics():
    assert_errors_hold([arcs()], "blocks", bands=rn.Bands([9, 20, 32, 45]), polynomial=3)


def test_three_radii_in_two_splits_with_no_stated_noise(under_wmap):
    scans = [under_wmap(degrees, TORUS[::2]) for degrees in (20, 35, 50)]
    assert_errors_hold(scans, "iteration", is_cross=True, noise=None)


def test_a_third_of_the_day_missing_with_depths_of_10_to_1(under_wmap):
    depths = np.random.default_rng(0).permutation(np.geomspace(1, 10, 60))
    assert_errors_hold([replace(under_wmap(40, TORUS[:60]), weights=depths)], "iteration")


@pytest.mark.filterwarnings("ignore:.*power of the fiducial")  # it is off by 15% on purpose
def test_a_cycloid_and_a_sky_unlike_the_fiducial(under_wmap):
    centres = rn.satellite_centres(100, precession=np.radians(7.5))
    sky = rn.SkySpectra(*(SKY.rotated(0.01).cl * (1 + 0.15 * np.cos(np.arange(LMAX + 1) / 8))))
    assert_errors_hold([under_wmap(85, centres, frames="EG")], "iteration", sky)
