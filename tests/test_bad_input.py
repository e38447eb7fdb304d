"""Mistakes in a call to a public name are refused with their cause."""

import numpy as np
import pytest

import ringnb as rn

SKY, ONES, TQU = rn.lcdm_spectra(100), np.ones(10), np.ones((5, 3, 16))
BANDS, ALM = rn.Bands.linear(2, 82, 20), np.ones((3, 10))


def fit(bands=BANDS, mmax=None, **options):
    return rn.estimate(rn.predict_ring_spectra(SKY, 0.8, mmax=mmax), bands, **options)


def spectra(theta=1, nphi=16, centres=None):
    return rn.measure_ring_spectra(rn.Rings(np.ones((1, 3, nphi)), theta, centres))


CASES = [
    (lambda: rn.ring_harmonics(50, 10), "theta = 50 .* radians"),
    (lambda: rn.Rings(TQU, 50), "radians"),
    (lambda: rn.simulate_rings(SKY, 50, 3), "radians"),
    (lambda: rn.predict_ring_spectra(SKY, 50), "radians"),
    (lambda: rn.scan_alm(ALM, 1, [(60, 0)]), "colatitude.* radians"),
    (lambda: rn.scan_alm(ALM, 1, [(1, 180)]), "longitude of 180.* radians"),
    (lambda: rn.scan_alm(ALM, 1, [(-0.5, 0)]), "colatitude.* at least 0"),
    (lambda: rn.Beam.gaussian(30), "fwhm = 30 .* radians"),
    (lambda: SKY.rotated(45), "radians"),
    (lambda: rn.Rings(TQU, 0), "a point"),
    (lambda: rn.Rings(TQU, np.nan), "theta must be one finite number"),
    (lambda: rn.Rings(TQU, [0.5, 0.6]), "theta must be one finite number"),
    (lambda: rn.Rings(np.where(np.arange(16) == 4, np.nan, TQU), 1), r"15 NaN.*\[0, 0, 4\]"),
    (lambda: rn.SkySpectra(TT=np.ma.masked_equal([0, 1], 1)), "masked"),
    (lambda: rn.Rings(np.broadcast_to(0.0, (10**6, 3, 10**4)), 1), "tqu of shape .* GiB"),
    (lambda: rn.Rings(TQU * 1j, 1), "real numbers"),
    (lambda: rn.Rings(TQU.transpose(0, 2, 1), 1), "swapped"),
    (lambda: rn.Rings(TQU.transpose(1, 0, 2), 1), "swapped"),
    (lambda: rn.Rings(np.ones((16, 3, 3)), 1), "swapped"),
    (lambda: rn.Rings(TQU[:0], 1), r"shape \(ring, 3, nphi\)"),
    (lambda: rn.Rings(TQU, 1, np.ones((2, 5))), r"centres must have shape \(5, 2\)"),
    (lambda: rn.Rings(TQU, 1, weights=[1, 1]), r"weights has 2 entries for 5 rings"),
    (lambda: rn.Rings(TQU, 1, weights=[1, 1, 1, 1, -1]), "least is -1"),
    (lambda: rn.RingSpectra(np.triu(np.ones((4, 3, 3))), 1), "Hermitian"),
    (lambda: spectra() + spectra(theta=0.5), "theta is 1.0 in one and 0.5"),
    (lambda: spectra() + spectra(nphi=15), "nphi is 16 in one and 15"),
    (lambda: spectra() + spectra(centres=[(0, 0)]), "only one of them has centres"),
    (lambda: rn.scan_alm(ALM.T, 1, [(0, 0)]), "swapped"),
    (lambda: rn.scan_alm(ALM[:, :9], 1, [(0, 0)]), "9 coefficients"),
    (lambda: rn.scan_map(np.ones((48, 3)), 1, [(0, 0)]), "swapped"),
    (lambda: rn.scan_map(np.ones((3, 50)), 1, [(0, 0)]), "50 pixels"),
    (lambda: rn.scan_map(np.ones((3, 48)), 1, [(0, 0)], lmax=100), "nside 2, lmax = 100"),
    (lambda: rn.scan_map(np.ones((3, 48)), 1, [(0, 0)], masked="fill"), "'fill'"),
    (lambda: rn.Bands.from_edges([2, 50, 30]), "50 is followed by 30"),
    (lambda: rn.Bands.from_edges([2, 30, 30]), "must increase"),
    (lambda: rn.Bands.from_edges([2, 30.5]), "whole number"),
    (lambda: rn.Bands.from_edges([0, 30]), "start at l = 0"),
    (lambda: rn.Bands.from_edges([2]), "two edges"),
    (lambda: rn.Bands.from_edges([2, 9], flat="D"), "flat must be"),
    (lambda: rn.Bands.linear(2, 10**12, 1), "over the limit"),
    (lambda: rn.Bands.geometric(2, 100, 10, 0.5), "ratio = 0.5"),
    (lambda: rn.SkySpectra(), "at least one"),
    (lambda: rn.SkySpectra(TT=-ONES), "no covariance: TT is negative at l = 0"),
    (lambda: rn.SkySpectra(TT=ONES, TE=1e-9 * ONES), r"\|TE\| exceeds"),
    (lambda: rn.SkySpectra(TT=ONES, EE=ONES, BB=1e-12 * ONES, EB=2e-6 * ONES), r"\|EB\| exceeds"),
    (lambda: rn.SkySpectra(*np.outer([1, 1, 1, 0.9, 0.9, -0.9], ONES)), "cannot all be"),
    (lambda: rn.SkySpectra(TT=ONES, EE=ONES[:5]), "one length"),
    (lambda: rn.SkySpectra(np.ones((6, 10))), "TT must be a 1-D array"),
    (lambda: SKY["PP"], "no spectrum 'PP'"),
    (lambda: rn.ring_harmonics(1, 10**9), "lmax = 1000000000 is over the limit"),
    (lambda: rn.ring_harmonics(1, 20_000), "GiB"),
    (lambda: rn.ring_harmonics(1, -1), "at least 0"),
    (lambda: rn.ring_kernel(1, 10, 1, 3), "k .* = 3"),
    (lambda: rn.lcdm_spectra(5001), "limit of 5000"),
    (lambda: rn.lcdm_spectra(100, r=-1), "r = -1"),
    (lambda: rn.lcdm_spectra(100, part="vector"), "'vector'"),
    (lambda: rn.predict_ring_spectra(SKY, 1, mmax=10**9), "mmax = 1000000000"),
    (lambda: rn.predict_ring_spectra(SKY["TT"], 1), "sky must be a ringnb SkySpectra"),
    (lambda: rn.simulate_rings(SKY, 1, 10**9), "GiB"),
    (lambda: rn.simulate_rings(SKY, 1, 0), "n_rings = 0"),
    (lambda: rn.simulate_rings(SKY, 1, 1, beam=0.01), "beam must be a ringnb Beam"),
    (lambda: rn.simulate_rings(SKY, 1, 1, rng="seed"), "rng must be"),
    (
        lambda: rn.Rings(TQU, 1, drift=np.zeros((16, 5))),
        r"drift must have shape \(16,\) or \(5, 16\)",
    ),
    (lambda: rn.Rings(TQU, 1, drift=np.full(16, 3)), "drift reaches 3.*radians"),
    (lambda: rn.scan_alm(ALM, 1, [(0, 0)], nphi=8, drift=np.zeros(9)), r"shape \(8,\)"),
    (lambda: rn.ring_harmonics(1, 10, derivative=3), "derivative = 3"),
    (lambda: fit(order=3), "order = 3"),
    (lambda: fit(inverse="paper"), "'paper'"),
    (lambda: rn.Noise.white(-1), "rms = -1"),
    (lambda: fit(lmax=10**9), "over the limit"),
    (lambda: fit(lmax=50), "bands reach l = 81, past lmax = 50"),
    (lambda: fit(mmax=30), "past the sampling.*up to 43"),
    (lambda: fit(bands=[2, 10]), "bands must be a ringnb Bands"),
    (lambda: fit(bands=rn.Bands.linear(2, 101, 1)), "singular.*wider bands"),
    (lambda: fit(mmin=30), "TT at l = 2-21.*below mmin"),
    (lambda: fit(mmin=500), "mmin = 500"),
    (lambda: fit(mmin=(1, 2, 3)), "or a pair"),
    (lambda: fit(spectra=["TT", "XX"]), "no spectrum 'XX'"),
    (lambda: fit(weights="best"), "'best'"),
    (lambda: fit(weights=-np.ones(101)), "negative"),
    (lambda: fit(weights=np.zeros(101)), "no mode"),
    (lambda: fit(weights=np.triu(np.ones((101, 101)))), "symmetric"),
    (lambda: fit(weights=2 - np.eye(101)), "eigenvalue"),
    (lambda: fit(fiducial=rn.lcdm_spectra(50)), "fiducial ends at l = 50"),
    (lambda: fit(fiducial=rn.SkySpectra(TT=SKY["TT"])), "no EE or BB power"),
    (lambda: fit(beam=rn.Beam.from_table(np.ones(50))), "table ends at l = 49"),
    (lambda: fit(beam=rn.Beam.from_table(np.arange(200) < 40)), "l = 42-61.*beam"),
    (lambda: rn.estimate(rn.Rings(np.zeros((2, 3, 300)), 1), BANDS), "nothing to estimate"),
    (lambda: fit(spectra="TT")["EE"], "no spectrum 'EE' here"),
]


@pytest.mark.parametrize("call, cause", CASES, ids=[cause for _, cause in CASES])
def test_is_refused_by_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
