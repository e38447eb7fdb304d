"""Low modes, lists of files, extra spectra and the sky's parameters, from the shell."""

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from ringnb.cli.instrument import observed_sky
from ringnb.cli.running import make_parser
from tests.support.shell import run


@pytest.fixture
def there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spectra = rn.predict_ring_spectra(sky := rn.lcdm_spectra(60, r=0.05), 0.9, n_rings=100)
    rn.save(rn.estimate(spectra, rn.Bands([2, 9, 30, 61]), spectra="BB", fiducial=sky), "bands.h5")


def test_modes_are_made_and_fitted_with_band_powers(there, capsys):
    sky, noise, centres = rn.lcdm_spectra(8, r=0.05), rn.Noise.white(0.02), rn.satellite_centres(17)
    rn.save(rings := rn.simulate_rings(sky, 1.4, 17, centres=centres, noise=noise, rng=0), "r.h5")
    rn.save(sky, "sky.h5")
    run("modes r.h5 --lmax 6 --noise 0.02 --fiducial sky.h5 --out modes.h5")
    modes = rn.low_modes(rings, lmax=6, noise=noise, fiducial=sky)
    assert_close(rn.load("modes.h5").projected, modes.projected, 1e-9)
    assert main(["fit", "modes.h5", "bands.h5", "--free", "r"]) == 1
    assert "counted twice" in capsys.readouterr().err
    run("fit modes.h5 bands.h5 --lmin 7 --free r --out fit.h5")
    assert rn.load("fit.h5").multipoles == {"BB": (9, 60), "modes of EB": (2, 6)}


def test_the_amplitude_of_extra_tensors_is_r(there):
    rn.save(rn.lcdm_spectra(60, r=0.1, part="tensor"), "extra.h5")
    run("fit bands.h5 --extra extra.h5 --free A_extra --priors A_extra=0:100 --out fit.h5")
    own, usual = rn.load("fit.h5"), rn.fit_parameters(rn.load("bands.h5"), "r")
    assert_close(0.1 * np.array(own.interval("A_extra")), usual.interval("r"), 1e-3)


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--free A_extra", "needs --extra"),
        ("--free r --extra x.txt", "needs A_extra"),
        ("--free A_extra --extra x.txt", "needs a prior"),
    ],
)
def test_extra_spectra_need_their_amplitude(words, cause, capsys):
    assert main(f"fit bands.h5 {words}".split()) == 2 and cause in capsys.readouterr().err


def test_the_shell_takes_every_parameter_of_the_sky():
    def sky(words):
        line = f"predict lcdm --lmax 30 --theta 50 --out x.h5 {words}"
        return observed_sky(make_parser().parse_args(line.split())).cl

    assert_close(sky("--tau 0.08 --unlensed"), rn.lcdm_spectra(30, tau=0.08, lensed=False).cl, 0)
    assert_close(sky("--r 1 --part tensor"), rn.lcdm_spectra(30, r=1, part="tensor").cl, 0)
    assert_close(sky("--A-lens 0.5")[2], rn.lcdm_spectra(30)["BB"] / 2, 1e-12)
    assert_close(sky("--sky-angle 2"), rn.lcdm_spectra(30).rotated(np.radians(2)).cl, 1e-12)
