"""A detector's lag is undone, however it scans, and the noise follows."""

from contextlib import nullcontext

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.rings import layout_difference
from tests.support import instrument as model
from tests.support.skies import draw_alm, pulls

ALM = rn.simulate_skies(rn.lcdm_spectra(24), [150], rng=0)[0]
SCAN = {"theta": 0.6, "centres": [(1, 0), (2, 1)], "period": 2, "sample_rate": 100.3, "turns": 2}
LAGS = [0.05, 0.03, 0.04, lambda f: 0.9 / (1 + 0.2j * f) + 0.1 / (1 + 0.5j * f)]


@pytest.mark.parametrize(
    ("motion", "flagged"),
    [
        ({}, 0),
        ({"wobble": 0.3, "direction": -1}, 0.03),
        ({"sweep": [1, 4]}, 0),
        ({"step": 0.05, "turns": 8, "centres": [(1, 0)]}, 0.01),
    ],
)
def test_the_rings_are_those_of_prompt_detectors(motion, flagged):
    quick, slow = (rn.simulate_stream(ALM, **SCAN | motion, time_constant=t) for t in (0, LAGS))
    flags = np.random.default_rng(0).random(slow["signal"].shape) < flagged
    slow["signal"][flags] = np.nan
    options = {"nphi": 49, "incomplete": "cover", "screen": False}
    wanted = rn.rings_from_stream(**quick, **options)
    ignored, found = (
        rn.rings_from_stream(**slow, **options, flags=flags, time_constant=t) for t in (None, LAGS)
    )
    inner = slice(10, 29) if "sweep" in motion else slice(None)
    errors = [np.std((each.tqu - wanted.tqu)[..., inner]) for each in (found, ignored)]
    assert errors[0] < 0.01 * errors[1]


@pytest.mark.parametrize("wobble", [0, 0.3])
def test_the_noise_rises_as_the_rings_say(wobble):
    scan = SCAN | {"centres": rn.ground_centres(0, 100), "turns": 4, "wobble": wobble}
    stream = rn.simulate_stream([0], **scan, net=1, rng=0)
    rings = rn.rings_from_stream(**stream, nphi=49, time_constant=0.03)
    power = (
        np.abs(np.fft.rfft(rings.tqu[:, 1:], norm="forward")) ** 2 * rings.weights[:, None, None]
    )
    ratio = power.mean(axis=(0, 1)) / (2 * rings.noise_rise)
    assert_close(ratio[1:].reshape(3, 8).mean(axis=1), 1, 0.1)
    assert rings.noise_rise[-1] > 6
    assert_close(rn.coadd_rings(rings).noise_rise, rings.noise_rise, 1e-12)
    assert_close(rn.fold_days(rings, 21).noise_rise, rings.noise_rise, 1e-12)


def test_a_stream_with_pointing_needs_its_rate():
    quick, slow = (
        rn.simulate_stream(ALM, **SCAN, pointing=True, time_constant=t) for t in (0, 0.04)
    )
    wanted = rn.rings_from_pointing(quick, nphi=49).tqu
    found = rn.rings_from_pointing(slow, nphi=49, time_constant=0.04).tqu
    assert_close(found, wanted, 0.01, scale=wanted.std())
    unknown = rn.Stream(slow.signal, slow.colatitude, slow.longitude, slow.psi)
    with pytest.raises(ValueError, match="give it a sample_rate"):
        rn.rings_from_pointing(unknown, nphi=49, time_constant=0.04)


def test_an_estimator_serves_other_days_with_the_same_lag():
    beam, tau = rn.Beam.gaussian(model.FWHM), model.CROSSING
    scan = {"period": model.PERIOD, "sample_rate": 96.7, "turns": 4, "sweep": (0.5, 0.5 + np.pi)}

    def day(seed, lag=tau):
        rng = np.random.default_rng(seed)
        sky = draw_alm(model.SKY, rng), model.THETA, model.CENTRES
        stream = rn.simulate_stream(*sky, **scan, beam=beam, net=0.06, time_constant=tau, rng=rng)
        fit = {"nphi": model.NPHI, "incomplete": "cover", "screen": False}
        return rn.rings_from_stream(**stream, **fit, time_constant=lag)

    first, other = day(0), day(2)
    assert np.abs(other.noise_rise / first.noise_rise - 1).max() > 0.01
    assert layout_difference(first, other) is None
    assert "noise_rise" in layout_difference(first, day(0, 1.02 * tau))


# On arcs the rise misses noise in the last modes of a ring, far above those of the bands.
@pytest.mark.filterwarnings("ignore:.*stated noise power in .* at m = 2[0-3]")
@pytest.mark.validation
@pytest.mark.parametrize("sweep", [None, (0.5, 0.5 + np.pi)], ids=["turning", "sweeping"])
def test_errors_hold_with_a_lag_of_one_beam_crossing(sweep):
    beam, tau = rn.Beam.gaussian(model.FWHM), model.CROSSING
    scan = {"period": model.PERIOD, "sample_rate": 96.7, "turns": 4, "sweep": sweep, "beam": beam}
    fit = {"nphi": model.NPHI, "incomplete": "cover" if sweep else "refuse", "screen": False}
    built, found, r = {}, [], {tau: [], None: []}
    for seed in range(50):
        rng = np.random.default_rng(seed)
        sky = draw_alm(model.SKY, rng), model.THETA, model.CENTRES
        stream = rn.simulate_stream(*sky, **scan, net=0.06, time_constant=tau, rng=rng)
        for lag in (tau, None) if seed < 5 else (tau,):
            rings = rn.rings_from_stream(**stream, **fit, time_constant=lag)
            if lag not in built:
                noise = rn.Noise.white(rings.weights.mean() ** -0.5)
                options = {"beam": beam, "noise": noise, "fiducial": model.SKY, "screen": False}
                built[lag] = rn.OptimalEstimator(rings, model.BANDS, **options)
            with nullcontext() if lag else pytest.warns(rn.MisfitWarning):
                r[lag].append(model.linear_r(powers := built[lag](rings)))
            found += [pulls(powers, model.SKY)] if lag else []
    mean, rms = np.mean(found, axis=0), np.sqrt(np.mean(np.square(found), axis=0))
    print(f"r and its error: {np.mean(r[tau], 0)} treated, {np.mean(r[None], 0)} ignored")
    print(mean.round(2), rms.round(2), sep="\n")
    assert np.abs(mean).max() < 0.5 and np.abs(rms - 1).max() < 0.25
