"""The cases under a Galactic mask. They need the public test data."""

import csv
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from cases import compare, in_anafasts, namaster, peer, stages
from experiment import MASKED_EDGES, WMAP_EDGES, WMAP_IQU_EDGES, WMAP_SPECTRA
from tables import duration, figure, memory, print_table
from timing import namaster_python, run_job

SCALING_FILE = Path(__file__).parents[1] / "nbs" / "guide" / "optimal_scaling.csv"
OPTIMAL_LMAXES = (64, 96, 128, 192, 256)
STAGES = ["build", "each data set", "peak memory"]


def _namaster(job: str, **arguments: object) -> dict:
    return run_job(f"masked_namaster_jobs.{job}", python=namaster_python(), **arguments)


def _row(label: str, numbers: np.ndarray) -> list[str]:
    return [label, *(f"{each:.3g}" for each in numbers)]


@cache
def _optimal(lmax: int) -> dict:
    return run_job("masked_jobs.optimal", lmax=lmax)


def optimal() -> None:
    "`OptimalEstimator`: EE and BB of a ground telescope's day under the WMAP mask"
    print_table(
        ["L", *STAGES],
        ([L, in_anafasts(_optimal(L)["build"]), *stages(_optimal(L))[1:]] for L in OPTIMAL_LMAXES),
    )
    with SCALING_FILE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["lmax", "build_seconds", "further_seconds", "peak_mib"])
        for lmax in OPTIMAL_LMAXES:
            report = _optimal(lmax)
            writer.writerow([lmax, *(figure(report[name]) for name in ("build", "further", "mib"))])
    print(f"These are also in nbs/guide/{SCALING_FILE.name}.\n")
    share = max(_optimal(L)["further"] / _optimal(L)["build"] for L in OPTIMAL_LMAXES)
    if share > 1 / 20:
        raise SystemExit(f"A further data set took {share:.0%} of a build, which is over 5%.")


def _full_scale(job: str, last: int) -> None:
    found = run_job(f"full_scale_jobs.{job}", kind="cut at 15°", last=last)
    row = [last, in_anafasts(found["seconds"]), memory(found["mib"]), figure(found["worst"])]
    print_table(["bands end at ℓ", "time", "peak memory", "largest pull"], [row])


def full_50() -> None:
    "`estimate_optimal`: EE and BB to ℓ = 50, with a 36′ beam and a sky to 700, under a cut"
    _full_scale("one_channel", 50)


def full_200() -> None:
    "The same to ℓ = 200"
    _full_scale("one_channel", 200)


def full_channels() -> None:
    "The same for six channels of two splits"
    _full_scale("six_channels", 200)


def full_map(depth: float = 2, skies: int = 200) -> None:
    "EE and BB to ℓ = 200 from a map of nside 128 under the WMAP mask"
    ours = run_job("full_scale_jobs.masked_map", depth=depth)
    theirs = _namaster("masked_map", cl=ours["cl"], fwhm=np.radians(0.6), depth=depth, skies=skies)
    compare(("`estimate_optimal`", ours, f"NaMaster, {skies} simulations", theirs))
    print_table(
        ["NaMaster's error over ringnb's, from ℓ", "2", *map(str, range(20, 200, 20))],
        map(_row, ("EE", "BB"), np.divide(theirs["errors"], ours["errors"])),
    )
    print(
        f"ringnb's largest pull is {ours['worst']:.1f}. Summed over the cores, it takes "
        f"{duration(ours['processor'])}, and NaMaster {duration(theirs['processor'])}.\n"
    )


def full_accuracy(skies: int = 60) -> None:
    "The pulls of the first, and its errors over those of a whole model of a shorter sky"
    found = run_job("full_scale_jobs.accuracy", kind="cut at 15°", last=50, skies=skies)
    pulls = np.array(found["pulls"])
    each = {"mean pull": pulls.mean(0), "rms": (pulls**2).mean(0) ** 0.5, "error": found["ratios"]}
    print_table(
        ["band starts at ℓ", "2", "10", "20", "30", "40"],
        (_row(f"{n}, {k}", row) for k, rows in each.items() for n, row in zip(("EE", "BB"), rows)),
    )


def dense() -> None:
    "The same at L = 64, against the estimator written out in numpy"
    ours, theirs = _optimal(64), run_job("iteration_jobs.dense", lmax=64)
    whole = ours | {"seconds": ours["build"] + ours["further"]}
    compare(("`estimate_optimal`", whole, "dense matrices", theirs))
    ratios = np.divide(ours["errors"], theirs["errors"])
    print(f"Our BB errors are {ratios.min():.2f}–{ratios.max():.2f} times the dense ones.\n")


def iteration() -> None:
    "One step of the iteration for one polarized sky, on one thread"
    rows = []
    for lmax in (128, 256, 600):
        found = run_job("iteration_jobs.one_step", lmax=lmax)
        times = [duration(found[name]) for name in ("seconds", "ducc0")]
        rows.append([lmax, *times, figure(found["ducc0"] / found["seconds"]), memory(found["mib"])])
    peer_name = "ducc0 `synthesis_general` and its adjoint"
    print_table(["L", "ringnb", peer_name, "times faster", "peak memory"], rows)


def masked_estimate() -> None:
    "`estimate` under the WMAP mask: 700 rings of 50°, L = 2000, six spectra with windows"
    ours = run_job("masked_jobs.six_spectra", lmax=2000, one_sky=False)
    compare(
        ("errors of independent rings", ours, "NaMaster", namaster("six_spectra", galactic=True)),
        ("the same", ours, "wiggle", peer("wiggle")),
        ("each further data set", ours | {"seconds": ours["further"]}, "wiggle", peer("wiggle")),
    )
    rows = []
    for lmax, splits in [(500, 1), (2000, 1), (2000, 2)]:
        found = run_job("masked_jobs.six_spectra", lmax=lmax, one_sky=True, crossed=splits > 1)
        rows.append([lmax, splits, in_anafasts(found["seconds"]), memory(found["mib"])])
    print_table(["L, on one sky and without its ground", "splits", "time", "peak memory"], rows)


def filtered(skies: int = 100) -> None:
    "Lensing BB with errors, from rings less their ground and |m| < 3, under the WMAP mask"
    ours = run_job("masked_jobs.filtered")
    theirs = _namaster("filtered", cl=ours["cl"], skies=skies)
    print_table(
        ["band starts at ℓ", *map(str, MASKED_EDGES[:-1]), "time"],
        [
            [*_row("optimal", ours["errors"]), duration(ours["build"] + ours["further"])],
            [*_row("NaMaster", theirs["errors"]), duration(theirs["seconds"])],
        ],
    )
    print(
        f"NaMaster has {skies} simulations for the bias and the errors, and half as many for the "
        "transfer function. Each band takes the best of its set-ups, and the time is for one.\n"
    )


def masked_b_modes(skies: int = 100) -> None:
    "Errors on lensing BB under a mask: 20° at latitude 28.3°, a 200′ beam, 2 µK·arcmin, L = 120"
    errors, costs = [], []
    for kind in ("WMAP", "cut at 15°"):
        ours = run_job("masked_jobs.b_modes", kind=kind, skies=skies)
        pure = _namaster("b_modes", kind=kind, cl=ours["cl"], skies=skies)
        errors += [
            _row(f"{kind}: optimal, stated", np.divide(ours["errors"], ours["expected"])),
            _row(f"{kind}: optimal", np.std(ours["values"], axis=0, ddof=1) / ours["expected"]),
            _row(f"{kind}: NaMaster", np.min(pure["scatter"], axis=0)),
        ]
        costs += [[f"{kind}: optimal", *stages(ours)], [f"{kind}: NaMaster", *stages(pure)]]
    print_table(["band starts at ℓ", *map(str, MASKED_EDGES[:-1])], errors)
    print(
        f"Errors are the scatter over the same {skies} skies, over each estimator's own expected "
        "value. NaMaster has even noise, no pickup, and in each band the best of its set-ups. Its "
        "times are for one of them, and it gives no covariance.\n"
    )
    print_table(["estimator", *STAGES], costs)


def wmap() -> None:
    "TT of WMAP's 9-year V × W under its mask, over Planck's best fit"
    ours = run_job("masked_jobs.wmap")
    theirs = _namaster("wmap", tt=ours["tt"], beam=ours["beam"])
    rows = [[*_row("NaMaster", theirs["ratios"]), "", "", duration(theirs["seconds"])]]
    for name in ("estimate_optimal", "estimate"):
        found = ours[name]
        apart = np.subtract(found["ratios"], theirs["ratios"]) / found["errors"]
        scores = [f"{found['chi2']:.1f}", f"{apart @ apart:.1f}", duration(found["seconds"])]
        rows += [[*_row(f"`{name}`", found["ratios"]), *scores]]
        rows += [[*_row("its error", found["errors"]), "", "", ""]]
    header = ["band starts at ℓ", *map(str, WMAP_EDGES[:-1]), "χ²", "from NaMaster", "time"]
    print_table(header, rows)


def wmap_maps(skies: int = 300) -> None:
    "WMAP's 7-year V × W at nside 32 under its mask, as `SkyMap`s: D_ℓ in µK²"
    ours = run_job("masked_jobs.wmap_maps")
    theirs = _namaster("wmap_maps", cl=ours["cl"], window=ours["window"], skies=skies)
    rows = []
    for at, name in enumerate(WMAP_SPECTRA):
        digits = 0 if name == "TT" else 2
        rows.append([f"{name}, ΛCDM", *(f"{each:.{digits}f}" for each in ours["model"][at])])
        for label, found in [("ringnb", ours), ("NaMaster", theirs)]:
            pairs = zip(found["values"][at], found["errors"][at])
            rows.append([label, *(f"{a:.{digits}f} ± {b:.{digits}f}" for a, b in pairs)])
    print_table(["ℓ", *(f"{a}–{b - 1}" for a, b in pairwise(WMAP_IQU_EDGES))], rows)
    print(
        f"CPU time: ringnb {duration(ours['seconds'])}, with its covariance. NaMaster "
        f"{duration(theirs['first'])} for the values, and {duration(theirs['seconds'])} with "
        f"{skies} simulations for the errors and the aliasing.\n"
    )
