"""A model that is unlike the data gets one warning, with the right cause; a sound one gets none."""

import re
import warnings
from dataclasses import replace
from functools import partial

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close, warning_from
from tests.support.skies import THETA, draw_alm, errors, pulls

SKY, BANDS, NOISE = rn.lcdm_spectra(40), rn.Bands.linear(2, 38, 9), rn.Noise.white(0.01)
CENTRES, BEAM = rn.ground_centres(0.52, 81), rn.Beam.gaussian(0.05)
BOTH = pytest.mark.parametrize("fit", [rn.estimate, rn.estimate_torus])


def day(seed=0, sky=SKY, noise=NOISE, **options):
    return rn.simulate_rings(
        sky, 0.52, 81, centres=CENTRES, nphi=96, noise=noise, rng=seed, **options
    )


def noisy(rings, rms, seed, **fields):
    sigma = np.reshape(rms, (-1, 1, 1)) * np.sqrt(rings.nphi * np.c_[[1, 2, 2]])
    draws = np.random.default_rng([seed, 1]).normal(size=rings.tqu.shape)
    return replace(rings, tqu=rings.tqu + sigma * draws, **fields)


def scaled(rings, factor):
    return replace(rings, tqu=factor * rings.tqu)


SLIPS = {
    "faint fiducial": (day(), {"fiducial": 0.2 * SKY}, "TT at l.*too small.*Correct fiducial"),
    "bright fiducial": (day(), {"fiducial": 5 * SKY}, "TT at l.*too large.*Correct fiducial"),
    "null test": (day(sky=0 * SKY), {}, "too large.*null test"),
    "mK": (scaled(day(), 1e-3), {}, "seem to be in mK"),
    "K": (scaled(day(), 1e-6), {}, "seem to be in K"),
    "fiducial in K": (day(noise=None), {"fiducial": 1e-12 * SKY, "noise": None}, "model.* in K"),
    "noise left out": (day(), {"noise": None}, "noise that the model lacks"),
    "no model at all": (day(), {"noise": None, "fiducial": None}, "noise that the model lacks"),
    "noise a little low": (day(), {"noise": rn.Noise.white(0.009)}, r"1\.[23]\d* times the stated"),
    "noise a little high": (
        day(),
        {"noise": rn.Noise.white(0.011)},
        r"0\.[78]\d* times the stated",
    ),
    "noise far too high": (day(), {"noise": rn.Noise.white(30)}, "the stated noise"),
    "that, and no fiducial": (day(), {"noise": rn.Noise.white(1), "fiducial": None}, "the stated"),
    "beam left out": (day(beam=rn.Beam.gaussian(0.12)), {}, r"l = \d\d-.*check beam="),
    "sky runs on": (day(sky=rn.lcdm_spectra(70)), {}, "past the model's lmax = 40"),
}


@BOTH
@pytest.mark.parametrize("slip", SLIPS)
def test_one_warning_names_the_cause(fit, slip):
    rings, options, cause = SLIPS[slip]
    said = warning_from(partial(fit, rings, BANDS, **{"fiducial": SKY, "noise": NOISE} | options))
    assert re.search(cause, said), said
    assert ("past the model" in said) == (slip == "sky runs on")


@BOTH
def test_the_factor_is_that_of_the_errors(fit):
    options = {"spectra": "TT", "noise": NOISE}
    said = warning_from(partial(fit, day(), BANDS, fiducial=0.25 * SKY, **options))
    assert_close(float(re.search(r"have (\S+) times", said)[1]), 4, 0.2)


@pytest.mark.slow
def test_a_fiducial_with_no_bb():
    scalar, quiet = rn.lcdm_spectra(40, part="scalar"), rn.Noise.white(0.001)
    torus = partial(rn.estimate_torus, day(noise=quiet), BANDS, fiducial=scalar, noise=quiet)
    assert re.search("in BB at l.*too small", warning_from(torus))
    dusty = SKY + rn.SkySpectra(BB=0.1 * SKY["EE"])
    centres = np.transpose(hp.pix2ang(16, np.arange(3072)))
    dense = rn.simulate_rings(dusty, THETA, 3072, centres=centres, rng=0)
    assert "in BB at l" in warning_from(partial(rn.estimate, dense, BANDS, fiducial=scalar))


@pytest.mark.parametrize("kind", [rn.Estimator, rn.TorusEstimator])
@pytest.mark.parametrize("fiducial", [SKY, None])
def test_each_call_of_a_built_estimator_is_checked(kind, fiducial):
    estimator = kind(day(), BANDS, fiducial=fiducial, noise=NOISE)
    estimator(day(1))
    assert "too small" in warning_from(partial(estimator, day(1, 4 * SKY)))


@BOTH
def test_a_null_test_on_the_noise_alone_is_sound_and_can_fail(fit):
    null = partial(fit, bands=BANDS, fiducial=0 * SKY, noise=NOISE)
    assert null(day(sky=0 * SKY)).chi2(0 * SKY) < 50
    with pytest.warns(UserWarning, match="too small"):
        assert null(day(sky=0.01 * SKY)).chi2(0 * SKY) > 1000


@BOTH
def test_splits_that_share_noise(fit):
    first = day()
    crossed = partial(fit, first, BANDS, other=noisy(first, 0.01, 0), fiducial=SKY)
    assert re.search(r"share [67]\d% of their noise", warning_from(crossed))


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("fiducial", [SKY, None])
@pytest.mark.parametrize("slip", ["order", "sign of U"])
def test_splits_that_are_not_of_one_sky(fit, fiducial, slip):
    first, second = (noisy(day(noise=None), 0.01, seed) for seed in (1, 2))
    wrong = np.roll(second.tqu, 9, axis=0) if slip == "order" else second.tqu * np.c_[[1, 1, -1]]
    crossed = partial(fit, first, BANDS, fiducial=fiducial, noise=NOISE)
    crossed(other=scaled(second, 1.02))
    slipped = partial(crossed, other=replace(second, tqu=wrong))
    with pytest.raises(ValueError, match="not hold the same sky.*order.*sign of U"):
        slipped()
    assert "splits differ" in warning_from(partial(slipped, screen=False))


MISPLACED = {
    "phi reversed": replace(day(), tqu=day().tqu[..., -np.arange(96)]),
    "phi from the east": replace(day(), tqu=np.roll(day().tqu, 24, axis=2)),
    "latitudes": replace(day(), centres=np.c_[np.pi / 2 - CENTRES[:, 0], CENTRES[:, 1]]),
    "offsets": replace(day(), tqu=day().tqu + np.random.default_rng(0).normal(0, 50, (81, 3, 1))),
}


@pytest.mark.slow
@pytest.mark.parametrize("fiducial", [SKY, None])
@pytest.mark.parametrize("slip", MISPLACED)
def test_a_torus_whose_rings_disagree_where_they_cross(fiducial, slip):
    torus = partial(rn.estimate_torus, MISPLACED[slip], BANDS, fiducial=fiducial, noise=NOISE)
    assert "Check theta, the centres" in warning_from(partial(torus, screen=False))
    with pytest.warns(rn.RingnbWarning) as caught:
        torus()
    assert any(issubclass(each.category, rn.MisfitWarning) for each in caught) == (
        slip != "offsets"
    )


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["optimal", "none"])
@pytest.mark.parametrize("centres", [None, CENTRES], ids=["apart", "strip"])
@pytest.mark.parametrize("name", ["EE", "BB"])
def test_a_spectrum_held_at_the_truth_raises_no_alarm(name, centres, weights):
    data = partial(rn.simulate_rings, SKY, 0.52, 81, centres=centres)
    estimator = rn.Estimator(data(rng=0), BANDS, spectra=name, fiducial=SKY, weights=weights)
    for seed in range(40):
        estimator(data(rng=seed))


def test_blank_rings():
    rings = rn.simulate_rings(SKY, THETA, 100, rng=0)
    blank = replace(rings, tqu=rings.tqu * (np.arange(100) >= 10)[:, None, None])
    assert "10 ring(s) are blank" in warning_from(
        partial(rn.estimate, rn.measure_ring_spectra(blank), BANDS)
    )
    assert "10 constant rings" in warning_from(partial(rn.estimate, blank, BANDS))
    rn.estimate(replace(blank, weights=np.arange(100) >= 10), BANDS)


def test_a_ring_whose_last_modes_are_exactly_zero_is_not_blank():
    rings = rn.simulate_rings(rn.SkySpectra(TT=SKY["TT"]), THETA, 2000, rng=0)
    assert np.all(rn.measure_ring_spectra(rings).levels > 0)


@pytest.mark.slow
def test_a_ring_that_is_masked_whole_is_not_blank():
    def fit(rings):
        return rn.estimate_optimal(rings, BANDS, spectra="EE", noise=NOISE, fiducial=SKY)

    rings, ring = day(), np.arange(81)[:, None]
    masked = replace(rings, coverage=(ring >= 3) * np.ones(96))
    fit(masked)
    blank = replace(masked, tqu=masked.tqu * (ring != 40)[..., None])
    assert "1 constant ring" in warning_from(partial(fit, blank))


LAYOUTS = {
    "torus": (rn.TorusEstimator, {"centres": CENTRES}, 81),
    "strip": (rn.Estimator, {"centres": CENTRES}, 81),
    "one place": (rn.Estimator, {"centres": np.tile([1.0, 1.0], (50, 1))}, 50),
    "few": (rn.Estimator, {}, 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("count", [40, pytest.param(1000, marks=pytest.mark.validation)])
@pytest.mark.parametrize("is_cross", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_false_alarms_are_rare(layout, is_cross, count):
    kind, place, n_rings = LAYOUTS[layout]

    def splits(seed):
        rings = rn.simulate_rings(SKY, 0.52, n_rings, nphi=96, rng=seed, **place)
        return [noisy(rings, 0.01, 2 * seed + k) for k in range(1 + is_cross)]

    first, other = [*splits(0), None][:2]
    estimator = kind(first, BANDS, other=other, fiducial=SKY, noise=NOISE)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(count):
            estimator(*splits(seed))
    print(len(caught), "in", count)
    assert len(caught) < 0.01 * count, caught[0].message


@pytest.mark.slow
def test_rings_of_uneven_depth_have_honest_errors():
    weights, sky, bands = np.r_[np.full(10, 30.0), np.ones(190)], SKY, BANDS

    def data(seed):
        rings = rn.simulate_rings(sky, THETA, 200, rng=seed)
        return noisy(rings, 0.5 / weights**0.5, seed, weights=weights)

    noise = rn.Noise.white(0.5 / weights.mean() ** 0.5)
    estimator = rn.Estimator(rn.measure_ring_spectra(data(0)), bands, fiducial=sky, noise=noise)
    pull = np.array([pulls(estimator(data(seed)), sky) for seed in range(150)])
    assert_close(np.sqrt(np.mean(pull**2, axis=(0, 2))), 1, 0.1)


def test_splits_of_thirty_to_one_find_their_own_noise():
    rings = rn.simulate_rings(SKY, THETA, 200, rng=0)
    crossed = partial(rn.estimate, noisy(rings, 0.01, 0), BANDS, other=noisy(rings, 0.3, 1))
    known = crossed(fiducial=SKY, noise=[rn.Noise.white(0.01), rn.Noise.white(0.3)])
    assert_close(errors(crossed(fiducial=SKY)), errors(known), 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("stated", ["mean weight", "plain mean"])
def test_a_torus_of_uneven_depth(stated):
    weights = np.where(np.arange(81) < 20, 1, 10.0)
    variances = 0.1**2 / weights
    variance = (
        variances.mean() if stated == "plain mean" else np.average(variances, weights=weights)
    )

    def data(seed):
        return noisy(day(seed, noise=None), variances**0.5, seed, weights=weights)

    estimator = rn.TorusEstimator(data(0), BANDS, fiducial=SKY, noise=rn.Noise.white(variance**0.5))
    pull = np.array([pulls(estimator(data(seed)), SKY) for seed in range(150)])
    print(np.sqrt(np.mean(pull**2, axis=0)).round(2))
    assert np.abs(pull.mean(axis=0)).max() < 0.3
    assert_close(np.sqrt(np.mean(pull**2, axis=(0, 2))), 1, 0.15)


@pytest.mark.parametrize("mmin", [0, 1])
def test_the_dipole_moves_no_band(mmin):
    dipole = rn.scan_alm(np.array([1e4, 3e3, 5e3j]), 0.52, CENTRES, nphi=96).tqu
    still, moved = (
        rn.estimate(replace(day(), tqu=day().tqu + each), BANDS, mmin=mmin, noise=NOISE)
        for each in (0, dipole)
    )
    assert_close(moved.values, still.values, 1e-3, scale=errors(still))


@pytest.mark.parametrize("name, pair", [("beam", [BEAM, rn.Beam()]), ("noise", [NOISE, None])])
def test_a_flat_pair_for_two_radii_in_two_splits_is_called_ambiguous(name, pair):
    sets = [rn.simulate_rings(SKY, theta, 50, rng=seed) for seed, theta in enumerate((0.9, 1.2))]
    first, second = ([noisy(each, 0.01, seed) for each in sets] for seed in (1, 2))
    options = {"noise": NOISE, "fiducial": SKY} | {name: pair}
    with pytest.warns(UserWarning) as caught:
        rn.estimate(first, BANDS, other=second, **options)
    assert re.match(rf"{name}=.*ambiguous.*\[\(a, a\), \(b, b\)\]", str(caught[0].message))


def test_beams_that_differ_only_past_the_last_mode_are_not_equal():
    rings = day(noise=None)
    beams = [rn.Beam.from_table(np.where(np.arange(200) > 50, tail, 1.0)) for tail in (1, 0.5)]
    first, second = (noisy(rings, 0.01, seed) for seed in (1, 2))
    crossed = partial(rn.estimate, first, BANDS, other=second, beam=beams, fiducial=SKY)
    assert "differ past l = 47" in warning_from(crossed)


def test_copies_are_noticed_in_a_sum_and_in_a_file(tmp_path):
    spectra = rn.measure_ring_spectra(rn.simulate_rings(SKY, THETA, 30, rng=0))
    rn.save(spectra + spectra, tmp_path / "twice.h5")
    said = warning_from(partial(rn.estimate, rn.load(tmp_path / "twice.h5"), BANDS, fiducial=SKY))
    assert "30 ring(s) repeat" in said


def test_few_band_limited_rings():
    rings = replace(rn.simulate_rings(SKY, THETA, 3, rng=0), band_limited=True)
    assert "only 3 ring(s)" in warning_from(partial(rn.estimate, rings, BANDS))


def test_inputs_that_mean_the_same_give_the_same():
    alm, zero = draw_alm(SKY.cut(20), np.random.default_rng(0)), np.zeros(96)
    moved = [CENTRES + [0, 2 * np.pi * step / 96 / 81] for step in range(96)]
    helix = [rn.scan_alm(alm, 0.52, at, nphi=96).tqu[..., i] for i, at in enumerate(moved)]
    rings = noisy(rn.Rings(np.stack(helix, -1), 0.52, CENTRES, spin=1), 0.01, 0)
    estimator = rn.Estimator(rings, rn.Bands([2, 10, 18]), noise=NOISE, lmax=40)
    west = replace(rings, centres=CENTRES - [0, 2 * np.pi])
    for same in (replace(rings, drift=zero), west):
        assert_close(estimator(same).values, estimator(rings).values, 1e-6)
        assert_close(
            rn.measure_ring_spectra(rings, same).gamma, rn.measure_ring_spectra(rings).gamma, 1e-6
        )
    for drift in (None, zero):
        with pytest.warns(UserWarning, match="only one split has a drift"):
            crossed = rn.measure_ring_spectra(
                replace(day(), drift=zero + 1e-3), replace(day(1), drift=drift)
            )
        assert_close(crossed.drift.mean, 5e-4, 1e-12)


def test_too_many_modes_on_one_sky_are_refused_before_the_kernel(monkeypatch):
    monkeypatch.delattr("ringnb.ringwise.estimator.kernel_of")
    tqu = np.random.default_rng(0).normal(size=(6, 3, 10_000))
    with pytest.raises(ValueError, match="overlap.*lower lmax"):
        rn.estimate(rn.Rings(tqu, 1.5, rn.ground_centres(0.5, 6)), BANDS)
