"""The simulator and the fit follow the list of components, whatever is in it."""

import math
from dataclasses import dataclass, replace

import healpy as hp
import numpy as np
import pytest
from ducc0.misc import wigner3j_int
from scipy import constants

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cosmology.band_model import lcdm_model
from ringnb.cosmology.parameters import read_parameters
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
    parameters = read_parameters(powers, "r", galaxy="uniform", fixed=vars(galaxy))
    wanted = powers.expected(rn.lcdm_spectra(29), galaxy).ravel()
    assert_close(
        lcdm_model(powers, parameters)(parameters.point(np.zeros((1, 1))))[0], wanted, 1e-10
    )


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


def test_a_shift_moves_the_bandpass_or_the_frequency():
    nu, response = np.array([80.0, 95, 110]), [1, 2, 1.5]
    shifts, values = np.array([[0.02, -0.01], [-0.03, 0.0]]), {"beta_dust": np.array([1.4, 1.7])}
    parts = [DUST, SYNCHROTRON, LINE]
    found = component_factors(parts, values, [rn.Bandpass(nu, response), 220], shifts=shifts)
    for row, (first, second), beta in zip(found, 1 + shifts, values["beta_dust"], strict=True):
        moved = [rn.Bandpass(first * nu, response), second * 220]
        assert_close(row, component_factors(parts, {"beta_dust": beta}, moved), 1e-5)


def test_dusts_temperature_and_synchrotrons_curvature_are_simulated():
    empty, galaxy = 0 * rn.lcdm_spectra(4), rn.Foregrounds(A_dust=1, T_dust=1000)
    low, high = rn.simulate_skies(empty, [1, 2], foregrounds=galaxy, rng=0)
    assert_close(np.linalg.norm(high) / np.linalg.norm(low), 2**1.54, 2e-4)
    galaxy = rn.Foregrounds(A_sync=1, beta_sync=-3, curvature_sync=0.1)
    low, high = rn.simulate_skies(empty, [23 / np.e**3, 23], foregrounds=galaxy, rng=0)
    assert_close(np.linalg.norm(low) / np.linalg.norm(high), np.exp(9.9) * rj_per_cmb(23), 1e-4)


def test_the_derivative_of_a_users_law_is_that_by_its_first_parameter():
    given = {"peak": (25, (15, 40)), "width": (0.5, (0.1, 1))}
    ame = rn.Component(
        "ame",
        lambda nu, peak, width: np.exp(-((np.log(nu / peak) / width) ** 2) / 2),
        pivot=23,
        parameters=given,
    )
    nu, values = np.array([27.0, 39]), {"peak_ame": np.array([20.0, 30])}
    wanted = ame.emission(nu, values) * np.outer(4 / values["peak_ame"], np.log(nu / 23))
    assert_close(ame.index_derivative(nu, values), wanted, 1e-8)
    assert not LINE.index_derivative(nu, {}).any()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"name": "spinning dust"}, "one word"),
        ({"pivot": 23e9}, "in GHz"),
        ({"law": 3}, "must take arrays"),
        ({"law": lambda nu, beta: math.pow(nu, beta)}, "must take arrays"),
        ({"law": lambda nu, beta: (nu - 23) * beta}, "not 0 at the pivot"),
        ({"parameters": {"beta": -3}}, r"\(value, \(low, high\)\)"),
        ({"parameters": {"beta": (-3, (0, 1))}}, "in that range"),
        ({"parameters": {"alpha": (0, (-1, 1))}}, "cannot be called 'alpha'"),
    ],
)
def test_a_faulty_component_is_refused(changes, cause):
    good = {"name": "ame", "law": lambda nu, beta: nu**beta, "pivot": 23}
    with pytest.raises(ValueError, match=cause):
        rn.Component(**good | {"parameters": {"beta": (-3, (-5, 0))}} | changes)


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "count"), [("optimal", 2), ("rings", 2), ("rings", 1)])
def test_a_channels_errors_reach_its_results(estimator, count, tmp_path):
    sky, noise = rn.lcdm_spectra(8), rn.Noise.white(0.1)
    rings = rn.Rings(np.zeros((18, 3, 32)), 1.0, rn.ground_centres(0.5, 18))
    errors = {"gain_error": 0.02, "angle_error": 0.01, "frequency_error": 0.03}
    channels = [
        rn.Channel("95", rings, frequency=95, noise=noise, **errors),
        rn.Channel("150", rings, frequency=150, noise=noise),
    ][:count]
    channels = rn.simulate_channels(sky, channels, rng=0)
    rn.save(channels[0], tmp_path / "95.npz")
    channels[0] = rn.load(tmp_path / "95.npz")
    options = {"spectra": "EE", "fiducial": sky, "estimator": estimator}
    built = rn.ChannelEstimator(channels, rn.Bands([2, 9]), **options)
    rn.save(built.forecast(), tmp_path / "forecast.npz")
    data = rn.simulate_channels(sky, channels, rng=1)
    for powers in [built(data), rn.load(tmp_path / "forecast.npz")]:
        for name, error in errors.items():
            assert getattr(powers, f"{name}s") == (error, 0)[:count]
            assert getattr(powers.select(channels="95"), f"{name}s") == (error,)
    with pytest.raises(ValueError, match="another gain_error"):
        built([replace(data[0], gain_error=0.01), *data[1:]])


def test_the_minimal_model_is_that_of_azzoni_et_al():
    "Section 2 of arXiv:2011.11575, with the sums over 3j symbols written out."
    nu, ell = np.array([27.0, 93, 280]), np.arange(2, 384)
    given = {"A_dust": 28, "alpha_dust": -0.2, "beta_dust": 1.6, "B_dust": 0.4, "gamma_dust": -3.5}
    given |= {"A_sync": 1.6, "alpha_sync": -0.9, "beta_sync": -3, "B_sync": 6, "gamma_sync": -2.5}
    blank = WholeSkyChannels("B", False, [28, 30, 32], tuple(nu)).blank
    fixed = given | {"dust_sync": 0.3, "A_lens": 0}
    parameters = read_parameters(blank, "r", galaxy="minimal", fixed=fixed)
    found = lcdm_model(blank, parameters)(parameters.point(np.zeros((1, 1))))

    def in_cmb_units(radiance, pivot):
        x = constants.h * 1e9 * np.r_[nu, pivot] / constants.k
        factors = radiance(x) / x**4 * np.expm1(x / 2.7255) ** 2 / np.exp(x / 2.7255)
        return factors[:-1] / factors[-1], np.log(nu / pivot)

    laws = {
        "dust": in_cmb_units(lambda x: x**4.6 / np.expm1(x / 19.6), 353),
        "sync": in_cmb_units(lambda x: x**-1, 23),
    }
    own = {n: given[f"A_{n}"] * (ell / 80) ** given[f"alpha_{n}"] / dl_factor(ell) for n in laws}
    shared = np.outer(laws["dust"][0], laws["sync"][0])
    uniform, moments = np.zeros((2, 32, 3, 3))
    for at in range(28, 32):
        squares = np.zeros((384, 384 + at))
        for first in ell:
            start, symbols = wigner3j_int(at, first, 0, 0)
            squares[first, start : start + len(symbols)] = symbols**2
        uniform[at] = 0.3 * (shared + shared.T) * np.sqrt(own["dust"] * own["sync"])[at - 2]
        for name, (factors, log) in laws.items():
            index = 1e-6 * given[f"B_{name}"] * (ell / 80) ** given[f"gamma_{name}"]
            shares, both = (2 * ell + 1) * index / (4 * np.pi), np.outer(factors, factors)
            one_one = (2 * ell + 1) * own[name] @ squares[2:, 2:384] @ shares
            zero_two = own[name][at - 2] * shares.sum() * np.add.outer(log**2, log**2) / 2
            uniform[at] += both * own[name][at - 2]
            moments[at] += both * (np.outer(log, log) * one_one + zero_two)
    a, b = np.triu_indices(3)
    plain, extra = (
        np.einsum("nbl,ln->nb", blank.windows[:, :, 2], each[:, a, b]).ravel()
        for each in (uniform, moments)
    )
    assert_close(found[0] - plain, extra, 1e-6)
