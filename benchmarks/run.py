"""Time ringnb and its peers, warm, each in a process of its own, and print markdown tables."""

import argparse
import os
import platform
import time
from pathlib import Path

import cases
import masked
from b_modes import b_modes

TIMINGS = {
    "harmonics": cases.harmonics,
    "estimate": cases.estimate,
    "estimate-namaster": cases.estimate_namaster,
    "simulate": cases.simulate,
    "stream": cases.stream,
    "focal-plane": cases.focal_plane,
    "overlap": cases.overlap,
    "torus-200": cases.torus_200,
    "torus-600": cases.torus_600,
    "import": cases.import_time,
    "large": cases.large,
    "scaling": cases.scaling,
}
STUDIES = {"b-modes": b_modes, "masked-b-modes": masked.masked_b_modes, "wmap": masked.wmap}
STUDIES |= {"masked-estimate": masked.masked_estimate, "filtered": masked.filtered}
STUDIES |= {"wmap-maps": masked.wmap_maps, "full-map": masked.full_map}
OPTIMAL = {"optimal": masked.optimal, "dense": masked.dense, "iteration": masked.iteration}
OPTIMAL |= {"full-50": masked.full_50, "full-200": masked.full_200}
OPTIMAL |= {"full-channels": masked.full_channels, "full-accuracy": masked.full_accuracy}
CASES = TIMINGS | OPTIMAL | STUDIES
NEED_NAMASTER = {"estimate-namaster", "torus-200", "torus-600", *STUDIES}
THREAD_VARIABLES = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "DUCC0_NUM_THREADS"]
DEFAULT_NAMASTER = Path(__file__).resolve().parents[1] / ".tools" / "namaster"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {name:19}{case.__doc__}" for name, case in CASES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", help="by default those up to scaling")
    parser.add_argument("--threads", type=int, default=2, help="for each job (default: 2)")
    arguments = parser.parse_args()
    arguments.cases = arguments.cases or list(TIMINGS)
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(CASES)}")
    if arguments.threads < 1:
        parser.error(f"--threads must be at least 1, not {arguments.threads}")
    namaster = os.environ.setdefault("NAMASTER", str(DEFAULT_NAMASTER))
    if NEED_NAMASTER & set(arguments.cases) and not Path(namaster, "bin", "python").exists():
        parser.error(
            f"NaMaster is not in {namaster}: run `make namaster`, or set NAMASTER to an "
            "environment that has it"
        )
    return arguments


def limit_threads(threads: int) -> None:
    "Hold every job to `threads`. Some libraries count the cores, so on Linux limit those too."
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])


def main() -> None:
    arguments, start = parse_arguments(), time.perf_counter()
    limit_threads(arguments.threads)
    print(
        f"Threads: {arguments.threads}, on {platform.system()} {platform.machine()}. Times are the "
        "best of up to five warm runs. Peak memory is that of the whole process.\n"
    )
    for name in arguments.cases:
        print(f"### {CASES[name].__doc__}\n", flush=True)
        CASES[name]()
    print(f"The run took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
