"""The built-in cosmology."""

import numpy as np

import ringnb as rn
from ringnb.base.testing import assert_close

PLANCK = "spectra/COM_PowerSpect_CMB-base-plikHM-TTTEEE-lowl-lowE-lensing-minimum-theory_R3.01.txt"


def test_lcdm_is_plancks_best_fit(public_data):
    planck, sky = np.genfromtxt(public_data / PLANCK, names=True)[28:1999], rn.lcdm_spectra(2000)
    for name, tolerance in [("TT", 0.0015), ("EE", 0.0035), ("BB", 0.0485)]:
        assert_close(sky.dl(name)[30:], planck[name], tolerance)
    assert_close(
        sky.dl("TE")[30:], planck["TE"], 0.0025, scale=np.sqrt(planck["TT"] * planck["EE"])
    )


def test_lcdm_parts_add_up():
    parts = [rn.lcdm_spectra(5000, r=0.3, part=part) for part in ("scalar", "lensing", "tensor")]
    assert_close(sum(part.cl for part in parts), rn.lcdm_spectra(5000, r=0.3).cl, 1e-14)
    assert not rn.lcdm_spectra(100, lensed=False)["BB"].any()
    assert_close(parts[2].cl, 3 * rn.lcdm_spectra(5000, r=0.1, part="tensor").cl, 1e-14)
