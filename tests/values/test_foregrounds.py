"""The simulator and the fit follow the list of components, whatever is in it."""

from dataclasses import dataclass, replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cosmology.band_model import lcdm_model
from ringnb.cosmology.parameters import CMB_DEFAULTS
from ringnb.values.bandpass import band_weights, rj_per_cmb
from ringnb.values.foregrounds import DUST, SYNCHROTRON, component_factors
from ringnb.values.sky_spectra import dl_factor
from tests.support.fits import WholeSkyChannels

LINE = rn.Component(
    "line", lambda nu: np.exp(-(((nu - 115) / 20) ** 2)) * rj_per_cmb(nu), pivot=115, alpha=0
)


@dataclass(frozen=True, kw_only=True)
class WithLine(rn.Foregrounds):
    components = (DUST, SYNCHROTRON, LINE)
    A_line: float = 0.0
    dust_line: float = 0.0
    sync_line: float = 0.0


def test_a_third_component_is_simulated():
    galaxy, ell = WithLine(A_line=3, A_dust=5, dust_line=0.5), np.arange(2, 151)
    line, dust = rn.simulate_skies(0 * rn.lcdm_spectra(150), [115, 353], foregrounds=galaxy, rng=0)
    own, shared, far = (
        hp.alm2cl(a[2], b[2])[2:] for a, b in [(line, line), (line, dust), (dust, dust)]
    )
    leak = component_factors([DUST], vars(galaxy), [115])[0, 0]
    mean = np.average([own * dl_factor(ell), shared / np.sqrt(own * far)], 1, ell)
    assert_close(mean, [3 + leak * 15**0.5, 0.5 + leak], 0.05)


def test_a_third_component_is_in_the_model():
    powers = replace(
        WholeSkyChannels("EB", False, [10, 20, 30], (95, 115)).blank, foregrounds=WithLine()
    )
    galaxy = WithLine(A_line=3, A_dust=5, A_sync=1, dust_line=0.5, sync_line=-0.2)
    model = lcdm_model(powers, ["A_line"], CMB_DEFAULTS | vars(galaxy))
    wanted = powers.expected(rn.lcdm_spectra(29), galaxy).ravel()
    assert_close(model(np.array([[1.0], [3.0]]))[1], wanted, 1e-10)


@pytest.mark.parametrize("correlation", [-1, 1])
def test_two_components_may_be_one_pattern(correlation):
    galaxy = rn.Foregrounds(A_dust=5, A_sync=5, alpha_sync=-0.42, dust_sync=correlation)
    sync, dust = rn.simulate_skies(0 * rn.lcdm_spectra(8), [1, 800], foregrounds=galaxy, rng=0)
    assert_close(
        np.vdot(sync, dust).real / np.linalg.norm(sync) / np.linalg.norm(dust), correlation, 1e-9
    )


def test_a_long_bandpass_with_far_tails_is_summed_in_full():
    nu = np.linspace(0.5, 3000, 12_000)
    band = rn.Bandpass(nu, (np.abs(nu - 100) < 15) * (1 + 0.2 * np.sin(nu)) + 1e-9)
    nu, weights = band_weights(band)
    values = {"beta_dust": np.array([0, 1.5, 3]), "beta_sync": np.array([-5, -3, -1])}
    wanted = [each.emission(nu, values) @ weights for each in (DUST, SYNCHROTRON)]
    assert_close(component_factors([DUST, SYNCHROTRON], values, [band])[:, 0].T, wanted, 1e-6)
