"""The Simons Observatory's likelihood reads our SACC file."""

import mflike
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import dl_factor
from tests.support.skies import THETA

SKY, BANDS = rn.lcdm_spectra(120), rn.Bands.linear(2, 102, 20)
RINGS = rn.simulate_rings(SKY, THETA, 200, rng=0)
CALIBRATION = {"calG_all": 1, "cal_ringnb": 1, "calE_ringnb": 1}


def likelihood(powers, folder, **options):
    "MFLike takes its data as installed, and fetches none, if this folder of its own has a file."
    (installed := folder / "data" / "MFLike").mkdir(parents=True, exist_ok=True)
    rn.write_sacc(powers, installed / "powers.fits", fiducial=SKY, **options)
    names = list(powers.names)
    return getattr(mflike, names[0] if len(names) == 1 else "TTTEEE")(
        {
            "data_folder": "MFLike",
            "input_file": "powers.fits",
            "data": {"experiments": ["ringnb"], "spectra": [{"experiments": ["ringnb"] * 2}]},
            "defaults": {
                "polarizations": names,
                "scales": dict.fromkeys(names, [0, SKY.lmax]),
                "symmetrize": False,
            },
        },
        packages_path=str(folder),
    )


def chi2(like, sky, foregrounds=None):
    theory = {name: sky.dl(name.upper()) for name in like.requested_cls}
    foregrounds = foregrounds or [np.zeros((1, 1, len(like.l_bpws)))] * len(theory)
    return 2 * (like.logp_const - like.loglike(theory, foregrounds, **CALIBRATION))


@pytest.mark.parametrize("guard", [True, False], ids=["shaped bands", "flat bands"])
@pytest.mark.parametrize("spectra", [["TT", "EE", "TE"], ["TT"], ["EE"]], ids="".join)
def test_mflike_finds_our_chi2(spectra, guard, tmp_path):
    powers = rn.estimate(RINGS, BANDS, spectra=spectra, fiducial=SKY, guard=guard)
    like = likelihood(powers, tmp_path, frequency=150, theory="Dl")
    assert_close(chi2(like, SKY), powers.chi2(SKY), 1e-8)
    # Flat power leaks from a flat band into no other spectrum, so the file stays exact. From a
    # shaped band a trace leaks, which the file's one window for each spectrum cannot hold.
    ell = np.arange(SKY.lmax + 1)
    step = ((ell >= 22) & (ell < 42)) / dl_factor(ell).clip(1)
    sky = SKY + rn.SkySpectra(**{spectra[0]: 0.3 * SKY.dl(spectra[0])[30] * step})
    assert_close(chi2(like, sky), powers.chi2(sky), 2e-3 if guard and spectra[1:] else 1e-8)
    wrong = likelihood(powers, tmp_path, frequency=150, theory="Cl")
    assert chi2(wrong, SKY) > 100 * powers.chi2(SKY)


def test_mflike_puts_its_foregrounds_at_our_frequency(tmp_path):
    powers = rn.estimate(RINGS, BANDS, spectra="EE", fiducial=SKY)
    like = likelihood(powers, tmp_path, frequency=93, theory="Dl")
    dust = {"a_gee": 1, "alpha_dE": -0.4, "beta_d": 1.5, "T_effd": 19.6}
    dust |= {"a_psee": 0, "alpha_s": 1, "beta_s": -2.5}

    def foregrounds(**changes):
        model = mflike.BandpowerForeground(like.get_fg_requirements() | changes)
        return model.get_foreground_model_totals(**dust)

    alone = foregrounds(bands={"ringnb_s0": {"nu": [93.0], "bandpass": [1.0]}})
    assert np.min(alone) > 0
    assert_close(foregrounds(), alone, 1e-10)
