"""Noise that rings carry, a signal that sets share, and the amplitudes of templates."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import draw_alm, errors, odd_sky, pulls

L, NPHI = 10, 24
SKY, BANDS, CENTRES = odd_sky(L), rn.Bands([2, 6, 11]), rn.ground_centres(0.5, 21)
NOISE, BEAM = rn.Noise.white(0.5), rn.Beam.gaussian(np.radians(15))
RADII, LEADS = (0.6, 0.8, 1.0), (0.0, 0.9, -0.6, 0.4)
M = np.arange(NPHI // 2 + 1)
AIR = 1e4 / np.maximum(M, 1) ** 3.0


def coloured(variances, rng):
    "Samples (ring, nphi) whose modes have these variances."
    white = np.fft.rfft(rng.normal(size=(len(CENTRES), NPHI)))
    return np.fft.irfft(white * np.sqrt(NPHI * variances))


def noisy(alm, theta, rng, rise=1.0):
    rings = rn.scan_alm(alm, theta, CENTRES, nphi=NPHI, beam=BEAM)
    noise = [coloured(each * rise, rng) for each in NOISE.variances(M[-1])[[0, 1, 1]]]
    return replace(rings, tqu=rings.tqu + np.stack(noise, axis=1), noise=NOISE)


def under_air(seed, strength=1.0, radii=RADII, masked=False):
    rng, sets = np.random.default_rng(seed), []
    alm, air = draw_alm(SKY, rng), np.fft.rfft(coloured(AIR * (M[-1] > M), rng))
    for theta, lead in zip(radii, LEADS):
        rings, coupling = noisy(alm, theta, rng), np.exp(-1j * M * lead)
        tqu = rings.tqu + strength * np.fft.irfft(air * coupling)[:, None] * [[1], [0], [0]]
        rings = replace(rings, tqu=tqu, common=rn.CommonSignal("air", coupling, AIR))
        sets.append(rings.masked(hp.pix2vec(8, np.arange(768))[0] < 0.7) if masked else rings)
    return sets


OPTIONS = {"beam": BEAM, "fiducial": SKY, "screen": False}


@pytest.mark.parametrize("estimator", [rn.estimate, rn.estimate_optimal])
def test_rings_bring_their_noise_and_its_rise(estimator):
    rng, rise = np.random.default_rng(0), 1 + (M / 4) ** 2
    rings = noisy(draw_alm(SKY, rng), 1.0, rng, rise)
    raised = rn.Noise(table=NOISE.variances(M[-1]) * rise)
    wanted = estimator(replace(rings, noise_rise=1 + 0 * M), BANDS, noise=raised, **OPTIONS)
    for own, stated in [(NOISE, None), (rn.Noise.white(9), NOISE)]:
        found = estimator(
            replace(rings, noise=own, noise_rise=rise), BANDS, noise=stated, **OPTIONS
        )
        assert_close(found.values, wanted.values, 1e-4, scale=errors(wanted))
        assert_close(errors(found), errors(wanted), 1e-4)


def test_noise_that_is_measured_is_that_before_the_rise():
    rng, rise = np.random.default_rng(1), 1 + (M / 2) ** 2
    alm = draw_alm(SKY, rng)
    splits = [replace(noisy(alm, 1.0, rng, rise), noise=None, noise_rise=rise) for _ in "ab"]
    ratio = rn.Noise.from_splits(*splits).variances(M[-1]) / NOISE.variances(M[-1])
    assert_close(ratio.mean(), 0.5, 0.15)
    measured, stated = (
        rn.estimate_optimal(splits[0], BANDS, other=splits[1], noise=each, **OPTIONS)
        for each in (None, NOISE)
    )
    assert_close(errors(measured), errors(stated), 0.2)


def test_own_noise_follows_arithmetic_selection_and_a_file(tmp_path):
    first, second, _ = under_air(0, radii=[0.6] * 3)
    half = (first - second) / 2
    assert_close(half.noise.variances(3), NOISE.variances(3) / 2, 1e-12)
    assert_close(half.common.coupling, (1 - np.exp(-0.9j * M)) / 2, 1e-12, scale=1)
    assert_close(
        (first + replace(second, noise=None)).noise.variances(3), NOISE.variances(3), 1e-12
    )
    uneven = replace(first, weights=np.arange(21) + 1.0, noise_rise=1 + M)
    assert_close(uneven[:5].noise.variances(3), NOISE.variances(3) * 11 / 3, 1e-12)
    rn.save(uneven, tmp_path / "rings.h5")
    loaded = rn.load(tmp_path / "rings.h5")
    assert (loaded.noise.rms, loaded.common.label, loaded.noise_rise[2]) == (0.5, "air", 3)


@pytest.mark.parametrize("drop_ground", [0, 1, 2])
@pytest.mark.parametrize("masked", [False, True])
def test_no_amount_of_a_common_signal_moves_a_band(masked, drop_ground):
    like = under_air(0, 0, masked=masked)
    estimator = rn.OptimalEstimator(like, BANDS, spectra="TT", drop_ground=drop_ground, **OPTIONS)
    calm, stormy = estimator(like), estimator(under_air(0, 10, masked=masked))
    assert_close(stormy.values, calm.values, 0.01, scale=errors(calm))


def test_the_iteration_is_as_blind_to_it(always_iterating):
    estimator = rn.OptimalEstimator(under_air(0, 0), BANDS, spectra="TT", **OPTIONS)
    calm, stormy = estimator(under_air(0, 0)), estimator(under_air(0, 10))
    assert calm.method == "iteration"
    assert_close(stormy.values, calm.values, 0.01, scale=errors(calm))


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["sets", "one set", "crossed"])
def test_errors_hold_under_a_common_signal(layout):
    def data(seed):
        sets = under_air(seed, radii=[0.6, 1.0] * 2, masked=True)
        return {"sets": [sets], "one set": sets[:1], "crossed": [sets[:2], sets[2:]]}[layout]

    like, *other = data(0)
    estimator = rn.OptimalEstimator(like, BANDS, other=(other or [None])[0], **OPTIONS)
    found = np.array([pulls(estimator(*data(seed)), SKY) for seed in range(80)])
    assert np.abs(found.mean(axis=0)).max() < 0.4
    assert np.abs(found.std(axis=0) - 1).max() < 0.25


def test_the_papers_estimator_leaves_out_a_shared_temperature():
    sets = under_air(0)
    with pytest.warns(rn.DroppedDataWarning, match="share a signal"):
        assert rn.estimate(sets, BANDS, **OPTIONS).names == ("EE", "BB", "EB")
    with pytest.raises(ValueError, match="only the optimal estimator"):
        rn.estimate(sets, BANDS, spectra=["TE"], **OPTIONS)


def test_a_built_estimator_refuses_another_coupling():
    sets = under_air(0)
    estimator = rn.OptimalEstimator(sets, BANDS, spectra="TT", **OPTIONS)
    with pytest.raises(ValueError, match="differ in common"):
        estimator([replace(each, common=sets[0].common) for each in sets])


def test_amplitudes_have_true_errors():
    rng = np.random.default_rng(2)
    dust = draw_alm(SKY, rng)
    template = [rn.scan_alm(dust, theta, CENTRES, nphi=NPHI, beam=BEAM) for theta in RADII[:2]]
    leaks = rn.leakage_templates(template, hp.alm2map(draw_alm(SKY, rng)[0], 8), beam=BEAM)

    def splits():
        alm, found = draw_alm(SKY, rng) + 0.3 * dust, []
        for gain in (0.01, -0.02):
            sets = [noisy(alm, theta, rng) for theta in RADII[:2]]
            leak = gain * leaks[6].tqu * [[0], [0], [1]]
            found.append([sets[0], replace(sets[1], tqu=sets[1].tqu + leak)])
        return found

    like, other = splits()
    options = OPTIONS | {"spectra": ["EE", "BB"], "templates": [template, *leaks]}
    estimator = rn.OptimalEstimator(like, BANDS, other=other, **options)
    results = [estimator(*splits()).amplitudes for _ in range(60)]
    wanted = {"template 1 in QU": 0.3}
    wanted |= {"split 1: set 2: gain in U": 0.01, "split 2: set 2: gain in U": -0.02}
    names = results[0].names
    assert len(names) == 1 + 2 * 2 * 12 and set(wanted) <= set(names)
    found = np.array(
        [(each.values - [wanted.get(n, 0) for n in names]) / each.errors for each in results]
    )
    assert np.abs(found.mean(axis=0)).max() < 0.45
    assert np.abs(found.std(axis=0) - 1).max() < 0.3
    assert_close(found.std(), 1, 0.06)


def test_a_template_that_is_given_twice_has_no_amplitude(tmp_path):
    rings, dust, other = (
        noisy(draw_alm(SKY, g), 1.0, g) for g in np.random.default_rng(3).spawn(3)
    )
    found = rn.estimate_optimal(
        rings, BANDS, spectra="EE", templates=[dust, other, 2 * dust], **OPTIONS
    )
    assert found.amplitudes.names == ("template 2 in QU",)
    rn.save(found, tmp_path / "powers.h5")
    assert rn.load(tmp_path / "powers.h5").amplitudes.values == found.amplitudes.values


def test_a_saved_estimator_keeps_its_leaks(tmp_path):
    rng = np.random.default_rng(4)
    rings = noisy(alm := draw_alm(SKY, rng), 1.0, rng)
    leaks = rn.leakage_templates(rings, rn.SkyMap(hp.alm2map(alm, 8)), beam=BEAM)
    built = rn.OptimalEstimator(rings, BANDS, spectra=["EE", "BB"], templates=leaks, **OPTIONS)
    rn.save(built, tmp_path / "built.h5")
    again = rn.load(tmp_path / "built.h5")(rings).amplitudes
    assert len(again.names) == 12
    assert_close(again.values, built(rings).amplitudes.values, 1e-9)
    with pytest.raises(ValueError, match="made on the data's rings"):
        rn.estimate_optimal(noisy(alm, 0.9, rng), BANDS, spectra="EE", templates=leaks, **OPTIONS)


def test_leaks_are_read_in_the_maps_own_frame_and_beam():
    alm, own = draw_alm(SKY, np.random.default_rng(5)), rn.Beam.gaussian(np.radians(10))
    rings = rn.scan_alm(alm, 1.0, CENTRES, nphi=NPHI, frame="equatorial")
    turned = hp.almxfl(hp.Rotator(coord="CG").rotate_alm(alm[0]), own.window(L)[0])
    galactic = rn.SkyMap(
        hp.alm2map([turned, 0 * turned, 0 * turned], 16), frame="galactic", pixel_window=False
    )
    plain = rn.leakage_templates(rings, hp.alm2map(alm[0], 16), beam=BEAM)
    for found, wanted in zip(rn.leakage_templates(rings, galactic, beam=BEAM, map_beam=own), plain):
        assert_close(found.tqu, wanted.tqu, 0.02, scale=np.abs(wanted.tqu).max())


def test_leaks_are_those_of_the_mean_beams_own_shape():
    alm, beam = draw_alm(SKY, np.random.default_rng(6)), rn.Beam.elliptical(0.3, 0.2, 0.4)
    inner, outer = (rn.scan_alm(alm, 1 + d, CENTRES, nphi=NPHI, beam=beam) for d in (0, 1e-6))
    gain, outward, *_ = rn.leakage_templates(inner, hp.alm2map(alm[0], 16), beam=beam)
    for found, wanted in [(gain, inner.tqu / 2), (outward, (outer.tqu - inner.tqu) / 2e-6)]:
        assert_close(found.tqu[:, 1], wanted[:, 0], 2e-3, scale=np.abs(wanted[:, 0]).max())


def test_a_filtered_sky_is_blind_to_a_leak_in_one_split():
    rng = np.random.default_rng(7)
    alm = draw_alm(SKY, rng)
    first, second = (noisy(alm, 1.0, rng) for _ in "ab")
    leaks = rn.leakage_templates(first, hp.alm2map(alm[0], 8), beam=BEAM)
    leaky = replace(second, tqu=second.tqu + leaks[1].tqu * [[0], [0.1], [0]])
    a, b = (
        rn.filter_sky(first, other=each, templates=leaks, **OPTIONS) for each in (second, leaky)
    )
    assert_close(a.alm[1:], b.alm[1:], 1e-6, scale=np.abs(a.alm[1:]).max())


@pytest.mark.slow
def test_leaks_do_not_take_the_e_modes_that_follow_t():
    ell = np.arange(L + 1)
    tt = 100.0 * (ell > 1) / (ell + 1.0) ** 4
    sky = rn.SkySpectra(TT=tt, EE=tt * ell**4, TE=0.8 * tt * ell**2, BB=0.1 * tt * ell**4)
    rng, found = np.random.default_rng(8), []
    for _ in range(25):
        rings = noisy(alm := draw_alm(sky, rng), 1.0, rng)
        leaks = rn.leakage_templates(rings, hp.alm2map(alm[0], 8), beam=BEAM)
        with pytest.warns(rn.DroppedDataWarning, match="only EE, BB and EB"):
            powers = rn.estimate_optimal(
                rings, BANDS, templates=leaks, **OPTIONS | {"fiducial": sky}
            )
        found.append(pulls(powers, sky))
    assert np.abs(np.mean(found, axis=0)).max() < 0.5
    with pytest.raises(ValueError, match="take TE and TB"):
        rn.estimate_optimal(rings, BANDS, spectra="TE", templates=leaks, **OPTIONS)
