"""Write the tables behind `ringnb.lcdm_spectra` with CLASS: `make lcdm-table`.

Give "lcdm" or "tau" as an argument to write only that one.
"""

import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
from classy import Class

LMAX = 5000
T_CMB_UK = 2.7255e6
TABLE = Path(__file__).parents[1] / "ringnb" / "data" / "lcdm.txt"

# Planck 2018 best fit to TT,TE,EE+lowE+lensing (arXiv:1807.06209, table 1).
COSMOLOGY = {
    "omega_b": 0.022383,
    "omega_cdm": 0.12011,
    "H0": 67.32,
    "tau_reio": 0.0543,
    "k_pivot": 0.05,
    "N_ur": 2.0328,
    "N_ncdm": 1,
    "m_ncdm": 0.06,
    "T_cmb": 2.7255,
}
SCALAR = {
    "A_s": 2.100549e-9,
    "n_s": 0.96605,
    "output": "tCl,pCl,lCl",
    "lensing": "yes",
    "non_linear": "hmcode",
    "l_max_scalars": LMAX,
    "delta_l_max": 2000,
    "accurate_lensing": 1,
    "k_max_tau0_over_l_max": 8,
    "l_linstep": 20,
    "l_logstep": 1.05,
}
# A flat tensor spectrum makes every C_l proportional to r.
TENSOR = {
    "output": "tCl,pCl",
    "modes": "t",
    "r": 1,
    "n_t": 0,
    "alpha_t": 0,
    "l_max_tensors": LMAX,
    "k_max_tau0_over_l_max": 4,
    # At the default time step, numerical noise swamps TT above l = 1000.
    "perturbations_sampling_stepsize": 0.01,
    "l_linstep": 10,
    "l_logstep": 1.05,
}
# Reionization changes only the largest scales, once A_s exp(-2 tau) is held.
TAUS = (0.01, 0.02, 0.03, 0.04, 0.047, 0.0543, 0.062, 0.07, 0.08, 0.09, 0.1, 0.115, 0.13, 0.15)
TAU_LMAX = 200
TAU_SCALAR = {
    "A_s": SCALAR["A_s"],
    "n_s": SCALAR["n_s"],
    "output": "tCl,pCl",
    "l_max_scalars": 2 * TAU_LMAX,
    "k_max_tau0_over_l_max": 4,
    "l_linstep": 20,
    "l_logstep": 1.05,
}
TAU_TENSOR = TENSOR | {
    "l_max_tensors": 2 * TAU_LMAX,
    "perturbations_sampling_stepsize": 0.05,
    # CLASS follows the photons only to multipole 5, which puts EE up to 6% high near l = 20.
    # Going further is slow, and matters only at low l, so the main table takes those from here.
    "l_max_g_ten": 25,
    "l_max_pol_g_ten": 25,
}
TENSOR_RUNS = f"{TAU_TENSOR} up to l = {TAU_LMAX}, then {TENSOR}"


def solve(settings: dict) -> Class:
    model = Class()
    model.set(COSMOLOGY | settings)
    model.compute()
    return model


def tensor_spectra(settings: dict, lmax: int) -> dict[str, np.ndarray]:
    tensor = solve(settings)
    # A run without scalars takes no A_s, so set the tensors' amplitude here.
    to_unit_r = SCALAR["A_s"] / tensor.get_primordial()["P_tensor(k)"][0]
    return {name: to_unit_r * cl for name, cl in tensor.raw_cl(lmax).items()}


def as_columns(**parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    "D_l in uK^2, by part and spectrum."
    columns = {}
    for part, spectra in parts.items():
        ell = np.arange(len(spectra["tt"]))
        to_dl = T_CMB_UK**2 * ell * (ell + 1) / (2 * np.pi)
        names = ("tt", "ee", "te") if part == "unlensed" else ("tt", "ee", "bb", "te")
        columns |= {f"{part}_{name.upper()}": spectra[name] * to_dl for name in names}
    return columns


def header(what: str, scalar: dict, tensor: dict | str, names: list[str]) -> str:
    lines = [
        f"{what} in uK^2 from CLASS (classy {version('classy')}, arXiv:1104.2933); "
        "tensors for r = 1",
        f"cosmology: {COSMOLOGY}",
        f"scalar run: {scalar}",
        f"tensor run: {tensor}",
        " ".join(names),
    ]
    return "\n".join(lines)


def write_lcdm() -> None:
    scalar, tensor = solve(SCALAR), tensor_spectra(TENSOR, LMAX)
    for name, low in tensor_spectra(TAU_TENSOR, TAU_LMAX).items():
        tensor[name][: TAU_LMAX + 1] = low
    columns = as_columns(
        unlensed=scalar.raw_cl(LMAX),
        lensed=scalar.lensed_cl(LMAX),
        tensor=tensor,
    )
    np.savetxt(
        TABLE,
        np.column_stack([np.arange(LMAX + 1), *columns.values()]),
        ["%d"] + ["%.6e"] * len(columns),
        header=header("D_l", SCALAR, TENSOR_RUNS, ["ell", *columns]),
    )


def at_tau(tau: float) -> dict[str, np.ndarray]:
    columns = as_columns(
        unlensed=solve(TAU_SCALAR | {"tau_reio": tau}).raw_cl(TAU_LMAX),
        tensor=tensor_spectra(TAU_TENSOR | {"tau_reio": tau}, TAU_LMAX),
    )
    return {name: dl * np.exp(2 * (tau - COSMOLOGY["tau_reio"])) for name, dl in columns.items()}


def write_tau() -> None:
    runs = {tau: at_tau(tau) for tau in TAUS}
    usual, ell = runs[COSMOLOGY["tau_reio"]], np.arange(TAU_LMAX + 1)
    blocks = [
        np.column_stack([0 * ell + tau, ell, *(run[name] - usual[name] for name in usual)])
        for tau, run in runs.items()
    ]
    what = "The change of D_l with tau, at fixed A_s exp(-2 tau),"
    np.savetxt(
        TABLE.with_name("tau.txt"),
        np.vstack(blocks),
        ["%g", "%d"] + ["%.5g"] * len(usual),
        header=header(what, TAU_SCALAR, TAU_TENSOR, ["tau", "ell", *usual]),
    )


if __name__ == "__main__":
    writers = {"lcdm": write_lcdm, "tau": write_tau}
    for table in sys.argv[1:] or writers:
        writers[table]()
