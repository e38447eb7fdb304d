"""Gains and angles come back within their errors, from the data alone and against a map."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.saved import assert_same

SKY, BEAM, WIDE = rn.lcdm_spectra(48), rn.Beam.gaussian(0.07), rn.Beam.gaussian(0.1)


def sky(seed):
    return rn.simulate_skies(SKY, [150], rng=seed)[0] * [[1], [10], [10]]


def observe(seed, count=20, n_rings=50, **options):
    "A stream over a field of 8 degrees, and its relative gains."
    rng = np.random.default_rng([1, seed])
    gains, offsets = rng.normal(1, 0.05, count), rng.uniform(-0.07, 0.07, (count // 2, 2))
    plane = {"offsets": offsets.repeat(2, 0), "angles": np.pi / 4 * np.resize([0, 2, 1, 3], count)}
    plane |= {"gains": gains, "beam": BEAM, "net": 10, "pointing": True, "rng": rng}
    scan = {"centres": rn.ground_centres(0.5, n_rings), "period": 3, "sample_rate": 50, "turns": 2}
    return rn.simulate_stream(sky(seed), 0.5, **scan | plane | options), gains / gains.mean()


def planck_like(seed):
    "In another frame, with a wider beam, uneven noise, and a bright plane that is masked."
    alm = hp.Rotator(coord="CG").rotate_alm(hp.smoothalm(sky(seed), WIDE.fwhm))
    z = hp.pix2vec(32, np.arange(12 * 32**2))[2]
    variance, plane = np.outer([60**2, 1, 1], 0.5 + z**2), np.abs(z) < 0.1
    noise = np.random.default_rng([2, seed]).normal(0, np.sqrt(variance))
    pixels = hp.alm2map(np.array(alm), 32) + noise + 1e4 * plane
    whole = rn.SkyMap(pixels, variance=variance, frame="galactic", pixel_window=False)
    return whole.masked(~plane)


def miscalibrated(data, gain, angle):
    t, q, u = np.moveaxis(data.tqu, -2, 0)
    p = (q + 1j * u) * np.exp(-2j * angle)
    return replace(data, tqu=gain * np.stack([t, p.real, p.imag], axis=-2))


def test_gains_survive_offsets_gaps_and_a_dead_detector(tmp_path):
    stream, gains = observe(0, n_rings=20, atmosphere=300)
    signal, flags = stream.signal + 1e5 * np.arange(20)[:, None], np.zeros((20, 1), bool)
    flags = flags | (np.random.default_rng(0).random(signal.shape) < 0.02)
    signal[0], flags[3, 1000:2000] = 7, True
    stream = replace(stream, signal=signal, flags=flags)
    with pytest.warns(rn.AccuracyWarning, match="1 of 20"):
        found = rn.calibrate(stream)
    assert found.method == "atmosphere" and found.gain_errors[0] == np.inf
    assert_close(found.gains[1:], gains[1:] / gains[1:].mean(), 4, scale=found.gain_errors[1:])
    wanted = signal[5:6] / found.gains[5]  # but for a pull towards 1, well within the error
    assert_close(found.apply(stream.select("5")).signal, wanted, found.gain_errors[5] / 2)
    rn.save(found, tmp_path / "gains.h5")
    assert_same(rn.load(tmp_path / "gains.h5"), found)


@pytest.mark.parametrize("turns", [1, 3])
def test_polarized_pickup_is_not_taken_for_a_difference_of_gain(turns):
    ground = np.outer([1000, 50, -30], np.cos(np.arange(32) * np.pi / 16 - 1))
    plane = {"offsets": np.zeros((4, 2)), "gains": np.ones(4), "ground": ground, "turns": turns}
    stream, _ = observe(0, count=4, net=0.1, atmosphere=3, period=2.013, **plane)
    (rings,) = rn.rings_from_focal_plane(stream, nphi=64)  # which would warn of any gains
    (plain,) = rn.rings_from_focal_plane(stream, nphi=64, calibrate=False)
    assert_close(rings.tqu, plain.tqu, 1e-9, scale=1)


def test_a_pair_that_never_turns_cannot_tell_gain_from_polarization():
    stream, _ = observe(0, count=2, n_rings=10, net=0.01)
    with pytest.warns(rn.AccuracyWarning, match="2 of 2"):
        assert rn.calibrate(stream).gain_errors.min() > 0.1


def test_a_reference_undoes_each_set():
    reference = rn.SkyMap(hp.alm2map(sky(0), 32), pixel_window=False)
    rings = rn.scan_alm(sky(0), 0.5, rn.ground_centres(0.5, 40))
    sets = [miscalibrated(rings, 1.1, 0.05), miscalibrated(reference, 0.9, -0.1)]
    found = rn.calibrate(sets, reference)
    assert_close([found.gains, found.angles], [[1.1, 0.9], [0.05, -0.1]], 5e-3)
    for fixed, true in zip(found.apply(sets), (rings, reference)):
        assert_close(fixed.tqu, true.tqu, 0.01, scale=true.tqu.std())
    with pytest.raises(ValueError, match="own frame is unknown"):
        rn.calibrate(rings, replace(reference, frame="galactic"))
    with pytest.raises(ValueError, match="only a Stream"):
        rn.calibrate(rings)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("method", "seeds", "options"),
    [
        ("atmosphere", 8, {"count": 100, "n_rings": 25, "atmosphere": 300, "knee": 0.3}),
        ("sky", 6, {"net": 1}),
    ],
)
def test_the_errors_of_relative_gains_hold(method, seeds, options):
    pulls = []
    for seed in range(seeds):
        stream, gains = observe(seed, **options)
        assert (found := rn.calibrate(stream)).method == method
        pulls.append((found.gains - gains) / found.gain_errors)
    print(f"{method}: rms {np.std(pulls):.2f}, error {np.median(found.gain_errors):.2g}")
    assert abs(np.std(pulls) - 1) < 0.25


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::ringnb.AccuracyWarning")
def test_the_errors_against_a_noisy_reference_hold():
    pulls = []
    for seed in range(50):
        rings = rn.scan_alm(sky(seed), 0.5, rn.ground_centres(0.5, 60), beam=BEAM)
        beams = {"beam": BEAM, "reference_beam": WIDE, "frame": "equatorial"}
        found = rn.calibrate(miscalibrated(rings, 1.05, 0.05), planck_like(seed), **beams)
        errors = np.array([found.gain_error, found.angle_error])
        pulls.append([found.gain - 1.05, found.angle - 0.05] / errors)
    print("gain and angle: mean", np.mean(pulls, 0), "rms", np.std(pulls, 0))
    assert np.abs(np.mean(pulls, 0)).max() < 0.5 and np.abs(np.std(pulls, 0) - 1).max() < 0.25
