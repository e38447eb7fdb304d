"""Selection, arithmetic, pointing and masks of rings, each against something independent."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

import ringnb as rn
from ringnb.base.testing import assert_close, warning_from
from ringnb.values.rings import full_coverage, variance_factors
from tests.support.skies import THETA, draw_alm, odd_sky

CENTRES = rn.ground_centres(-0.4, 6)
ASTROPY = {"equatorial": "icrs", "ecliptic": "barycentricmeanecliptic", "galactic": "galactic"}


def blank(nphi=6, **fields):
    return rn.Rings(np.ones((6, 3, nphi)), THETA, CENTRES, **fields)


@pytest.mark.parametrize("shape", [(6,), (6, 6), (6, 2, 6)])
@pytest.mark.parametrize("index", [2, -1, slice(1, 4), [4, 0], np.arange(6) % 2 == 0])
def test_selection_keeps_each_ring_whole(shape, index):
    rng = np.random.default_rng(0)
    fields = {"coverage": rng.random(shape), "drift": 0.01 * rng.random((6,) * min(len(shape), 2))}
    rings = rn.Rings(rng.random((6, 3, 6)), THETA, CENTRES, frame="ecliptic", **fields)
    part, rows = rings[index], np.atleast_1d(np.arange(6)[index])
    assert (part.tqu == rings.tqu[rows]).all() and part.frame == "ecliptic"
    assert (full_coverage(part) == full_coverage(rings)[rows]).all()
    assert np.array_equal(part.pointing(), np.array(rings.pointing())[:, rows])


def test_selection_says_what_it_cannot_keep():
    assert "0.6667 times" in warning_from(lambda: blank(weights=[3, 3, 3, 1, 1, 1])[:3])
    assert "not successive turns" in warning_from(lambda: blank(spin=1)[::2])
    with pytest.raises(ValueError, match="none of the 6"):
        blank()[:0]
    with pytest.raises(IndexError, match="one axis"):
        blank()[:, 0]
    with pytest.raises(TypeError, match="not iterable"):
        list(blank())


def variance(rings, noise):
    weights = np.ones(rings.n_rings) if rings.weights is None else rings.weights
    with np.errstate(divide="ignore"):
        return noise * (weights.mean() / weights)[:, None, None] / full_coverage(rings)


@pytest.mark.parametrize("weights", [None, np.arange(1.0, 7)])
@pytest.mark.parametrize("shape", [(8,), (6, 8), (6, 2, 8)])
def test_the_noise_of_a_sum_is_the_sum_of_the_noises(weights, shape):
    rng, depth = np.random.default_rng(1), 1 if weights is None else 3
    a = blank(8, weights=weights, coverage=rng.integers(3, size=shape))
    b = blank(8, weights=None if weights is None else depth * weights, coverage=rng.random(8))
    found = variance(np.float64(0.5) * (a - 3 * b / 3), (1 + 1 / depth) / 4)
    wanted = (variance(a, 1) + variance(b, 1 / depth)) / 4
    assert_close(1 / found, 1 / wanted, 1e-12)
    assert ((a + b).tqu[:, :2] == 2 * np.isfinite(wanted)).all()


def test_unlike_weights_give_the_factor_that_the_noise_needs():
    a, b = blank(weights=[1, 1, 1, 3, 3, 3]), blank(weights=[3, 3, 3, 1, 1, 1])
    with pytest.warns(UserWarning, match="1.333 times"):
        total = a + b
    assert_close(variance(total, 2 * 4 / 3), variance(a, 1) + variance(b, 1), 1e-12)


def test_rings_of_no_weight_do_not_count_in_the_mean_weight():
    rings = blank(weights=[0, 1, 2, 2, 1, 0])
    assert_close(variance_factors(rings[1:5]), variance_factors(rings)[1:5], 1e-15)


def test_a_model_leaves_the_depth_of_the_data():
    data = blank(weights=np.arange(1.0, 7), coverage=np.arange(6.0), frame="galactic")
    for result in (data - blank(), -blank() + data):
        assert (result.weights == data.weights).all() and (result.coverage == data.coverage).all()
        assert result.frame == "galactic" and not result.tqu.any()


def test_rings_that_differ_are_not_combined():
    first, second = blank(frame="galactic"), blank(frame="ecliptic")
    for call in (lambda: first - second, lambda: rn.measure_ring_spectra(first, other=second)):
        with pytest.raises(ValueError, match="frames are galactic and ecliptic"):
            call()
    with pytest.raises(ValueError, match="drifts differ"):
        first + blank(drift=np.full(6, 0.01))
    with pytest.raises(ValueError, match="one finite number"):
        first * second


def sky_at(alm, pointing):
    "T, Q and U from rings so small that sample 0 lies at each place, with X to the south."
    colatitude, longitude, chi = pointing
    centres = np.column_stack([colatitude.ravel(), longitude.ravel()])
    t, q, u = rn.scan_alm(alm, 1e-12, centres, nphi=4).tqu[..., 0].T.reshape(3, *chi.shape)
    turned = (q + 1j * u) * np.exp(-2j * chi)
    return np.stack([t, turned.real, turned.imag], axis=1)


def test_pointing_follows_the_drift():
    alm = draw_alm(odd_sky(12), np.random.default_rng(2))
    rings = rn.scan_alm(alm, THETA, CENTRES, drift=np.linspace(0, 0.1, 60).reshape(6, 10))
    assert_close(sky_at(alm, rings.pointing()), rings.tqu, 1e-6, scale=rings.tqu[:, 1].std())


@pytest.mark.parametrize("spin", [1, -1])
@pytest.mark.parametrize("step", [0.07, -0.07, 2 * np.pi / 8])
def test_pointing_follows_a_telescope_that_never_pauses(spin, step):
    alm = draw_alm(odd_sky(12), np.random.default_rng(2))
    stream = rn.simulate_stream(
        alm, THETA, [(2, 1)], period=1, sample_rate=16, turns=8, direction=spin, step=step
    )
    x, d, y, e = stream["signal"].reshape(4, 8, 16)[..., spin * np.arange(16) % 16]
    tqu = np.stack([x + y, x - y, d - e], axis=1) / 2
    rings = rn.Rings(tqu, THETA, stream["centres"], spin=spin)
    for part in (rings, rings[[0, 1, 2, 5, 6, 7]]):
        assert_close(sky_at(alm, part.pointing()), part.tqu, 1e-6, scale=tqu[:, 1].std())


@pytest.mark.parametrize("frame", ASTROPY)
@pytest.mark.parametrize("mask_frame", ASTROPY)
def test_masks_turn_as_astropy_does(frame, mask_frame):
    rings, mask = blank(50, frame=frame), np.random.default_rng(3).integers(3, size=12 * 8**2) / 2
    colatitude, longitude, _ = rings.pointing()
    places = SkyCoord(longitude, np.pi / 2 - colatitude, unit="rad", frame=ASTROPY[frame])
    there = places.transform_to(ASTROPY[mask_frame]).spherical
    wanted = mask[hp.ang2pix(8, there.lon.deg, there.lat.deg, lonlat=True)]
    assert (rings.masked(mask, mask_frame=mask_frame).coverage == (wanted > 0)).all()
    assert (rings.with_depth(mask, depth_frame=mask_frame).coverage == wanted).all()


def test_depths_and_masks_multiply_and_may_differ_between_fields():
    north = hp.pix2vec(8, np.arange(768))[2] > 0
    rings = blank(40, coverage=np.arange(40.0))
    once = rings.with_depth(np.where(north, 0.5, hp.UNSEEN))
    twice = once.masked([np.ones(768), np.zeros(768)])
    assert set(np.unique(once.coverage[:, 1:] / rings.coverage[1:])) == {0, 0.5}
    assert (twice.coverage[:, 0] == once.coverage).all() and not twice.tqu[:, 1:].any()


LATITUDE = np.degrees(np.arcsin(np.abs(hp.pix2vec(32, np.arange(12 * 32**2))[2])))
SHARP = 1.0 * (LATITUDE > 20)


@pytest.mark.parametrize(
    "soften",
    [
        lambda: np.clip((LATITUDE - 20) / 40, 0, 1) ** 2,
        lambda: np.clip((LATITUDE - 20) / 10, 0, 1) ** 3,
        lambda: hp.smoothing(SHARP, fwhm=np.radians(3)),
        lambda: hp.smoothing(SHARP, fwhm=np.radians(5)).clip(0, 1),
        lambda: np.abs(hp.smoothing(SHARP, fwhm=np.radians(10))),
        lambda: 255 * SHARP,
    ],
)
def test_a_soft_mask_cuts_as_the_sharp_one_that_it_came_from(soften):
    rings = blank(200, coverage=np.arange(200.0))
    assert np.array_equal(rings.masked(soften()).coverage, rings.masked(SHARP).coverage)


def test_hits_given_as_a_mask_only_cut_and_say_so():
    with pytest.warns(rn.InputWarning, match="map of hits"):
        cut = blank(50).masked(np.round(LATITUDE) * SHARP)
    assert np.array_equal(cut.coverage, blank(50).masked(SHARP).coverage)


@pytest.mark.parametrize(
    "mask, options, cause",
    [
        (np.ones(12), {"mask_frame": "galactic"}, "own frame is unknown"),
        (np.ones(12), {"mask_frame": "G"}, "must be one of"),
        (np.ones(13), {}, "HEALPix map"),
        (-np.ones(12), {}, "has -1"),
        (np.zeros(12), {}, "leaves no sample"),
    ],
)
def test_a_bad_mask_is_refused(mask, options, cause):
    with pytest.raises(ValueError, match=cause):
        blank().masked(mask, **options)


@pytest.mark.parametrize("shape", [(6,), (6, 6), (6, 2, 6)])
def test_holes_and_frame_are_saved_and_shown(shape, tmp_path):
    coverage = np.arange(np.prod(shape)).reshape(shape) % 3 / 7
    rn.save(rings := blank(coverage=coverage, frame="Galactic"), tmp_path / "rings.h5")
    again = rn.load(tmp_path / "rings.h5")
    assert np.array_equal(again.coverage, coverage) and np.array_equal(again.tqu, rings.tqu)
    assert repr(again).endswith("galactic, 66.7% covered)")
    assert "galactic" not in repr(replace(again, frame=None))
