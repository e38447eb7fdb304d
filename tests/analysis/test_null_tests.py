"""Sound splits pass null tests as often as they should, and faulty ones fail."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

import ringnb as rn
from ringnb.analysis.null_tests import half_difference
from ringnb.base.testing import assert_close
from ringnb.inference.data_sets import as_splits
from ringnb.values.noise import white_noise_levels

SKY, BANDS, COUNT, NPHI = rn.lcdm_spectra(32), rn.Bands([6, 16, 24, 31]), 66, 64
CENTRES = np.column_stack([np.full(COUNT, 1.3), np.arange(COUNT) * 2 * np.pi / COUNT])
WHOLE = rn.Rings(np.zeros((COUNT, 3, NPHI)), 0.7, CENTRES)
WHITE = (rn.Noise.white(0.01), rn.Noise.white(0.02))
SLOW = (rn.Noise.one_over_f(0.01, 10), rn.Noise.one_over_f(0.02, 10))


def uneven(seed, hole):
    rng = np.random.default_rng(seed)
    coverage = (1.5 + np.cos(np.arange(NPHI) * 2 * np.pi / NPHI + seed)) * np.ones((COUNT, 1))
    coverage[hole] = 0
    return replace(WHOLE, weights=rng.uniform(1, 3, COUNT), coverage=coverage)


LAYOUTS = {"whole": [WHOLE] * 2, "holes": [uneven(0, np.s_[:20, :12]), uneven(2, np.s_[:, 30:36])]}


def splits(layouts, noises, seed):
    plan = [rn.Channel("a", each, frequency=95, noise=n) for each, n in zip(layouts, noises)]
    return [channel.splits[0] for channel in rn.simulate_channels(SKY, plan, rng=seed)]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [WHITE, None], ids=["given", "found"])
@pytest.mark.parametrize("estimator", ["optimal", "rings"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_gain_error_of_one_percent_fails(layout, estimator, noise):
    first, second = splits(LAYOUTS[layout], WHITE, 0)
    options = {"estimator": estimator, "noise": noise, "spectra": "TT"}
    assert 0.005 < rn.null_test(first, second, BANDS, **options).pte < 0.995
    faulty = rn.null_test(first, replace(second, tqu=1.01 * second.tqu), BANDS, **options)
    assert faulty.pte < 1e-10
    leak = faulty.powers.expected(0.005**2 * rn.SkySpectra(*np.pad(SKY.cl, ((0, 0), (0, 9)))))
    assert_close(faulty.powers["TT"].mean(), leak["TT"].mean(), 0.4)


def test_crossed_differences_need_no_true_noise():
    a, b, c, d = splits([WHOLE] * 4, [SLOW[0]] * 4, 1)
    stated = rn.Noise.one_over_f(0.009, 10)
    assert rn.null_test(a, b, BANDS, other=(c, d), noise=SLOW[0]).pte > 0.01
    crossed, true = (rn.null_test(a, b, BANDS, other=(c, d), noise=n) for n in (stated, SLOW[0]))
    assert_close(crossed.powers.values, true.powers.values, 1e-3, scale=true.powers.error("EE"))


def test_wrong_noise_is_named():
    first, second = splits([WHOLE] * 2, WHITE, 0)
    with pytest.warns(UserWarning, match="times the stated noise power"):
        assert rn.null_test(first, second, BANDS, noise=WHITE[0]).pte < 1e-6


@pytest.mark.parametrize("layout", ["whole", pytest.param("holes", marks=pytest.mark.slow)])
def test_the_noise_from_splits_is_that_of_each(layout):
    first, second = splits(LAYOUTS[layout], SLOW if layout == "whole" else WHITE, 0)
    noise, true = rn.Noise.from_splits(first, second), SLOW if layout == "whole" else WHITE
    found = sum(each.noise.variances(30) for each in as_splits(None, noise, [2])[0])
    assert_close(np.mean(found / sum(each.variances(30) for each in true)), 1, 0.05)
    chained, told = (
        rn.null_test(first, second, BANDS, noise=each, spectra="TT") for each in (noise, true)
    )
    assert_close(chained.powers.error("TT"), told.powers.error("TT"), 0.15)
    assert 0.01 < chained.pte < 0.99


def test_a_channel_keeps_the_noise_of_each_split(tmp_path):
    plan = rn.Channel("95", [WHOLE] * 2, frequency=95, noise=WHITE)
    rn.save(rn.simulate_channels(faint := 1e-6 * SKY, [plan], rng=0)[0], tmp_path / "95.h5")
    first, second = (channel := rn.load(tmp_path / "95.h5")).splits
    assert_close((white_noise_levels([first, second])[:, 0]), [0.01**2, 0.02**2], 0.15)
    options = {"spectra": "EE", "fiducial": faint, "lmax": 32}
    for name, lone in [("optimal", rn.estimate_optimal), ("rings", rn.estimate)]:
        found = rn.estimate_channels([channel], BANDS, estimator=name, **options)
        wanted = lone(first, BANDS, other=second, noise=WHITE, **options)
        assert_close(found["95", "95"].error("EE"), wanted.error("EE"), 1e-6)
    with pytest.raises(ValueError, match="noise has 3 items, but the channel has 2"):
        replace(plan, noise=[WHITE[0]] * 3)


def test_several_radii_and_independent_rings():
    pairs = [
        splits([replace(WHOLE, theta=t)] * 2, WHITE, seed) for seed, t in enumerate((0.5, 0.7))
    ]
    firsts, seconds = ([replace(each, centres=None) for each in side] for side in zip(*pairs))
    both = rn.null_test(firsts, seconds, BANDS, noise=[WHITE, WHITE])
    one = rn.null_test(firsts[0], seconds[0], BANDS, noise=WHITE)
    assert both.pte > 0.01
    assert (both.powers.error("TT") < one.powers.error("TT")).all()


def test_refusals():
    first, second = splits([WHOLE] * 2, WHITE, 0)
    apart = [replace(first, coverage=np.arange(NPHI) % 2 == k) for k in (0, 1)]
    for pair, options, cause in [
        ((first, first), {}, "are equal"),
        ((first, replace(second, theta=0.5)), {"other": (first, second)}, "differ in theta"),
        ((apart[0], -apart[1]), {}, "in common"),
        ((first, second), {"fiducial": SKY}, "no sky"),
        ((first, second), {"estimator": "fast"}, "estimator must be"),
        ((first, second), {"other": first}, "must be a pair"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rn.null_test(*pair, BANDS, **options)


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore:the data")
@pytest.mark.parametrize("build", [rn.OptimalEstimator, rn.Estimator])
@pytest.mark.parametrize(("layout", "noises"), [("whole", SLOW), ("holes", WHITE)])
def test_ptes_are_uniform(layout, noises, build):
    (stated,) = as_splits(None, noises, [2])
    first = splits(LAYOUTS[layout], noises, 0)
    like, noise = half_difference(*first, stated)
    estimator = build(like, BANDS, noise=noise, fiducial=0 * SKY.cut(30), lmax=30)
    name = "rings" if build is rn.Estimator else "optimal"
    direct = rn.null_test(*first, BANDS, noise=noises, estimator=name)
    assert_close(rn.NullTest(estimator(like)).chi2, direct.chi2, 1e-6)
    pairs = (splits(LAYOUTS[layout], noises, seed) for seed in range(300))
    tests = [rn.NullTest(estimator(half_difference(*pair, stated)[0])) for pair in pairs]
    assert_uniform(tests)


@pytest.mark.validation
def test_ptes_are_uniform_with_the_noise_found_each_time():
    pairs = (splits([WHOLE] * 2, WHITE, seed) for seed in range(200))
    assert_uniform([rn.null_test(*pair, BANDS) for pair in pairs])


@pytest.mark.validation
def test_ptes_are_uniform_with_the_noise_from_the_splits():
    pairs = (splits([WHOLE] * 2, SLOW, seed) for seed in range(200))
    assert_uniform([rn.null_test(*p, BANDS, noise=rn.Noise.from_splits(*p)) for p in pairs])


def assert_uniform(tests):
    ptes, chi2 = np.transpose([(test.pte, test.chi2) for test in tests])
    uniform = scipy.stats.kstest(ptes, "uniform").pvalue
    print(f"KS {uniform:.2f}, mean chi2 {chi2.mean():.2f} of 18, {np.mean(ptes < 0.05):.1%} fail")
    assert uniform > 0.01
