"""Null tests of sets that cannot be subtracted: their PTEs are uniform, and they are keen."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
import scipy.stats

import ringnb as rn
from ringnb.analysis.sky_difference import SkyDifference
from ringnb.base.testing import assert_close
from ringnb.inference.experiment import lone_experiment
from ringnb.inference.plan import Request
from ringnb.values.rings import variance_factors

LMAX, NPHI = 20, 48
SKY, BANDS = rn.lcdm_spectra(LMAX), rn.Bands([2, 11, 16, 21])
NARROW, WIDE = rn.Beam.gaussian(0.05), rn.Beam.gaussian(0.15)


def blank(theta, centres):
    return rn.Rings(np.zeros((len(centres), 3, NPHI)), theta, centres, frame="galactic")


GROUND, SPACE = blank(0.8, rn.ground_centres(0.4, 42)), blank(1.4, rn.satellite_centres(50))
HEIGHT = hp.pix2vec(8, np.arange(768))[2]
MAP = rn.SkyMap(
    np.zeros((3, 768)), coverage=np.abs(HEIGHT) > 0.2, frame="galactic", pixel_window=False
)
KINDS = {
    "radii": [(GROUND, NARROW), (blank(1.1, GROUND.centres), NARROW)],
    "beams": [(GROUND, NARROW), (GROUND, WIDE)],
    "oval beams": [(GROUND, rn.Beam.elliptical(0.15, 0.2, 0.5)), (GROUND, NARROW)],
    "masks": [(SPACE.masked(HEIGHT > -0.4), NARROW), (SPACE.masked(HEIGHT < 0.6), NARROW)],
    "odd and even": [(SPACE[1::2], NARROW), (SPACE[::2], NARROW)],
    "map and rings": [(MAP, WIDE), (GROUND, NARROW)],
}


def observed(like, beam, alm, rms, rng):
    if isinstance(like, rn.SkyMap):
        windows = beam.window(LMAX)[[0, 1, 1]]
        tqu = hp.alm2map([hp.almxfl(*each) for each in zip(alm, windows)], 8, lmax=LMAX)
        variance = np.outer([1, 2, 2], np.full(768, 20 * rms**2))
        noise = rng.normal(size=tqu.shape) * np.sqrt(variance)
        return replace(like, tqu=tqu + noise, variance=variance if rms else None)
    tqu = rn.scan_alm(alm, like.theta, like.centres, nphi=NPHI, beam=beam).tqu
    depth = np.nan_to_num(variance_factors(like))[:, [0, 1, 1]] * [[1], [2], [2]]
    noise = rms * np.sqrt(NPHI * depth) * rng.normal(size=tqu.shape)
    return replace(like, tqu=tqu + noise, noise=rn.Noise.white(rms))


def pair(kind, rms, seed, sky=SKY):
    rng = np.random.default_rng(seed)
    (alm,) = rn.simulate_skies(sky, [95], rng=rng)
    return [observed(*side, alm, k * rms, rng) for side, k in zip(KINDS[kind], (1, 1.5))], alm


def beams(kind):
    return [beam for _, beam in KINDS[kind]]


def built(kind, data, spectra=None):
    request = Request(BANDS, lmax=LMAX, spectra=spectra)
    return SkyDifference(lone_experiment(data, None, request, beams(kind), None), 1)


def louder(data, factor=1.02):
    return [replace(data[0], tqu=factor * data[0].tqu), data[1]]


def ideal_error(kind, data, alm, spectra):
    "That of the gain, from the optimal estimator, which is told the first side's true sky."
    first, second = (observed(*side, alm, 0, np.random.default_rng(0)) for side in KINDS[kind])
    template = [first, replace(second, tqu=0 * second.tqu)]
    options = {"beam": beams(kind), "fiducial": SKY, "lmax": LMAX, "spectra": spectra}
    return rn.estimate_optimal(
        data, BANDS, templates=[template], screen=False, **options
    ).amplitudes.errors[0]


def test_the_error_of_a_gain_is_that_of_an_ideal_test():
    data, alm = pair("radii", 0.5, 0)
    test = rn.null_test(*louder(data), BANDS, beam=beams("radii"), lmax=LMAX, spectra="TT")
    assert_close(test.gains.errors[0], ideal_error("radii", data, alm, "TT"), 0.05)
    assert abs(test.gains["gain in T"] - 0.02) < 3 * test.gains.errors[0] and test.pte < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_sound_sets_pass_and_a_gain_fails(kind):
    data, _ = pair(kind, 0.002, 1)
    test = built(kind, data, ["EE", "BB"])
    assert test(data).pte > 0.01 and test(louder(data, 1.05)).pte < 1e-4


@pytest.mark.slow
def test_the_powers_are_those_of_half_the_difference():
    white = rn.SkySpectra(TT=np.r_[0, 0, np.full(LMAX - 1, 30.0)])

    def two_skies(seed):
        return [pair("radii", 1, 2 * seed + side, white)[0][side] for side in (0, 1)]

    test = built("radii", two_skies(0), "TT")
    found = [test(two_skies(seed)).powers for seed in range(30)]
    assert_close(
        np.mean([each["TT"] for each in found], 0), found[0].expected(0.5 * white)["TT"], 0.15
    )


@pytest.mark.slow
def test_a_galaxy_fails_two_frequencies_unless_it_is_a_template(tmp_path):
    noise, galaxy = rn.Noise.white(0.01), rn.Foregrounds(A_dust=20)
    plan = [rn.Channel(f"{f}", [GROUND] * 2, frequency=f, noise=noise) for f in (95, 220)]
    low, high = rn.simulate_channels(SKY, plan, foregrounds=galaxy, rng=0)
    quiet = [replace(each, noise=None) for each in plan]
    dust = rn.simulate_channels(0 * SKY, quiet, foregrounds=galaxy, rng=0)[1].splits[0]
    options = {"lmax": LMAX, "spectra": ["EE", "BB"]}
    assert (test := rn.null_test(low, high, BANDS, **options)).pte < 1e-10
    assert rn.null_test(low, high, BANDS, templates=[[dust, dust]], **options).pte > 0.01
    rn.save(test, tmp_path / "test.h5")
    assert rn.load(tmp_path / "test.h5").ptes == test.ptes


@pytest.mark.slow
def test_two_maps_may_differ_in_their_monopole():
    rng = np.random.default_rng(0)
    (alm,) = rn.simulate_skies(SKY, [95], rng=rng)
    first, second = (observed(MAP, beam, alm, 1, rng) for beam in (NARROW, WIDE))
    first = replace(first, tqu=first.tqu + np.outer([1, 0, 0], 500 + 3000 * HEIGHT))
    assert (
        rn.null_test(first, second, BANDS, beam=(NARROW, WIDE), lmax=LMAX, spectra="TT").pte > 0.01
    )


def test_refusals():
    (first, second), _ = pair("radii", 1, 0)
    channel = rn.Channel("95", first, frequency=95)
    caps = [blank(0.3, rn.ground_centres(side, 42)) for side in (1.3, -1.3)]
    caps = [replace(c, tqu=each.tqu, noise=each.noise) for c, each in zip(caps, (first, second))]
    for sides, options, cause in [
        ((replace(first, noise=None), second), {}, "do not show their noise"),
        ((first, first[::2]), {}, "are equal"),
        ((first, second), {"estimator": "rings"}, "differ in theta, so leave out"),
        ((first, second), {"guard": False}, "has no option"),
        ((channel, channel), {"noise": first.noise}, "has its own"),
        ((first, replace(second, centres=None)), {}, "no centres"),
        (caps, {"lmax": LMAX, "spectra": "TT", "screen": False}, "no sky in common"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rn.null_test(*sides, BANDS, **options)


@pytest.mark.validation
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("brightness", [1, 300], ids=["lcdm", "far from the fiducial"])
def test_ptes_are_uniform(kind, brightness):
    sky = SKY if brightness == 1 else rn.SkySpectra(*brightness * SKY.cl[[0, 1, 1]])
    test = built(kind, pair(kind, 0.01, 1000, sky)[0])
    found = [test(pair(kind, 0.01, seed, sky)[0]) for seed in range(200)]
    ptes = np.array([each.pte for each in found])
    pulls = np.array([each.gains.values / each.gains.errors for each in found])
    uniform = scipy.stats.kstest(ptes, "uniform").pvalue
    print(
        f"{kind}: KS {uniform:.2f}, {np.mean(ptes < 0.05):.1%} and {np.mean(ptes < 0.01):.1%} fail,"
        f" chi2 {np.mean([each.chi2 for each in found]):.1f} of 18,"
        f" pulls {pulls.mean(axis=0).round(2)} +- {pulls.std(axis=0).round(2)}"
    )
    assert uniform > 0.01


@pytest.mark.validation
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("spectra", "rms"), [("TT", 1), (["EE", "BB"], 0.003)], ids=["T", "P"])
def test_a_gain_that_is_five_sigma_to_an_ideal_test_is_found(kind, spectra, rms):
    for _ in range(2):  # the error is not quite proportional to the noise
        rms *= 0.004 / ideal_error(kind, *pair(kind, rms, 0), spectra)
    data, alm = pair(kind, rms, 0)
    test, rng = built(kind, data, spectra), np.random.default_rng(1)
    sets = (
        [observed(*s, alm, k * rms, rng) for s, k in zip(KINDS[kind], (1, 1.5))] for _ in range(40)
    )
    found = [test(louder(each)) for each in sets]
    sigmas = np.mean([each.gains.values[0] / each.gains.errors[0] for each in found])
    share = np.mean([each.pte < 0.01 for each in found])
    print(f"{kind}: {sigmas:.1f} sigma, and {share:.0%} fail")
    assert sigmas > 4.4 and share > 0.85
