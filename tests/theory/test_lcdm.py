"""The built-in cosmology."""

import numpy as np
import pytest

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


def test_every_tau_gives_a_sky_with_the_same_peaks():
    usual = rn.lcdm_spectra(600, r=0.1, lensed=False)
    for tau in np.linspace(0.01, 0.15, 29):
        sky = rn.lcdm_spectra(600, r=0.1, lensed=False, tau=tau)
        assert_close(sky.cl[:3, 150:], usual.cl[:3, 150:], 0.005)
    with pytest.raises(ValueError, match="tau = 5.4 is outside"):
        rn.lcdm_spectra(10, tau=5.4)


def camb_spectra(tau):
    import camb

    settings = camb.set_params(
        H0=67.32,
        ombh2=0.022383,
        omch2=0.12011,
        mnu=0.06,
        ns=0.96605,
        As=2.100549e-9 * np.exp(2 * (tau - 0.0543)),
        tau=tau,
        r=1,
        nt=0,
        ntrun=0,
        WantTensors=True,
        lmax=1500,
        lens_potential_accuracy=1,
        lSampleBoost=3,
    )
    spectra = camb.get_results(settings).get_cmb_power_spectra(lmax=300, CMB_unit="muK")
    return spectra["lensed_scalar"].T[:, 2:], spectra["tensor"].T[:, 2:]


@pytest.mark.validation
@pytest.mark.parametrize("tau", [0.025, 0.0543, 0.066, 0.122])
def test_the_table_is_that_of_camb(tau):
    skies = rn.lcdm_spectra(300, tau=tau), rn.lcdm_spectra(300, tau=tau, r=1, part="tensor")
    for part, sky, theirs in zip(("scalar", "tensor"), skies, camb_spectra(tau)):
        ours = np.array([sky.dl(name)[2:] for name in ("TT", "EE", "BB", "TE")])
        scale = np.vstack([theirs[:3], np.sqrt(theirs[0] * theirs[1])])
        error = np.abs(ours - theirs) / scale
        print(part, "TT EE BB TE:", error.max(axis=1).round(4), "at l =", error.argmax(axis=1) + 2)
        assert error.max() < 0.015
