"""`filter_sky` is the Wiener filter, by every route."""

from dataclasses import replace
from functools import cache

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.saved import assert_same
from tests.support.wiener import dense_wiener, ring_design, smoothed, unit_skies

LMAX, THETA, NPHI, COUNT = 8, 0.7, 24, 19
SKY, BEAM = rn.lcdm_spectra(LMAX, r=0.05), rn.Beam.gaussian(0.2)
LAYOUTS = {
    "ground": rn.ground_centres(0.5, COUNT),
    "satellite": rn.satellite_centres(COUNT, precession=0.4),
}


def observed(layout="ground", rms=0.03, seed=0, masked=False):
    rings = rn.simulate_rings(
        SKY, THETA, COUNT, centres=LAYOUTS[layout], nphi=NPHI, beam=BEAM, frame="ecliptic", rng=0
    )
    coverage = np.ones((COUNT, NPHI))
    if masked:
        coverage = np.random.default_rng(1).uniform(0.5, 2, coverage.shape)
        coverage[rings.pointing()[1] < 1.5] = 0
    sigma = rms * np.sqrt(NPHI * np.c_[[1, 2, 2]] / np.maximum(coverage, 0.1)[:, None])
    noise = sigma * np.random.default_rng(seed).normal(size=sigma.shape)
    return replace(rings, tqu=rings.tqu + noise, coverage=coverage if masked else None)


@cache
def design_of(layout):
    return ring_design(observed(layout), LMAX, BEAM)


def wanted_from(rings, layout, rms, sky=SKY):
    coverage = np.ones((COUNT, NPHI)) if rings.coverage is None else rings.coverage
    root = np.sqrt(coverage[:, None] / (NPHI * np.c_[[1, 2, 2]])).reshape(-1, 1) / rms
    ground = np.tile(np.eye(3 * NPHI), (COUNT, 1))
    design = design_of(layout).reshape(len(root), -1)
    return dense_wiener(sky, root * design, root[:, 0] * rings.tqu.ravel(), root * ground)


def assert_same_sky(found, wanted, tolerance=1e-3):
    "Each of T, E and B, in every pixel, against its own rms."
    maps = rn.FilteredSky(wanted).map(8, "TEB")
    assert_close(found.map(8, "TEB"), maps, tolerance, scale=maps.std(axis=1, keepdims=True))


def filtered(data, rms=0.03, **options):
    settings = {"fiducial": SKY, "beam": BEAM, "noise": rn.Noise.white(rms), "lmax": LMAX}
    return rn.filter_sky(data, **settings | options)


@pytest.mark.parametrize("rms", [0.003, 0.03, 3])
@pytest.mark.parametrize(
    ("layout", "masked", "method"),
    [
        ("ground", False, "blocks"),
        ("ground", True, "dense"),
        ("ground", True, "iteration"),
        ("satellite", True, "iteration"),
    ],
)
def test_rings_give_the_dense_wiener_filter(layout, masked, method, rms, request):
    if method == "iteration":
        request.getfixturevalue("always_iterating")
    rings = observed(layout, rms, masked=masked)
    found = filtered(rings, rms, screen=False)
    assert (found.method, found.frame) == (method, "ecliptic")
    assert_same_sky(found, wanted_from(rings, layout, rms))


def test_temperature_that_does_not_settle_is_solved_whole(monkeypatch):
    monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", (LMAX + 1) ** 2)
    monkeypatch.setattr("ringnb.optimal.sky_filter.MOST_PICTURE_STEPS", 60)
    rings = observed(masked=True)
    found = filtered(rings, screen=False)
    assert found.method == "iteration"
    assert_same_sky(found, wanted_from(rings, "ground", 0.03))


def test_a_fiducial_with_no_b_gives_none(always_iterating):
    sky, rings = rn.SkySpectra(*SKY.cl * np.c_[[1, 1, 0, 1, 0, 0]]), observed(masked=True)
    found, wanted = filtered(rings, fiducial=sky).alm, wanted_from(rings, "ground", 0.03, sky)
    assert_close(found[1:], wanted[1:], 1e-3, scale=wanted[1].std())


def test_splits_sets_and_channels_are_added():
    first, second, noise = observed(seed=1), observed(seed=2), rn.Noise.white(0.03)
    wanted = wanted_from((first + second) / 2, "ground", 0.03 / 2**0.5)
    channel = rn.Channel("95", [first, second], frequency=95, beam=BEAM, noise=noise)
    assert_same_sky(filtered(first, other=second), wanted)
    assert_same_sky(filtered([first, second]), wanted)
    assert_same_sky(rn.filter_sky(channel, fiducial=SKY, lmax=LMAX), wanted)


def test_what_is_removed_does_not_reach_the_sky():
    first, second = observed(seed=1), observed(seed=2)
    template = replace(first, tqu=np.random.default_rng(3).normal(size=first.tqu.shape))
    offsets = replace(first, tqu=np.repeat(template.tqu[..., :1], NPHI, axis=2))
    dirt, options = (
        5 * template + 100 * offsets,
        {"templates": template, "mmin": 1, "screen": False},
    )
    wanted = filtered(first, other=second, **options).alm
    assert_same_sky(filtered(first + dirt, other=second + dirt, **options), wanted, 1e-5)


def noisy_map(frame="galactic"):
    "A masked map with uneven, correlated noise, with its whitened design and data."
    rng, npix = np.random.default_rng(4), 192
    sigma = rng.uniform(1, 3, (3, npix)) * np.c_[[5, 0.05, 0.05]]
    qu = rng.uniform(-0.7, 0.7, npix) * sigma[1] * sigma[2]
    variance = np.array([sigma[0] ** 2, 0 * qu, 0 * qu, sigma[1] ** 2, qu, sigma[2] ** 2])
    roots = np.linalg.cholesky(variance[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]].transpose(2, 0, 1))
    turn = hp.Rotator(coord="EG").rotate_alm if frame == "turned" else np.copy
    design = np.array([hp.alm2map(turn(smoothed(a, BEAM)), 4) for a in unit_skies(LMAX)[0]]).T
    tqu = hp.alm2map(smoothed(rn.simulate_skies(SKY, [100], rng=0)[0], BEAM), 4)
    tqu += np.einsum("pij,pj->ip", roots, rng.normal(size=(npix, 3)))
    kept, white = np.abs(hp.pix2vec(4, np.arange(npix))[0]) > 0.25, np.linalg.inv(roots)
    sky_map = rn.SkyMap(tqu, variance=variance, frame="galactic", pixel_window=False).masked(kept)
    design, data = (white @ design)[kept], (white @ tqu.T[..., None])[kept]
    return sky_map, design.reshape(data.size, -1), data.ravel()


@pytest.mark.parametrize("method", ["dense", "iteration"])
def test_a_map_gives_the_dense_wiener_filter(method, request):
    if method == "iteration":
        request.getfixturevalue("always_iterating")
    sky_map, design, data = noisy_map()
    found = filtered(sky_map, noise=None)
    assert (found.method, found.frame) == (method, "galactic")
    assert_same_sky(found, dense_wiener(SKY, design, data))


@pytest.mark.slow
def test_a_map_and_rings_in_another_frame_are_one_sky():
    (sky_map, design, data), rings = noisy_map("turned"), observed()
    root = np.broadcast_to((NPHI * np.c_[[1, 2, 2]]) ** -0.5 / 0.03, rings.tqu.shape).ravel()
    design = np.vstack([design, root[:, None] * design_of("ground").reshape(len(root), -1)])
    found = filtered([sky_map, rings], drop_ground=False)
    assert found.frame == "ecliptic"
    assert_same_sky(found, dense_wiener(SKY, design, np.r_[data, root * rings.tqu.ravel()]))


def test_a_map_s_noise_need_not_be_white():
    (alm,), ell = rn.simulate_skies(SKY, [100], rng=0), np.arange(LMAX + 1)
    sky, nl = rn.SkySpectra(*SKY.cl * np.c_[[1, 1, 1, 0, 0, 0]]), SKY["TT"][5] * 0.6**ell * 10
    sky_map = rn.SkyMap(hp.alm2map(alm[0], 16), pixel_window=False)
    found = rn.filter_sky(sky_map, fiducial=sky, noise=rn.Noise.from_table(nl))
    wanted = hp.almxfl(alm[0], sky["TT"] / (sky["TT"] + nl))
    assert_close(found.alm[0], wanted, 0.01, scale=wanted.std())


def season(alm, noise, seed=0):
    "A masked strip of a sky to l = 24."
    rings = rn.scan_alm(alm, 0.5, rn.ground_centres(0.5, 100), nphi=64)
    sigma = noise.rms * np.sqrt(64 * np.c_[[1, 2, 2]])
    drawn = sigma * np.random.default_rng(seed).normal(size=rings.tqu.shape)
    return replace(rings, tqu=rings.tqu + drawn, coverage=1.0 * (rings.pointing()[1] > 1))


LCDM = rn.lcdm_spectra(24)
(ALM,) = rn.simulate_skies(LCDM, [100], rng=0)


@pytest.mark.slow
@pytest.mark.parametrize("fiducial", [LCDM, None])
def test_pure_e_leaves_no_more_b_than_the_noise_does(fiducial, always_iterating):
    noise, pure = rn.Noise.white(0.005), ALM * np.c_[[0, 1, 0]]
    options = {"noise": noise, "lmax": 24, "screen": False}
    total = rn.filter_sky(season(pure, noise), fiducial=fiducial, **options)
    alone = rn.filter_sky(season(0 * pure, noise), fiducial=total.fiducial, **options)
    leak, of_noise = (total.map(16, "B") - alone.map(16, "B")).std(), alone.map(16, "B").std()
    print(f"E leaves {leak / of_noise:.2f} of the noise in B")
    assert leak < of_noise and total.map(16, "E").std() > 20 * total.map(16, "B").std()


@pytest.mark.slow
def test_by_default_bright_b_is_kept_and_the_noise_is_found():
    alm = ALM * np.c_[[1, 1, 300]]
    found = rn.filter_sky(season(alm, rn.Noise.white(0.05)), lmax=24)
    colatitude, longitude = hp.pix2ang(16, np.arange(3072))
    inside = (np.abs(colatitude - 1.07) < 0.3) & (longitude > 1.3) & (longitude < 6)
    seen = alm * (hp.Alm.getlm(24)[1] > 0)  # the rest looks like the ground
    b, true = found.map(16, "B")[inside], hp.alm2map(seen[2], 16)[inside]
    assert np.corrcoef(b, true)[0, 1] > 0.85 and 0.7 < b.std() / true.std() < 1.2


@pytest.mark.slow
def test_a_glitch_is_left_out_and_listed(tmp_path):
    noise = rn.Noise.white(0.05)
    rings = season(ALM, noise)
    tqu = rings.tqu.copy()
    tqu[70, 1, 30] += 1000
    with pytest.warns(rn.DroppedDataWarning):
        found = rn.filter_sky(replace(rings, tqu=tqu), fiducial=LCDM, noise=noise)
    assert [(cut.cause, cut.ring) for cut in found.cuts] == [("glitch", 70)]
    clean, spoilt = (
        rn.filter_sky(each, fiducial=LCDM, noise=noise, screen=False).alm[1:]
        for each in (rings, replace(rings, tqu=tqu))
    )
    assert (found.alm[1:] - clean).std() < 0.01 * (spoilt - clean).std()
    rn.save(found, tmp_path / "sky.h5")
    assert_same(rn.load(tmp_path / "sky.h5"), found)


def test_an_iteration_that_is_cut_short_says_so(always_iterating, monkeypatch):
    monkeypatch.setattr("ringnb.optimal.sky_filter.MOST_PICTURE_STEPS", 3)
    with pytest.warns(rn.AccuracyWarning, match="had not settled"):
        filtered(observed(masked=True))


def test_maps_are_healpy_s():
    sky = rn.FilteredSky(ALM, frame="galactic")
    t, q, u = hp.alm2map(smoothed(ALM, BEAM), 16)
    assert_close(sky.map(16, "UT", beam=BEAM), [u, t], 1e-9, scale=q.std())
    assert_close(sky.map(16, "B"), hp.alm2map(ALM[2], 16), 0)
    assert sky.map(16).frame == "galactic" and sky.lmax == 24


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: filtered(observed(), lmax=1), "lmax = 1"),
        (lambda: filtered(observed(), lmax=30), "fiducial ends at l = 8"),
        (lambda: filtered(replace(observed(), centres=None)), "no centres"),
        (lambda: filtered(rn.Channel("a", observed(), frequency=90)), "drop beam"),
        (lambda: filtered(rn.predict_ring_spectra(SKY, 1, centres=LAYOUTS["ground"])), "no sky"),
        (lambda: rn.FilteredSky(ALM[:, 1:]), "shape"),
        (lambda: rn.FilteredSky(ALM).map(16, "P"), "letters"),
        (lambda: rn.FilteredSky(ALM).map(0), "nside = 0"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
