"""From a simulated season's time streams to r and tau, by one `ringnb run`.

The Galaxy is PySM's d1 and s1, from the public data in the folder that RINGNB_DATA names.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import healpy as hp
import numpy as np

import ringnb as rn

ROOT = Path(__file__).resolve().parents[1]
sys.path += [str(ROOT), str(ROOT / "nbs" / "guide")]

import mock_season as season  # noqa: E402

from tests.support.real_galaxy import pysm_map  # noqa: E402

TRUTH = {"r": 0.05, "tau": 0.06}
GALAXY_LMAX = 180  # PySM's maps have nside 64

OWN_CHANNEL = """
[rings.{ghz}a]
data = "{ghz}_day1.h5"
nphi = {nphi}
fold = {fold}
no_calibrate = true

[rings.{ghz}b]
data = "{ghz}_day2.h5"
nphi = {nphi}
fold = {fold}
no_calibrate = true

[channel.{ghz}]
data = ["rings.{ghz}a", "rings.{ghz}b"]
frequency = {ghz}
fwhm = {fwhm}
ellipticity = {season.ELLIPTICITY}
beam_angle = {season.BEAM_ANGLE}
mask = "mask.fits"
"""
OUTSIDE_CHANNEL = """
[channel.{ghz}]
data = "{ghz}.fits"
frequency = {ghz}
fwhm = {fwhm}
mask = "patch.fits"
"""
ANALYSIS = """
[null]
bands = {edges}
spectra = ["EE", "BB"]

[estimate]
bands = {edges}
flat = "Cl"
spectra = ["EE", "BB"]
fiducial = "guess.h5"

[modes]
data = "channel.145"
template = ["30.fits", "channel.220"]
fiducial = "guess.h5"
lmax = {low}

[map]
data = "channel.145"
fields = "EB"
lmax = {last}

[fit.uniform]
data = ["modes", "estimate"]
lmin = {first}
galaxy = "uniform"
free = ["r", "tau"]

[fit.moments]
data = ["modes", "estimate"]
lmin = {first}
free = ["r", "tau"]
"""


def analysis_text(lmax: int, last: int) -> str:
    nphi, fold = season.sampling(lmax)
    parts = [f'title = "The challenge, with a sky to l = {lmax}"\n']
    for ghz in season.INSTRUMENTS:
        form = OWN_CHANNEL if ghz in season.TELESCOPE else OUTSIDE_CHANNEL
        fwhm = season.INSTRUMENTS[ghz][0]
        parts.append(form.format(ghz=ghz, nphi=nphi, fold=fold, fwhm=fwhm, season=season))
    low = min(last // 2, 20)  # the modes end here, and the bands of the fits follow them
    edges = [2, *np.linspace(low + 1, last + 1, 5).round().astype(int).tolist()]
    return "".join([*parts, ANALYSIS.format(edges=edges, last=last, low=low, first=low + 1)])


def skies(data: Path, lmax: int, rng: np.random.Generator) -> np.ndarray:
    "The CMB and the Galaxy at each frequency, as equatorial a_lm."
    alms = rn.simulate_skies(rn.lcdm_spectra(lmax, **TRUTH), list(season.INSTRUMENTS), rng=rng)
    # A sharp end in l would spread the bright plane over the whole sky.
    share = np.arange(GALAXY_LMAX + 1) / min(lmax, GALAXY_LMAX)
    taper = np.cos(np.pi / 2 * np.clip((share - 0.6) / 0.4, 0, 1)) ** 2
    for alm, ghz in zip(alms, season.INSTRUMENTS):
        maps = sum(pysm_map(data, model, ghz) for model in ("d1", "s1"))
        galaxy = hp.Rotator(coord="GC").rotate_alm(hp.map2alm(maps, GALAXY_LMAX))
        galaxy = [hp.almxfl(each, taper) for each in galaxy]
        alm += hp.resize_alm(galaxy, GALAXY_LMAX, GALAXY_LMAX, lmax, lmax)
    return alms


def one_seed(options: argparse.Namespace, seed: int) -> dict[str, rn.Posterior]:
    "The posteriors of one season, by their stages. Files that are there already are used again."
    folder = options.out / f"lmax{options.lmax}-radii{options.radii}-nside{options.nside}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    if not (path := folder / "analysis.toml").exists():
        start, rng = time.perf_counter(), np.random.default_rng(seed)
        alms = skies(options.data, options.lmax, rng)
        season.write_season(folder, alms, radii=options.radii, nside=options.nside, rng=rng)
        rn.save(rn.lcdm_spectra(options.lmax, r=0.03), folder / "guess.h5")
        print(f"seed {seed}: simulated in {time.perf_counter() - start:.0f} s", flush=True)
    path.write_text(analysis_text(options.lmax, min(options.last, options.lmax)))
    status = subprocess.run([Path(sys.executable).with_name("ringnb"), "run", path]).returncode
    if status not in (0, 3):  # one null suite in a hundred fails by chance, and says so
        sys.exit(status)
    return {n: rn.load(folder / f"analysis_results/fit.{n}.h5") for n in ("uniform", "moments")}


def main() -> None:
    shown = argparse.ArgumentDefaultsHelpFormatter
    add = (
        parser := argparse.ArgumentParser(description=__doc__, formatter_class=shown)
    ).add_argument
    add("--seeds", type=int, nargs="+", default=[0], help="a season for each")
    add("--lmax", type=int, default=season.TRUE_LMAX, help="where the sky ends")
    add("--last", type=int, default=100, help="the last multipole of the bands")
    add("--radii", type=int, default=1, help="of the focal plane, with four detectors at each")
    add("--nside", type=int, default=64, help="of the outside maps")
    add("--out", type=Path, default=Path("challenge"), help="a folder for all the files")
    add("--data", type=Path, default=os.environ.get("RINGNB_DATA"), help="the public data")
    options = parser.parse_args()
    if options.data is None or not (options.data / "maps").is_dir():
        parser.error("set RINGNB_DATA to the public test data: see nbs/contributing.ipynb")
    pulls = {}
    for seed in options.seeds:
        for stage, posterior in one_seed(options, seed).items():
            for name, truth in TRUTH.items():
                label, found = f"{name} from fit.{stage}", f"< {posterior.upper(name):.3g} (95%)"
                if name not in posterior.limits:
                    mean, error = posterior.mean(name), posterior.error(name)
                    pulls.setdefault(label, []).append(pull := (mean - truth) / error)
                    found = f"= {mean:.4f} +/- {error:.4f}, pull {pull:+.2f}"
                print(f"seed {seed}: {label} {found}; truth {truth}, PTE {posterior.pte:.2g}")
    for label, each in pulls.items():
        rms = np.sqrt(np.mean(np.square(each)))
        print(f"{label}: mean pull {np.mean(each):+.2f}, rms {rms:.2f}, of {len(each)} seed(s)")


if __name__ == "__main__":
    main()
