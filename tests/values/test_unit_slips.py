"""D_l given for C_l, and a beam's width given in degrees."""

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import warning_from


@pytest.mark.parametrize("lmax", [100, 250, 2000])
@pytest.mark.parametrize("name", ["TT", "EE"])
def test_dl_for_cl_gets_a_warning(name, lmax):
    dl = rn.lcdm_spectra(lmax).dl(name)
    assert "a sky takes C_l" in warning_from(lambda: rn.SkySpectra(**{name: dl}))


@pytest.mark.filterwarnings("error")
def test_no_white_or_true_sky_gets_one():
    sky = rn.lcdm_spectra(100)
    for level in np.geomspace(1e-3, 1e7, 100):
        rn.SkySpectra(*np.full((2, 101), level))
        rn.SkySpectra(*level * sky.cl)


@pytest.mark.filterwarnings("error")
def test_half_a_degree_is_not_taken_for_radians_in_silence():
    assert "29 degrees wide" in warning_from(lambda: rn.Beam.gaussian(0.5))
    rn.Beam.gaussian(np.radians(29))


@pytest.mark.parametrize("name", ["TT", "EE"])
def test_a_dimensionless_sky_is_refused(name):
    sky = rn.lcdm_spectra(200)
    for spectrum in (sky[name], sky.dl(name)):
        with pytest.raises(ValueError, match="CMB_unit"):
            rn.SkySpectra(**{name: spectrum / 2.7255e6**2})


def test_a_stream_in_degrees_is_refused():
    turns = np.arange(2000) * 0.03
    for longitude, psi in [(turns, np.c_[[0, 45]]), (np.degrees(turns) % 360, 0)]:
        with pytest.raises(ValueError, match="looks like degrees"):
            rn.Stream(np.ones((2, 2000)), 0.9, longitude, psi)
