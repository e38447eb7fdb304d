"""A simulated stream, sample by sample and in its noise."""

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
        ({"alm": np.ones(5)}, "fits no lmax"),
    ],
)
def test_bad_input_to_the_simulator(change, message):
    good = {"alm": np.ones(6), "theta": THETA, "centres": [(1, 0)], "period": 3, "sample_rate": 9}
    with pytest.raises(ValueError, match=message):
        rn.simulate_stream(**good | change)
