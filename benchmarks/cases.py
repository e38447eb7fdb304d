"""The timings. Each case prints one table, and its docstring is the table's title."""

import csv
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from experiment import STREAM_SAMPLES
from tables import duration, figure, memory, print_table
from timing import Report, namaster_python, run_job

SCALING_FILE = Path(__file__).parents[1] / "nbs" / "guide" / "scaling.csv"
LMAXES, RING_COUNTS = (500, 1000, 2000, 3500, 5000), (700, 1400, 2800, 7000)


@cache
def ours(job: str, **arguments: object) -> Report:
    return run_job(f"ringnb_jobs.{job}", **arguments)


@cache
def peer(job: str, **arguments: object) -> Report:
    return run_job(f"peer_jobs.{job}", **arguments)


def namaster(job: str, **arguments: object) -> Report:
    return run_job(f"namaster_jobs.{job}", python=namaster_python(), **arguments)


def in_anafasts(seconds: float) -> str:
    "A time, and the same in units of healpy's `anafast(iter=0)` at nside 1024 and l = 2000."
    unit = run_job("peer_jobs.anafast")["seconds"]  # afresh, since a shared machine's speed drifts
    return f"{duration(seconds)}, {figure(seconds / unit)} A"


def _cost(report: Report) -> list[str]:
    return [duration(report["seconds"]), memory(report["mib"])]


def compare(*rows: tuple[str, Report, str, Report]) -> None:
    print_table(
        ["work", "time", "peak memory", "peer", "its time", "its memory", "times faster"],
        (
            [work, *_cost(one), name, *_cost(other), figure(other["seconds"] / one["seconds"])]
            for work, one, name, other in rows
        ),
    )


def stages(report: Report) -> list[str]:
    "The cells for an estimator that is built once and applied often."
    return [duration(report["build"]), duration(report["further"]), memory(report["mib"])]


def harmonics() -> None:
    "The three ring harmonics, L = 3000, at 50°"
    compare(
        ("`ring_harmonics`", ours("harmonics"), "ducc0 `leg2alm`, one ring", peer("leg2alm")),
        ("the same", ours("harmonics"), "`np.full` of the result", peer("full")),
    )


def estimate() -> None:
    "Six spectra with covariance and windows: 700 rings of 50°, L = 2000, 40 bands"
    anafast = ("healpy `anafast(iter=0)`, nside 1024", peer("anafast"))
    compare(
        ("`estimate`", ours("estimate"), *anafast),
        ("without a fiducial", ours("estimate", fiducial=False), *anafast),
        ("a built `Estimator`", ours("built_estimator"), "`scipy.fft.rfft`", ours("rfft")),
    )


def estimate_namaster() -> None:
    "Six spectra with windows, L = 2000, 40 bands: 700 rings of 50°, or a masked map"
    compare(("`estimate`", ours("estimate"), "NaMaster, nside 1024", namaster("six_spectra")))


def simulate() -> None:
    "A simulation in T, Q and U, L = 2000"
    synfast = ("healpy `synfast`, nside 1024", peer("synfast"))
    compare(("`simulate_rings`, 700 rings", ours("simulate"), *synfast))


def stream() -> None:
    "`rings_from_stream`, 10 million samples"
    binning = ("numpy binning, nside 256", peer("binning"))
    compare(
        *(
            (
                f"{n_rings} rings, nphi = {nphi}",
                ours("stream", n_rings=n_rings, nphi=nphi),
                *binning,
            )
            for n_rings, nphi in [(100, 1024), (1000, 256), (1000, 1024)]
        )
    )


def focal_plane() -> None:
    "`rings_from_focal_plane`, from pointing on the sky to rings and their noise: 100 detectors"
    binned = STREAM_SAMPLES / peer("binning")["seconds"]
    rows = []
    for turns in (10, 1):
        report = ours("focal_plane", turns=turns)
        rate = STREAM_SAMPLES / report["seconds"]
        rows.append(
            [turns, f"{rate:.2g}", f"{binned:.2g}", figure(rate / binned), memory(report["mib"])]
        )
    header = ["turns a ring", "samples a second", "numpy binning's", "ratio", "peak memory"]
    print_table(header, rows)


def overlap() -> None:
    "`estimate` with the covariance of overlapping rings: 20°, one day at latitude 28.3°"
    sizes = [(300, 100), (700, 1000)]
    reports = (ours("overlap", lmax=lmax, n_rings=n_rings) for n_rings, lmax in sizes)
    print_table(
        ["rings", "L", "time", "peak memory"],
        ([*size, in_anafasts(r["seconds"]), memory(r["mib"])] for size, r in zip(sizes, reports)),
    )


def _torus(lmax: int) -> None:
    def rows() -> Iterator[list[str]]:
        once = ours("torus_once", lmax=lmax)
        yield ["`estimate_torus`", in_anafasts(once["seconds"]), "", memory(once["mib"])]
        yield ["`TorusEstimator`: six spectra, covariance", *stages(ours("torus", lmax=lmax))]
        yield ["NaMaster, pure B: EE, EB and BB", *stages(namaster("pure_b", lmax=lmax))]

    print_table(["estimator", "build", "each data set", "peak memory"], rows())


def torus_200() -> None:
    "A ground telescope's day, L = 200"
    _torus(200)


def torus_600() -> None:
    "A ground telescope's day, L = 600"
    _torus(600)


def import_time() -> None:
    "The time to import"
    print_table(
        ["package", "time"],
        (
            [module, duration(peer("import_time", module=module)["seconds"])]
            for module in ("ringnb", "healpy")
        ),
    )


def large() -> None:
    "`estimate` at L = 10,000: 700 rings of 50°, 40 bands"
    print_table(["time", "peak memory"], [_cost(ours("estimate", lmax=10_000))])


def scaling() -> None:
    "`estimate` against L and the number of rings: 50°, 40 bands"
    points = [("lmax", lmax, 700) for lmax in LMAXES]
    points += [("n_rings", 2000, count) for count in RING_COUNTS]
    reports = [ours("estimate", lmax=lmax, n_rings=count) for _, lmax, count in points]
    print_table(
        ["L", "rings", "time", "peak memory"],
        ([*point[1:], *_cost(report)] for point, report in zip(points, reports)),
    )
    with SCALING_FILE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["varied", "lmax", "n_rings", "seconds", "peak_mib"])
        for point, report in zip(points, reports):
            writer.writerow([*point, f"{report['seconds']:.3g}", round(report["mib"])])
    print(f"These are also in nbs/guide/{SCALING_FILE.name}.\n")
    growth = reports[len(LMAXES) - 1]["seconds"] / reports[0]["seconds"]
    if growth > (LMAXES[-1] / LMAXES[0]) ** 2:
        raise SystemExit(f"The time grew {growth:.0f} times, which is faster than L².")
