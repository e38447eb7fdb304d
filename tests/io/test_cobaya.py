"""Our likelihood inside cobaya, and against cobaya's own."""

from dataclasses import replace

import numpy as np
import pytest
from cobaya import run
from cobaya.likelihoods.base_classes import CMBlikes
from cobaya.model import get_model
from cobaya.theory import Theory
from scipy.linalg import block_diag

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cosmology.likelihood import band_averaging, band_likelihood
from ringnb.values.sky_spectra import NAMES, dl_factor
from tests.support.fits import GALAXY, SmallTorus, WholeSkyChannels, expectation, small_torus

OURS = "ringnb.io.cobaya.BandPowerLikelihood"
SCALAR, TENSOR = rn.lcdm_spectra(120), rn.lcdm_spectra(120, r=1, part="tensor")


class Table(Theory):
    params = {"r": None}

    def calculate(self, state, want_derived=True, **values):
        state["Cl"] = dict(zip(["tt", "ee", "bb", "te"], SCALAR.cl + values["r"] * TENSOR.cl))

    def get_Cl(self, ell_factor=False, units="FIRASmuK2"):
        assert not ell_factor and units == "FIRASmuK2"
        return self.current_state["Cl"]


def test_cobayas_sampler_finds_our_posterior(tmp_path):
    powers = small_torus(2).measure(rn.lcdm_spectra(24, r=0.02), 1)
    rn.save(powers, tmp_path / "powers.h5")
    _, sampler = run(
        {
            "likelihood": {OURS: {"powers": str(tmp_path / "powers.h5"), "spectra": "BB"}},
            "theory": {"table": Table},
            "params": {"r": {"prior": [0, 0.1], "ref": 0.02, "proposal": 0.003}},
            "sampler": {"mcmc": {"max_samples": 600, "Rminus1_stop": 0, "seed": 0}},
        }
    )
    chain, ours = sampler.products()["sample"], rn.fit_parameters(powers.select(spectra="BB"), "r")
    found = [chain.mean()[0], chain.cov()[0, 0] ** 0.5]
    assert_close(found, [ours.mean("r"), ours.error("r")], 0.25, scale=ours.error("r"))


def test_cobaya_varies_the_foregrounds_and_the_angle():
    channels = WholeSkyChannels("EB", True, [20, 50, 80], (95, 220))
    powers = channels.measure(SCALAR, GALAXY, 0)
    held = {"r": 0.001, "angle": 0.001}
    known = {name: value for name, value in vars(GALAXY).items() if name != "A_dust"}
    ours = rn.fit_parameters(powers, "A_dust", galaxy="uniform", fixed=held | known)
    params = held | known | {"A_dust": {"prior": [0, 10]}}
    model = get_model(
        {
            "likelihood": {OURS: {"powers": powers, "galaxy": "uniform"}},
            "theory": {"table": Table},
            "params": params,
        }
    )
    steps = np.array([-1, 0, 1])
    tried = ours.best("A_dust") + ours.error("A_dust") * steps
    logs = [model.loglike([each], return_derived=False) for each in tried]
    assert_close(np.polyfit(steps, logs, 2)[:2], [-0.5, 0], 0.05, scale=1)


def as_cmblikes(powers, noise, folder):
    "The band powers as a data set of CosmoMC's. Its windows act on D_l."
    names, count, ell = " ".join(powers.names), len(powers.ell), np.arange(2, 25)
    tables = {"cl_hat": powers.values, "cl_noise": noise}
    tables["cl_fiducial"] = expectation(powers, powers.fiducial).values
    for name, table in tables.items():
        np.savetxt(
            folder / name, np.c_[1 : count + 1, (table - powers.offset * (table is not noise)).T]
        )
    for band in range(count):
        windows = powers.windows[:, band, :, 2:].reshape(-1, len(ell)) / dl_factor(ell)
        np.savetxt(folder / f"window{band + 1}", np.c_[ell, windows.T])
    by_band = np.arange(powers.values.size).reshape(powers.values.shape).T.ravel()
    np.savetxt(folder / "covariance", powers.covariance[np.ix_(by_band, by_band)])
    settings = {
        "like_approx": "HL",
        "fields_use": " ".join(name[0] for name in powers.names if name[0] == name[1]),
        "fields_required": "T E B",
        "cl_lmin": 2,
        "cl_lmax": 24,
        "nbins": count,
        "bin_window_files": "window%u",
        "bin_window_in_order": " ".join(NAMES * len(powers.names)),
        "bin_window_out_order": " ".join(np.repeat(powers.names, 6)),
        "covmat_cl": names,
        "covmat_fiducial": "covariance",
    }
    for name in tables:
        settings |= {f"{name}_file": name, f"{name}_order": names}
    (folder / "rings.dataset").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))
    return CMBlikes({"dataset_file": str(folder / "rings.dataset")})


@pytest.mark.parametrize(("splits", "spectra"), [(1, NAMES), (1, ["EE", "BB"]), (2, ["BB"])])
def test_our_likelihood_is_that_of_cmblikes(splits, spectra, tmp_path):
    sky = rn.lcdm_spectra(24, r=0.02).rotated(0.01)
    powers = SmallTorus([2, 8, 15, 25], splits, NAMES).measure(sky, 1).select(spectra=spectra)
    weights = band_averaging(powers)
    names, whole = ("values", "windows", "offset", "noise"), block_diag(*weights)
    arrays = {name: np.einsum("nbc,nc...->nb...", weights, getattr(powers, name)) for name in names}
    averaged = replace(powers, covariance=whole @ powers.covariance @ whole.T, **arrays)
    offset = averaged.noise
    if splits == 2:
        signal = expectation(averaged, powers.fiducial).values
        offset = np.sqrt((signal + offset) ** 2 + offset**2) - signal
    theirs, ours = as_cmblikes(averaged, offset, tmp_path), band_likelihood(powers, "hl")
    for r, tau, angle in [(0, 0.0543, 0), (0.02, 0.07, 0.01), (0.05, 0.04, -0.02)]:
        model = rn.lcdm_spectra(24, r=r, tau=tau).rotated(angle)
        wanted = -2 * theirs.log_likelihood({name.lower(): model.dl(name) for name in NAMES})
        assert_close(ours.chi2(expectation(powers, model).values.reshape(1, -1)), wanted, 1e-8)


@pytest.mark.validation
def test_cobaya_with_camb_finds_tau():
    forecast = expectation(
        small_torus(1).measure(rn.lcdm_spectra(24), 0), rn.lcdm_spectra(24, tau=0.075)
    ).select(spectra="EE")
    cosmology = {"ombh2": 0.022383, "omch2": 0.12011, "H0": 67.32, "ns": 0.96605, "mnu": 0.06}
    params = {
        "tau": {"prior": [0.06, 0.09]},
        "As": {"value": lambda tau: 2.100549e-9 * np.exp(2 * (tau - 0.0543))},
    }
    info = {"likelihood": {OURS: {"powers": forecast}}, "theory": {"camb": None}}
    taus, chi2 = [0.071, 0.075, 0.079], []
    for tau in taus:
        evaluate = {"evaluate": {"override": {"tau": tau}}}
        _, sampler = run(info | {"params": cosmology | params, "sampler": evaluate})
        chi2.append(sampler.products()["sample"]["chi2"].iloc[0])
    curvature, slope, _ = np.polyfit(taus, chi2, 2)
    ours, theirs = rn.fit_parameters(forecast, "tau"), [-slope / 2 / curvature, curvature**-0.5]
    print(f"CAMB: tau = {theirs[0]:.5f} +/- {theirs[1]:.5f}; the table: {ours}")
    assert_close(theirs, [0.075, ours.error("tau")], 0.15, scale=ours.error("tau"))


@pytest.mark.validation
def test_camb_and_class_are_asked_for_all_that_lensing_needs():
    import camb

    shared = {"H0": 67.36}
    params = {
        "camb": shared
        | {"ombh2": 0.02237, "omch2": 0.12, "tau": 0.0543, "As": 2.1e-9, "ns": 0.9649},
        "classy": shared
        | {"omega_b": 0.02237, "omega_cdm": 0.12, "tau_reio": 0.0543, "A_s": 2.1e-9, "n_s": 0.9649},
    }
    accurate = camb.set_params(lmax=5000, lens_potential_accuracy=4, mnu=0, **params["camb"])
    wanted = camb.get_results(accurate).get_lensed_scalar_cls(24, "muK", raw_cl=True)[2:, 2]
    params["camb"]["mnu"] = 0
    likelihood = {OURS: {"powers": small_torus(1).measure(rn.lcdm_spectra(24), 0)}}
    for code, cosmology in params.items():
        model = get_model({"likelihood": likelihood, "theory": {code: None}, "params": cosmology})
        assert np.isfinite(model.loglike({}, return_derived=False))
        found = model.provider.get_Cl(units="FIRASmuK2")["bb"][2:25]
        print(code, (found / wanted).round(4))
        assert_close(found, wanted, 0.01)


def channel_model(powers, params=None, **options):
    params = {"r": {"prior": [0, 1]}} | (params or {})
    likelihood = {OURS: {"powers": powers, **options}}
    return get_model({"likelihood": likelihood, "theory": {"table": Table}, "params": params})


@pytest.mark.parametrize("galaxy", [None, "uniform"])
def test_cobaya_marginalises_the_galaxy_and_the_channels_as_we_do(galaxy):
    channels = WholeSkyChannels("B", True, [30, 60, 90], (27, 39, 93, 145, 225, 280))
    powers = channels.measure(rn.lcdm_spectra(120, r=0.05), GALAXY, 0)
    powers = replace(powers, gain_errors=[0, 0, 0.05, 0, 0, 0])
    ours, model = (
        rn.fit_parameters(powers, "r", galaxy=galaxy),
        channel_model(powers, galaxy=galaxy),
    )
    steps = np.array([-1, 0, 1])
    tried = ours.best("r") + ours.error("r") * steps
    logs = [model.loglike([each], return_derived=False) for each in tried]
    assert_close(np.polyfit(steps, logs, 2)[:2], [-0.5, 0], 0.1, scale=1)


def test_a_power_laws_parameter_is_never_left_idle():
    powers = WholeSkyChannels("B", True, [30, 60, 90]).measure(SCALAR, GALAXY, 0)
    with pytest.raises(ValueError, match="names A_dust"):
        channel_model(powers, {"A_dust": 5}, galaxy="moments")
    with pytest.warns(rn.InputWarning, match='"minimal" is used'):
        model = channel_model(powers, {"A_dust": {"prior": [0, 100]}})
    near, far = (model.loglike({"r": 0, "A_dust": each}, return_derived=False) for each in (5, 50))
    assert near > far + 3


def test_cobaya_takes_low_modes_beside_band_powers(tmp_path):
    sky, noise, centres = rn.lcdm_spectra(8, r=0.1), rn.Noise.white(0.02), rn.satellite_centres(17)
    rings = rn.simulate_rings(sky, 1.4, 17, centres=centres, noise=noise, rng=0)
    rn.save(modes := rn.low_modes(rings, lmax=8, noise=noise, fiducial=sky), tmp_path / "modes.h5")
    spectra = rn.predict_ring_spectra(sky := rn.lcdm_spectra(60, r=0.1), 0.9, n_rings=100)
    powers = rn.estimate(spectra, rn.Bands([2, 9, 30, 61]), spectra="BB", fiducial=sky)

    def logs(**options):
        given = {"likelihood": {OURS: options}, "theory": {"table": Table}}
        model = get_model(given | {"params": {"r": {"prior": [0, 1]}}})
        return np.array([model.loglike([r], return_derived=False) for r in (0.08, 0.12)])

    exact = [modes.log_likelihood(SCALAR + r * TENSOR) for r in (0.08, 0.12)]
    assert_close(logs(powers=modes), exact, 1e-9)
    both = logs(powers=[str(tmp_path / "modes.h5"), powers], lmin=9)
    assert_close(both - exact, logs(powers=powers, lmin=9), 0.05)
