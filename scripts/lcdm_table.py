"""Write the table behind `ringnb.lcdm_spectra` with CLASS: `make lcdm-table`."""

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


def solve(settings: dict) -> Class:
    model = Class()
    model.set(COSMOLOGY | settings)
    model.compute()
    return model


def main() -> None:
    tensor, scalar = solve(TENSOR), solve(SCALAR)
    # A run without scalars takes no A_s, so set the tensors' amplitude here.
    to_unit_r = SCALAR["A_s"] / tensor.get_primordial()["P_tensor(k)"][0]
    tensor_cl = {name: to_unit_r * cl for name, cl in tensor.raw_cl(LMAX).items()}
    parts = {
        "unlensed": (scalar.raw_cl(LMAX), ("tt", "ee", "te")),
        "lensed": (scalar.lensed_cl(LMAX), ("tt", "ee", "bb", "te")),
        "tensor": (tensor_cl, ("tt", "ee", "bb", "te")),
    }
    ell = np.arange(LMAX + 1)
    to_dl = T_CMB_UK**2 * ell * (ell + 1) / (2 * np.pi)
    columns = {"ell": ell}
    for part, (spectra, names) in parts.items():
        columns |= {f"{part}_{name.upper()}": spectra[name] * to_dl for name in names}
    header = [
        f"D_l in uK^2 from CLASS (classy {version('classy')}, arXiv:1104.2933); tensors for r = 1",
        f"cosmology: {COSMOLOGY}",
        f"scalar run: {SCALAR}",
        f"tensor run: {TENSOR}",
        " ".join(columns),
    ]
    formats = ["%d"] + ["%.6e"] * (len(columns) - 1)
    np.savetxt(TABLE, np.column_stack(list(columns.values())), formats, header="\n".join(header))


if __name__ == "__main__":
    main()
