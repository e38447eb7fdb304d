"""Cross-spectra of two splits, and several radii in one fit."""

from functools import cache

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import (
    THETA,
    assert_honest,
    draw_alm,
    errors,
    flat_sky,
    observe,
    odd_sky,
    pulls,
)

SKY, BANDS = odd_sky(30), rn.Bands.from_edges([6, 16, 26])
SILENCE = rn.SkySpectra(TT=np.zeros(3))
BEAMS = (rn.Beam.gaussian(0.03), rn.Beam.gaussian(0.12))
NOISES = (rn.Noise.white(0.02), rn.Noise.one_over_f(0.06, 4))
TORUS = rn.ground_centres(0.5, 61)


def noisy(rings, noise, rng):
    drawn = rn.simulate_rings(SILENCE, 1, rings.n_rings, nphi=rings.nphi, noise=noise, rng=rng)
    return rn.Rings(rings.tqu + drawn.tqu, rings.theta, rings.centres)


@cache
def two_channels(seed, beams, noises=NOISES):
    rng = np.random.default_rng(seed)
    alm = draw_alm(SKY, rng)
    return [
        noisy(rn.scan_alm(hp.smoothalm(alm.copy(), beam.fwhm), 0.5, TORUS), noise, rng)
        for beam, noise in zip(beams, noises)
    ]


def crossed_pulls(kind, beams, noises, **options):
    first, second = two_channels(1000, beams, noises)
    estimator = kind(first, BANDS, other=second, beam=beams, fiducial=SKY, **options)
    # The two bands go together and have long tails: over 300 skies an rms scatters by 6%.
    results = [estimator(*two_channels(seed, beams, noises)) for seed in range(600)]
    pull = np.array([pulls(result, SKY) for result in results])
    assert np.abs(pull.mean(axis=0)).max() < 0.2
    return np.sqrt(np.mean(pull**2, axis=(0, 2))), np.mean([each.chi2(SKY) for each in results])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [rn.Estimator, rn.TorusEstimator])
@pytest.mark.parametrize(
    "beams, noises, options",
    [
        (BEAMS, NOISES, {"noise": NOISES}),
        (BEAMS[:1] * 2, NOISES[1:] * 2, {}),
        (BEAMS[:1] * 2, NOISES, {}),
    ],
    ids=["two channels", "two halves, noise from the data", "unequal noise from the data"],
)
def test_cross_spectra_on_one_sky_have_honest_errors(kind, beams, noises, options):
    rms, chi2 = crossed_pulls(kind, beams, noises, **options)
    assert_close(rms, 1, 0.12)
    assert_close(chi2, 12, 0.1)


@pytest.mark.slow
def test_cross_spectra_of_independent_rings_need_neither_noise_nor_fiducial():
    sky, bands = odd_sky(100), rn.Bands.linear(2, 82, 20)

    def crossed(seed):
        rng = np.random.default_rng(seed)
        rings = rn.simulate_rings(sky, THETA, 100, rng=rng)
        first, second = (noisy(rings, noise, rng) for noise in (rn.Noise.white(0.05), NOISES[1]))
        return rn.estimate(first, bands, other=second)

    assert_honest(map(crossed, range(100)), sky, 0.1, 0.2)


@pytest.mark.parametrize("fit", [rn.estimate, rn.estimate_torus])
def test_noiseless_rings_crossed_with_themselves_are_their_auto_spectrum(fit):
    rings = observe(SKY, 0.5, TORUS, 0)
    auto = fit(rings, BANDS, fiducial=SKY)
    with pytest.warns(UserWarning, match="same data as the first split"):
        cross = fit(rings, BANDS, other=rings, fiducial=SKY)
    assert_close(cross.values, auto.values, 1e-3, scale=errors(auto))
    assert_close(errors(cross), errors(auto), 0.02)


def test_the_torus_iterates_on_a_cross_spectrum():
    first, second = two_channels(0, BEAMS)
    found, known = (
        rn.estimate_torus(
            first, BANDS, other=second, beam=BEAMS, noise=NOISES, lmax=30, fiducial=sky
        )
        for sky in (None, SKY)
    )
    assert_close(errors(found)[:, 1], errors(known)[:, 1], 0.5)
    assert_close(errors(found)[:, 0], errors(known)[:, 0], 1)  # its shape is fitted more freely
    assert np.abs(pulls(found, SKY)).max() < 4


def test_cross_spectra_add():
    first, second = (rn.Rings(each.tqu, 0.5) for each in two_channels(0, BEAMS))
    parts = [
        rn.measure_ring_spectra(rn.Rings(first.tqu[k], 0.5), rn.Rings(second.tqu[k], 0.5))
        for k in (slice(20), slice(20, 61))
    ]
    whole, total = rn.measure_ring_spectra(first, second), parts[0] + parts[1]
    assert_close([total.gamma, *total.autos], [whole.gamma, *whole.autos], 1e-10)


def test_noise_from_splits_unbiases_their_mean():
    sky, bands, rng = odd_sky(100), rn.Bands.linear(2, 82, 20), np.random.default_rng(0)
    rings = rn.simulate_rings(sky, THETA, 500, rng=rng)
    halves = [noisy(rings, NOISES[1], rng) for _ in range(2)]
    mean = rn.Rings((halves[0].tqu + halves[1].tqu) / 2, THETA)
    result = rn.estimate(mean, bands, noise=rn.Noise.from_splits(*halves), fiducial=sky)
    assert np.abs(pulls(result, sky)).max() < 4.5
    with pytest.warns(UserWarning, match="pass noise="):
        assert np.abs(pulls(rn.estimate(mean, bands, fiducial=sky), sky)).max() > 8


def test_independent_radii_add_their_information():
    sky, powers = flat_sky(BANDS)
    sets = [
        rn.predict_ring_spectra(sky, theta, n_rings=count, beam=beam, noise=noise)
        for theta, count, beam, noise in zip((0.5, 1.2), (50, 20), BEAMS, NOISES)
    ]
    options = {"guard": False, "fiducial": sky}
    joint = rn.estimate(sets, BANDS, beam=BEAMS, noise=NOISES, **options)
    alone = [
        rn.estimate(data, BANDS, beam=beam, noise=noise, **options)
        for data, beam, noise in zip(sets, BEAMS, NOISES)
    ]
    assert_close(joint.values, powers, 1e-7)
    combined = np.linalg.inv(sum(np.linalg.inv(each.covariance) for each in alone))
    # Not exactly: the weights are softened at this sky's sharp end.
    assert_close(np.diag(joint.covariance), np.diag(combined), 0.05)


@pytest.mark.slow
def test_radii_on_one_sky_have_honest_errors():
    layouts = [(0.5, TORUS[::2]), (0.53, TORUS[::2]), (0.9, TORUS[::5] + [0.3, 0.1])]

    def focal_plane(seed):
        rng = np.random.default_rng(seed)
        alm = draw_alm(SKY, rng)
        return [noisy(rn.scan_alm(alm, *layout), NOISES[0], rng) for layout in layouts]

    estimator = rn.Estimator(focal_plane(0), BANDS, noise=NOISES[0], fiducial=SKY)
    pull = np.array([pulls(estimator(focal_plane(seed)), SKY) for seed in range(300)])
    assert_close(np.sqrt(np.mean(pull**2, axis=(0, 2))), 1, 0.1)
    assert np.abs(pull.mean(axis=0)).max() < 0.2


@pytest.mark.parametrize("fiducial", [SKY, None])
def test_the_same_rings_twice_do_not_shrink_the_errors(fiducial):
    rings = observe(SKY, 0.5, TORUS, 0)
    options = {"fiducial": fiducial, "guard": False}  # no prior to outweigh
    once = rn.estimate(rings, BANDS, **options)
    with pytest.warns(UserWarning, match="same data are given twice: 61 ring"):
        twice = rn.estimate([rings, rings], BANDS, **options)
    assert_close(errors(twice), errors(once), 1e-3)


@pytest.mark.parametrize("fit", [rn.estimate, rn.estimate_torus])
def test_a_vanished_beam_gives_huge_errors_or_a_refusal(fit):
    beam = rn.Beam.from_table(np.exp(-((np.arange(31) / 11) ** 6)))
    alm = np.array(
        [hp.almxfl(each, beam.window(30)[0]) for each in draw_alm(SKY, np.random.default_rng(0))]
    )
    rings = noisy(rn.scan_alm(alm, 0.5, TORUS), NOISES[0], 0)
    options = {"beam": beam, "noise": NOISES[0], "fiducial": SKY, "spectra": "TT"}
    assert fit(rings, rn.Bands([4, 12, 19, 24]), **options).error("TT")[-1] > 1e6
    with pytest.raises(ValueError, match="l = 28-30.*beam"):
        fit(rings, rn.Bands([4, 12, 28, 31]), **options)


def test_mismatches_are_refused():
    first, second = two_channels(0, BEAMS)
    cases = {
        "differ in centres": lambda: rn.measure_ring_spectra(first, rn.Rings(second.tqu, 0.5)),
        "differ in theta": lambda: rn.estimate_torus(
            first, BANDS, other=rn.Rings(second.tqu, 0.6, TORUS)
        ),
        "their shapes": lambda: rn.estimate(first, BANDS, other=rn.Rings(second.tqu[:5], 0.5)),
        "needs noise=": lambda: rn.estimate(first, BANDS, other=second, beam=BEAMS),
        "beam has 2 items": lambda: rn.estimate(first, BANDS, beam=BEAMS),
        "other as many": lambda: rn.estimate([first, first], BANDS, other=second),
        "one or more": lambda: rn.estimate([], BANDS),
        "other needs Rings": lambda: rn.estimate(
            rn.measure_ring_spectra(first), BANDS, other=second
        ),
        "is a cross-spectrum": lambda: (
            rn.measure_ring_spectra(first) + rn.measure_ring_spectra(first, second)
        ),
    }
    for cause, call in cases.items():
        with pytest.raises(ValueError, match=cause):
            call()
