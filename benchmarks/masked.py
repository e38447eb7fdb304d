"""The cases under a Galactic mask. They need the public test data."""

import numpy as np
from cases import stages
from experiment import MASKED_EDGES, WMAP_EDGES
from tables import duration, print_table
from timing import namaster_python, run_job

STAGES = ["build", "each data set", "peak memory"]


def _namaster(job: str, **arguments: object) -> dict:
    return run_job(f"masked_namaster_jobs.{job}", python=namaster_python(), **arguments)


def _row(label: str, numbers: np.ndarray) -> list[str]:
    return [label, *(f"{each:.3g}" for each in numbers)]


def optimal() -> None:
    "`OptimalEstimator`: EE and BB of a ground telescope's day under the WMAP mask"
    print_table(
        ["L", *STAGES],
        ([lmax, *stages(run_job("masked_jobs.optimal", lmax=lmax))] for lmax in (128, 256)),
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
