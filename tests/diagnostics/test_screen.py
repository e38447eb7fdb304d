"""Blemishes are found, left out and reported by every estimator, and sound data are left alone."""

import warnings
from dataclasses import replace
from functools import partial

import healpy as hp
import numpy as np
import pytest
import sacc

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from ringnb.diagnostics.screen import Screen, screened_set
from ringnb.inference.data_sets import as_splits
from ringnb.values.rings import variance_factors
from tests.support.blemishes import (
    BANDS,
    CENTRES,
    COUNT,
    KINDS,
    NOISE,
    NPHI,
    SIGMA,
    SKY,
    THETA,
    clean_splits,
    cut_by_hand,
    spoiled,
    with_noise,
    with_sources,
)
from tests.support.saved import assert_same

POLARIZED = {"spectra": ["EE", "BB"], "fiducial": SKY}
CAUSES = {
    "glitches": "glitch",
    "bursts": "glitch",
    "jumps": "jump",
    "dropouts": "dropout",
}


def dropping(call, *arguments, **options):
    with pytest.warns(rn.DroppedDataWarning):
        return call(*arguments, **options)


def after_screen(splits, noise=None):
    (stated,) = as_splits(None, noise, [len(splits)])
    return screened_set(splits, stated, Screen(most_unshared=(0.2, 0.02)))


def errors(result):
    return np.sqrt(np.diag(result.covariance)).reshape(result.values.shape)


def pulls(result):
    return (result.values - list(result.expected(SKY).values())) / errors(result)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_blemish_is_found_where_it_is_and_nothing_else(kind, masked):
    clean, other = clean_splits(0, 2, masked)
    rings, is_bad = spoiled(clean, [kind], 3)
    cuts = after_screen([rings, other])[0].cuts
    assert set(cuts.causes) == {CAUSES.get(kind, kind)}
    assert {cut.ring for cut in cuts} == (set(np.flatnonzero(is_bad.any(axis=(1, 2)))) or {-1})
    assert all(
        is_bad[cut.ring, 0, cut.first : cut.last + 1].any() for cut in cuts if cut.first >= 0
    )


@pytest.mark.parametrize("kinds", [["glitches"], ["constant", "offsets"]], ids="+".join)
@pytest.mark.parametrize("fit", [rn.estimate, rn.estimate_optimal, rn.estimate_torus])
def test_each_estimator_gives_the_bands_of_the_clean_data(fit, kinds):
    a, b = clean_splits(1)
    options = POLARIZED | {"other": b, "mmin": 0}
    found = dropping(fit, spoiled(a, kinds, 1)[0], BANDS, **options)
    assert np.abs(pulls(found)).max() < 3 and found.cuts.summary() in repr(found)
    assert set(found.cuts.places) == {"split 1"}
    if kinds == ["glitches"]:
        sound = fit(a, BANDS, **options)
        assert_close(found.values, sound.values, 0.15, scale=errors(sound))
        assert found.method == sound.method and not sound.cuts


@pytest.mark.parametrize(("each", "height"), [(1, 50), (2, 50), (1, 1e25)])
def test_glitches_on_every_ring_and_of_any_height_are_all_found(each, height):
    (rings,), rng = clean_splits(0, 1), np.random.default_rng(0)
    tqu, places = (
        rings.tqu.copy(),
        (np.arange(COUNT).repeat(each), 1, rng.integers(NPHI, size=COUNT * each)),
    )
    tqu[places] += height
    assert np.abs(rn.screen_rings(replace(rings, tqu=tqu)).tqu[:, 1]).max() < 10 * SIGMA[1]


def test_the_screen_can_be_turned_off():
    (a,) = clean_splits(1, 1)
    with pytest.warns(rn.MisfitWarning):
        found = rn.estimate(
            spoiled(a, ["bursts"], 1)[0], BANDS, noise=NOISE, screen=False, **POLARIZED
        )
    assert not found.cuts and np.abs(pulls(found)).max() > 10


@pytest.mark.parametrize("like_is_spoiled", [False, True])
@pytest.mark.parametrize("kind", [rn.Estimator, rn.OptimalEstimator, rn.TorusEstimator])
def test_a_built_estimator_screens_what_it_is_built_on_and_called_on(
    kind, like_is_spoiled, tmp_path
):
    (a,) = clean_splits(2, 1)
    bad, options = spoiled(a, ["noisy"], 2)[0], POLARIZED | {"noise": NOISE}
    fit = rn.estimate if kind is rn.Estimator else rn.estimate_optimal
    with warnings.catch_warnings(action="ignore", category=rn.DroppedDataWarning):
        rn.save(kind(bad if like_is_spoiled else a, BANDS, **options), tmp_path / "built.h5")
        data = a if like_is_spoiled else bad
        found, wanted = rn.load(tmp_path / "built.h5")(data), fit(data, BANDS, **options)
    assert_close(found.values, wanted.values, 0.02, scale=errors(wanted))
    assert list(found.cuts) == list(wanted.cuts) and bool(found.cuts) != like_is_spoiled


@pytest.mark.parametrize("estimator", ["optimal", "rings"])
def test_channels_are_screened_and_named(estimator, tmp_path):
    a, b, c, d = clean_splits(3, 4)
    channels = [
        rn.Channel("95", [a, b], frequency=95, noise=NOISE),
        rn.Channel("$x_$", [c, spoiled(d, ["glitches"], 0)[0]], frequency=150, noise=NOISE),
    ]
    found = dropping(rn.estimate_channels, channels, BANDS, estimator=estimator, **POLARIZED)
    assert set(found.cuts.places) == {"channel $x_$, split 2"} and "3 glitches" in repr(found)
    assert found.pte(SKY) > 1e-3
    found.cuts.plot().canvas.draw()
    rn.save(found, tmp_path / "powers.h5")
    assert_same(rn.load(tmp_path / "powers.h5").cuts, found.cuts)


@pytest.mark.parametrize("estimator", ["optimal", "rings"])
def test_a_null_test_reports_what_it_did_not_test(estimator):
    a, b = clean_splits(4)
    b = spoiled(b, ["glitches", "jumps"], 4)[0]
    test = dropping(rn.null_test, a, b, BANDS, spectra=["EE", "BB"], estimator=estimator)
    assert "3 glitches" in repr(test) and "day: Left out" in repr(rn.NullSuite({"day": test}))
    assert set(test.cuts.places) == {"split 2"} and test.pte > 1e-3


def test_the_commands_screen(tmp_path, capsys):
    rings = spoiled(clean_splits(5, 1)[0], ["glitches"], 5)[0]
    rn.save(rings, path := tmp_path / "monday.h5")
    words = f"estimate {path} --bands 2,9,17,25 --noise 0.02 --spectra EE,BB --out {tmp_path}"
    assert not main(f"{words}/on.h5".split()) and "3 glitches" in capsys.readouterr().out
    assert not main(f"{words}/on.fits".split())
    assert "3 glitches" in sacc.Sacc.load_fits(f"{tmp_path}/on.fits").metadata["cuts"]
    assert not main(f"{words}/off.h5 --no-screen".split()) and not rn.load(tmp_path / "off.h5").cuts
    spectra = dropping(rn.measure_files, [path])
    assert set(rn.estimate(spectra, BANDS, noise=NOISE, **POLARIZED).cuts.places) == {"monday.h5"}


@pytest.mark.parametrize("size", [1e2, 1e6])
@pytest.mark.parametrize("splits", [1, 2])
def test_offsets_of_any_size_need_no_fiducial(splits, size):
    a, *other = clean_splits(6, splits)
    a = replace(a, tqu=a.tqu + size * np.random.default_rng(0).normal(size=(COUNT, 3, 1)))
    options = {"other": other[0]} if other else {"noise": NOISE}
    assert np.abs(pulls(dropping(rn.estimate_optimal, a, BANDS, **options))).max() < 3.5


def test_an_offset_on_one_ring_or_in_both_splits_is_found():
    a, b = clean_splits(7)
    lone = replace(a, tqu=a.tqu + 3 * (np.arange(COUNT) == 20)[:, None, None])
    assert rn.screen_rings(lone).cuts.fields == ("T", "QU")
    shared = np.random.default_rng(0).normal(size=(COUNT, 3, 1))
    a, b = (replace(each, tqu=each.tqu + shared) for each in (a, b))
    assert np.abs(pulls(dropping(rn.estimate_optimal, a, BANDS, other=b, **POLARIZED))).max() < 3


@pytest.mark.parametrize("fit", [rn.estimate, rn.estimate_optimal, rn.estimate_torus])
@pytest.mark.parametrize("share", [0, 1], ids=["a template", "a channel with dust"])
def test_another_sky_is_refused(fit, share):
    a, b = clean_splits(8)
    dust = rn.SkySpectra(**dict.fromkeys(["EE", "BB"], np.r_[0, 0, 1 / np.arange(2, 25) ** 2.4]))
    other = rn.simulate_rings(dust, THETA, COUNT, centres=CENTRES, nphi=NPHI, rng=9) + share * b
    with pytest.raises(ValueError, match="do not hold the same sky in Q and U.*templates="):
        fit(a, BANDS, other=other, spectra=["EE", "BB"])


@pytest.mark.parametrize("fit", [rn.estimate, rn.estimate_optimal, rn.estimate_torus])
def test_noise_that_drifts_from_ring_to_ring_is_not_another_sky(fit):
    phases = np.random.default_rng(0).uniform(0, 7, (2, 1, 3, 1))
    drifts = 5 * np.sin(4 * np.pi * np.arange(COUNT)[:, None, None] / COUNT + phases)
    clean = clean_splits(8)
    drifting = [replace(each, tqu=each.tqu + own) for each, own in zip(clean, drifts)]
    found, wanted = (fit(a, BANDS, other=b, mmin=1, **POLARIZED) for a, b in (drifting, clean))
    assert_close(pulls(found), pulls(wanted), 1e-3, scale=1)


def test_rings_that_are_all_bad_are_refused():
    tqu = np.random.default_rng(0).normal(size=(20, 3, 400))
    tqu += 100 * (np.arange(400) > 100 + 10 * np.arange(20)[:, None, None])
    with pytest.raises(ValueError, match="nothing is left.*screen=False"):
        rn.screen_rings(rn.Rings(tqu, 0.9))


def sound_sets(seed):
    "What is no blemish: no noise, slow noise, ground, uneven depth, and unequal gains."
    rng = np.random.default_rng(seed)
    simulate = partial(rn.simulate_rings, SKY, THETA, COUNT, centres=CENTRES, nphi=NPHI, rng=seed)
    exact, (a, b) = simulate(), clean_splits(seed, masked=seed % 2)
    depth = 10 ** rng.uniform(-1, 1, (COUNT, 1)) * (1.1 + np.cos(np.arange(NPHI) / 5))
    uneven = exact.tqu + SIGMA * rng.normal(size=exact.tqu.shape) / np.sqrt(depth[:, None])
    pickup = 100 * rng.normal(size=(3, NPHI)) * (rng.random(NPHI) < 0.1)
    slow = rn.Noise.one_over_f(0.02, 5, slope=2)
    yield [exact], None
    yield [simulate(noise=slow)], slow
    yield [replace(exact, tqu=uneven, coverage=depth)], NOISE
    yield [replace(a, tqu=a.tqu + pickup), 1.03 * b], None
    yield [a, b], None


def reports(splits, noise=None):
    return any(each.cuts for each in after_screen(splits, noise))


@pytest.mark.parametrize("seeds", [4, pytest.param(200, marks=pytest.mark.validation)])
def test_sound_data_draw_no_report(seeds):
    rates = np.mean(
        [[reports(*each) for each in sound_sets(seed)] for seed in range(seeds)], axis=0
    )
    print("share of sets with a report:", rates)
    assert rates.max() <= 0.01


def bright_skies(folder, seeds):
    "PySM's dust and synchrotron, with sources, on three samplings."
    for seed in range(seeds):
        ghz, rng = (30, 100, 353)[seed % 3], np.random.default_rng(seed)
        stems = [("check1therm", "check2synch"), ("check6therm", "check7synch")][seed % 2]
        galaxy = sum(hp.read_map(folder / f"maps/{s}_{ghz}p0_64.fits", (0, 1, 2)) for s in stems)
        galaxy *= {30: 1.02, 100: 1.29, 353: 12.9}[ghz]  # from Rayleigh-Jeans temperature
        for fwhm, lmax, nphi in [(0, 40, 96), (4, 90, 112), (4, 90, 256)]:
            cmb = hp.alm2map(rn.simulate_skies(rn.lcdm_spectra(lmax), [100], rng=rng)[0], 64)
            maps = with_sources(cmb + galaxy, np.radians(fwhm), lmax, rng)
            centres = rn.ground_centres(0.52, 2 * lmax + 1)
            options = {"nphi": nphi, "lmax": lmax, "frame": "equatorial", "map_frame": "galactic"}
            splits = with_noise(rn.scan_map(maps, THETA, centres, **options), rng)
            yield from (splits[:1], splits)


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [3, pytest.param(36, marks=pytest.mark.validation)])
def test_the_galaxy_and_bright_sources_are_sky(seeds, public_data):
    found = list(map(reports, bright_skies(public_data, seeds)))
    print(f"{sum(found)} of {len(found)} sets draw a report")
    assert np.mean(found) <= 0.01


@pytest.mark.validation
@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), KINDS], ids="+".join)
@pytest.mark.parametrize("kind", [rn.OptimalEstimator, rn.Estimator], ids=["optimal", "rings"])
def test_pulls_hold_and_errors_are_those_of_cuts_by_hand(kind, kinds):
    options = {"noise": NOISE, "fiducial": SKY}
    with warnings.catch_warnings(action="ignore", category=rn.RingnbWarning):
        sets = [spoiled(clean_splits(seed, 1)[0], kinds, seed) for seed in range(200)]
        built, results = {}, []
        for rings in (rn.screen_rings(rings) for rings, _ in sets):
            layout = np.isnan(variance_factors(rings)).tobytes(), rings.cuts.causes.count("offsets")
            if layout not in built:
                built[layout] = kind(rings, BANDS, screen=False, **options)
            results.append(built[layout](rings))
        options |= {"mmin": 1} if "offsets" in kinds and kind is rn.OptimalEstimator else {}
        by_hand = cut_by_hand(*sets[0])
        wanted = kind(by_hand, BANDS, screen=False, **options)(by_hand)
    found, ratios = (
        np.array(list(map(pulls, results))),
        np.mean(list(map(errors, results)), 0) / errors(wanted),
    )
    mean, rms = np.abs(found.mean(axis=0)).max(), np.sqrt(np.mean(found**2, axis=0))
    print(
        f"{kinds}: mean {mean:.2f}, rms {rms.min():.2f}-{rms.max():.2f}, "
        f"errors {ratios.min():.2f}-{ratios.max():.2f}"
    )
    assert mean < 0.4 and np.abs(rms - 1).max() < 0.2 and ratios.max() < 1.1
