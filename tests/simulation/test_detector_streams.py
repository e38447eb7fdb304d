"""A simulated stream, sample by sample and in its noise."""

import ducc0
import healpy as hp
import numpy as np
import pytest
import scipy.signal

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA, draw_alm, odd_sky


@pytest.mark.parametrize("direction", [1, -1])
def test_each_sample_is_the_sky_where_the_telescope_points(direction):
    alm, centres = draw_alm(odd_sky(10), np.random.default_rng(0)), [(1.0, 0.5), (2.0, 4.0)]
    scan = {"period": 2, "sample_rate": 10, "direction": direction, "plate_rate": 0.7}
    stream = rn.simulate_stream(alm, THETA, centres, **scan, angles=[0.3])
    sample = np.arange(40)
    t, q, u = (
        rn.scan_alm(alm, THETA, centres, nphi=20).tqu[sample // 20, :, direction * sample % 20].T
    )
    plate = 2 * np.pi * 0.7 * sample / 10
    mirrored = (q - 1j * u) * np.exp(4j * plate)
    wanted = t + (mirrored * np.exp(-2j * 0.3)).real
    assert_close(stream["signal"][0], wanted, 1e-8, scale=q.std())


def test_the_noise_has_its_net_knee_and_slope():
    noise = {"angles": np.zeros(100), "net": 50, "knee": 0.5, "slope": 1.5, "rng": 1}
    stream = rn.simulate_stream([0], THETA, [(0, 0)], period=200, sample_rate=20, **noise)
    frequency, power = scipy.signal.periodogram(stream["signal"], 20, window="hann")
    ratio = power[:, 10:-10] / (2 * 50**2 * (1 + (0.5 / frequency[10:-10]) ** 1.5))
    assert_close([ratio[:, :50].mean(), ratio[:, 50:].mean()], 1, 0.06)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": 0}, "period"),
        ({"sample_rate": 0.01}, "a turn would hold"),
        ({"turns": 10**9}, "over the limit"),
        ({"direction": 0}, "direction"),
        ({"wobble": 1}, "wobble"),
        ({"angles": [0, 45]}, "radians"),
        ({"net": [1, 2]}, "4 detectors"),
        ({"net": -1}, "net must be positive"),
        ({"ground": np.ones((2, 9))}, "ground must have shape"),
        ({"beam": 0.1}, "Beam"),
        ({"beam": [rn.Beam()]}, "holds 1 Beams"),
        ({"offsets": np.eye(4, 2)}, "pointing=True"),
        ({"gains": [1, 2]}, "4 detectors"),
        ({"time_constant": -1}, "at least 0"),
        ({"time_constant": lambda f: 1}, "for each frequency"),
        ({"alm": np.ones(5)}, "fits no lmax"),
    ],
)
def test_bad_input_to_the_simulator(change, message):
    good = {"alm": np.ones(6), "theta": THETA, "centres": [(1, 0)], "period": 3, "sample_rate": 9}
    with pytest.raises(ValueError, match=message):
        rn.simulate_stream(**good | change)


ALM, CENTRES = draw_alm(odd_sky(10), np.random.default_rng(0)), [(1.0, 0.5), (2.0, 4.0)]
PLANE = {"angles": [0.3, 1.0, 2.0], "offsets": [[0.1, -0.05], [0.1, -0.05], [-0.07, 0.2]]}
MOTIONS = [{}, {"step": 0.2, "direction": -1}, {"sweep": [1, 3]}, {"plate_rate": 0.7}]


def observe(alm=ALM, **options):
    scan = {"period": 2, "sample_rate": 40, "turns": 2, "wobble": 0.2, "pointing": True}
    return rn.simulate_stream(alm, THETA, CENTRES, **scan | PLANE | options)


@pytest.mark.parametrize("motion", MOTIONS)
def test_each_detector_reads_the_sky_where_its_stream_says(motion):
    beams, gains = [rn.Beam.gaussian(width) for width in (0.1, 0.2, 0.3)], [1, 0.9, 1.2]
    stream = observe(**motion, beam=beams, gains=gains)
    assert stream.select("1").sample_rate == 40
    for row, (beam, gain) in enumerate(zip(beams, gains)):
        alm = np.array(hp.smoothalm(ALM, beam.fwhm, inplace=False))
        at = {"loc": np.c_[stream.colatitude[row], stream.longitude[row]], "epsilon": 1e-10}
        (t,) = ducc0.sht.synthesis_general(alm=alm[:1], spin=0, lmax=10, **at)
        q, u = ducc0.sht.synthesis_general(alm=alm[1:], spin=2, lmax=10, **at)
        wanted = gain * (t + q * np.cos(2 * stream.psi[row]) + u * np.sin(2 * stream.psi[row]))
        assert_close(stream.signal[row], wanted, 1e-7, scale=q.std())


def test_errors_move_the_detectors_and_not_their_record():
    moved = observe(offsets=[[0.1, 0], [0, 0.1], [0, 0]], angles=[0.3, 1.0, 2.1])
    errors = {"pointing_errors": [[0.1, 0], [0, 0.1], [0, 0]], "angle_errors": [0, 0, 0.1]}
    wrong, right = observe(offsets=None, **errors), observe(offsets=None)
    assert_close(wrong.signal, moved.signal, 1e-9, scale=moved.signal.std())
    assert np.array_equal([wrong.psi, wrong.longitude], [right.psi, right.longitude])


@pytest.mark.parametrize("motion", MOTIONS)
def test_a_time_constant_obeys_its_differential_equation(motion):
    tau, options = np.array([0.05, 0.02, 0]), motion | {"sample_rate": 2000, "ground": [1, 5, 2]}
    quick, slow = observe(**options).signal, observe(**options, time_constant=tau).signal
    undone = slow + tau[:, None] * np.gradient(slow, axis=1) * 2000
    assert np.quantile(np.abs(undone - quick), 0.99) < 1e-4 * quick.std() < np.std(slow - quick)


def test_the_atmosphere_is_seen_through_each_gain_and_leaves_the_noise_alone():
    options = {"alm": [0], "net": 1, "knee": [0, 1, 2], "gains": [1, 2, 3], "rng": 4}
    air = observe(**options, atmosphere=30).signal - observe(**options).signal
    assert_close(air, np.outer([1, 2, 3], air[0]), 1e-9, scale=air.std())
    assert air.std() > 30


@pytest.mark.parametrize("step", [0, 1e-12])
def test_a_beam_keeps_its_shape(step):
    beam, scan = rn.Beam.elliptical(0.3, 0.4, 0.5), {"period": 2, "sample_rate": 12, "step": step}
    stream = rn.simulate_stream(ALM, THETA, CENTRES, **scan, angles=[0], beam=beam)
    t, q, _ = rn.scan_alm(ALM, THETA, CENTRES, nphi=24, beam=beam).tqu.swapaxes(0, 1)
    assert_close(stream["signal"][0], np.ravel(t + q), 1e-8, scale=q.std())
