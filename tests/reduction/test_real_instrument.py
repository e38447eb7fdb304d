"""From the time stream of an imperfect focal plane to band powers and r, with the defaults."""

import numpy as np
import pytest

import ringnb as rn
from tests.support.instrument import (
    CROSSING,
    FAULTS,
    NPHI,
    SKY,
    ignored,
    linear_r,
    mean_beam,
    observe,
    treated,
)
from tests.support.skies import errors, pulls

CASES = [*([fault] for fault in FAULTS), FAULTS]


@pytest.mark.slow
def test_all_faults_at_once_leave_no_r():
    alm, stream = observe(FAULTS, 0)
    powers = treated(FAULTS, alm, stream)
    r, error = linear_r(powers)
    assert np.abs(pulls(powers, SKY)).max() < 3.5 and abs(r) < 3 * error
    assert linear_r(ignored(stream))[0] > 30 * error


@pytest.mark.validation
@pytest.mark.parametrize("faults", CASES, ids=" and ".join)
def test_errors_hold_for_a_real_instrument(faults):
    found, r, naive, shifts = [], [], [], []
    for seed in range(50):
        alm, stream = observe(faults, seed)
        found.append(pulls(powers := treated(faults, alm, stream), SKY))
        r.append(linear_r(powers))
        if seed < 6:
            naive.append(linear_r(plain := ignored(stream))[0] - r[-1][0])
            same = plain.select(spectra=powers.names).values
            shifts.append((same - powers.values) / errors(powers))
    mean, rms = np.mean(found, axis=0), np.sqrt(np.mean(np.square(found), axis=0))
    print(f"largest mean pull {np.abs(mean).max():.2f}, rms {rms.min():.2f} to {rms.max():.2f}")
    print(f"1000 r and error {1e3 * np.mean(r, 0)}; ignored, {1e3 * np.mean(naive):+.2f}")
    print(f"the worst band is then moved by {np.abs(np.mean(shifts, 0)).max():.2f} errors")
    print(mean.round(2), rms.round(2), sep="\n")
    assert np.abs(mean).max() < 0.5 and np.abs(rms - 1).max() < 0.25


@pytest.mark.slow
def test_the_noise_of_a_lag_includes_the_ends_of_short_stretches():
    ratios = []
    for seed in range(8):
        alm, stream = observe(["time constant"], seed)
        (rings,) = rn.rings_from_focal_plane(stream, nphi=NPHI, time_constant=CROSSING)
        sky = rn.scan_alm(alm, rings.theta, rings.centres, nphi=NPHI, beam=mean_beam([]))
        power = np.abs(np.fft.rfft(rings.tqu - sky.tqu, norm="forward")[..., :5]) ** 2
        ratios.append(power / rings.noise.variances(4)[[0, 1, 1]] / rings.noise_rise[:5])
    assert abs(np.mean(ratios) - 1) < 0.07  # it is 1.13 without them
