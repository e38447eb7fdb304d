"""SACC files, read by the sacc package as a likelihood would."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sacc
from astropy import units

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import NAMES
from tests.support.skies import THETA, errors, expected, observe, odd_sky

SKY = odd_sky(40)
FAR = (SKY * 1.7).rotated(-0.4) + rn.SkySpectra(TT=np.full(41, 50.0))
TYPES = {"TT": "00", "EE": "ee", "BB": "bb", "TE": "0e", "TB": "0b", "EB": "eb"}
CASES = {
    "all": {},
    "held": {"spectra": ["BB", "TE"]},
    "one band": {"spectra": "EE", "bands": rn.Bands([5, 30])},
    "monopole": {"mmin": 0},
}


@cache
def result(case):
    options = {"bands": rn.Bands([2, 9, 20, 33]), "fiducial": SKY}
    if case == "torus":
        return rn.estimate_torus(observe(SKY, THETA, rn.ground_centres(-0.4, 81), 0), **options)
    return rn.estimate(rn.simulate_rings(SKY, THETA, 50, rng=0), **options | CASES[case])


def written(powers, folder, **options):
    rn.write_sacc(powers, folder / "powers.sacc", **options)
    return sacc.Sacc.load_fits(str(folder / "powers.sacc"))


def theory_of(sky, name, theory):
    return sky.dl(name) if theory == "Dl" else sky[name]


def likelihood_model(data, names, sky, theory):
    model = np.full(len(data), np.nan)
    for name in names:
        tracers = ["ringnb_s0" if field == "T" else "ringnb_s2" for field in name]
        *_, indices = data.get_ell_cl(f"cl_{TYPES[name]}", *tracers, return_ind=True)
        window = data.get_bandpower_windows(indices)
        model[indices] = window.weight.T @ theory_of(sky, name, theory)[window.values]
    return model


def full_model(data, sky, theory):
    def term(point, name):
        window, column = point["window"], point[f"window_ind_{name.lower()}"]
        return window.weight[:, column] @ theory_of(sky, name, theory)[window.values]

    return [point["offset"] + sum(term(point, name) for name in NAMES) for point in data.data]


@pytest.mark.parametrize("theory", ["Cl", "Dl"])
@pytest.mark.parametrize("case", [*CASES, "torus"])
def test_a_likelihood_gets_our_residuals(case, theory, tmp_path):
    powers = result(case)
    data = written(powers, tmp_path, fiducial=SKY, theory=theory)
    sigma = errors(powers).ravel()
    assert_close(data.covariance.dense, powers.covariance, 0)
    assert_close(data.mean + data.get_tag("leakage"), powers.values.ravel(), 1e-12, scale=sigma)
    assert data.get_tag("ell") == powers.ell.tolist() * len(powers.names)
    assert data.metadata["windows_act_on"].startswith(theory)

    residual = data.mean - likelihood_model(data, powers.names, SKY, theory)
    assert_close(residual, (powers.values - expected(powers, SKY)).ravel(), 1e-9, scale=sigma)
    assert_close(residual @ data.covariance.inverse @ residual, powers.chi2(SKY), 1e-8)

    # D_l cannot express a monopole.
    far = FAR if theory == "Cl" else rn.SkySpectra(*FAR.cl * (np.arange(41) > 1))
    residual = data.mean - full_model(data, far, theory)
    assert_close(residual, (powers.values - expected(powers, far)).ravel(), 1e-9, scale=sigma)


def test_windows_survive_a_likelihoods_cuts(tmp_path):
    powers = result("all")
    data = written(powers, tmp_path, fiducial=SKY)
    data.keep_selection("cl_bb", ell__gt=10)
    data.save_fits(str(tmp_path / "cut.fits"))
    data = sacc.Sacc.load_fits(str(tmp_path / "cut.fits"))
    for sky, model in [
        (SKY, likelihood_model(data, ["BB"], SKY, "Cl")),
        (FAR, full_model(data, FAR, "Cl")),
    ]:
        assert_close(data.mean - model, (powers["BB"] - powers.expected(sky)["BB"])[1:], 1e-9)


def test_leakage_is_subtracted_at_the_estimates_own_sky(tmp_path):
    powers = result("all")
    data = written(powers, tmp_path)
    residual = powers.values - expected(powers, SKY)
    found = data.mean - likelihood_model(data, powers.names, SKY, "Cl")
    assert_close(found, residual.ravel(), 1e-9, scale=np.sqrt(np.diag(powers.covariance)))
    with pytest.raises(ValueError, match="leakage .* give fiducial="):
        written(replace(powers, fiducial=None), tmp_path)


def test_temperature_alone_needs_no_fiducial(tmp_path):
    rings = rn.simulate_rings(rn.SkySpectra(TT=SKY["TT"]), THETA, 50, rng=0)
    data = written(rn.estimate(rings, rn.Bands([2, 9, 30])), tmp_path, tracer="x" * 40)
    ((name, tracer),) = data.tracers.items()
    assert (name, tracer.spin, tracer.quantity) == ("x" * 40 + "_s0", 0, "cmb_temperature")


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"fiducial": rn.lcdm_spectra(20)}, "ends at l = 20"),
        ({"fiducial": SKY.cl}, "SkySpectra"),
        ({"theory": "dl"}, "theory"),
        ({"tracer": "télescope"}, "tracer"),
        ({"frequency": 150e9}, "in GHz"),
        ({"frequency": 0}, "frequency"),
        ({"frequency": [90, 150]}, "frequency"),
        ({"frequency": 150 * units.K}, "GHz"),
    ],
)
def test_bad_options(options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        written(result("all"), tmp_path, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("frequency, ghz", [(93, 93), (0.408, 0.408), (0.22 * units.THz, 220)])
def test_the_bandpass_is_one_frequency_with_a_step(frequency, ghz, tmp_path):
    data = written(result("one band"), tmp_path, fiducial=SKY, frequency=frequency)
    assert set(data.tracers) == {"ringnb_s0", "ringnb_s2"}
    for tracer in data.tracers.values():
        weights = tracer.bandpass * np.gradient(tracer.nu)  # BBPower's quadrature
        assert tracer.nu.min() > 0 and tracer.nu_unit == "GHz"
        assert_close(np.average(tracer.nu**-3, weights=weights), ghz**-3, 1e-12)


def test_without_sacc(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sacc", None)
    with pytest.raises(ImportError, match="pip install sacc"):
        rn.write_sacc(result("all"), tmp_path / "powers.fits")


def test_only_band_powers_are_written(tmp_path):
    with pytest.raises(ValueError, match="BandPowers, not SkySpectra"):
        rn.write_sacc(SKY, tmp_path / "sky")
