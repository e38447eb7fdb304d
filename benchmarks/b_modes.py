"""The errors on BB from the torus and from NaMaster, by Monte Carlo over the same skies."""

import math

import numpy as np
from cases import namaster, ours, stages
from experiment import LAST_EDGE, ground_edges
from tables import print_table

RESAMPLES = 2000


def _plus_minus(samples: np.ndarray, digits: int) -> str:
    "The first of `samples` is the measurement, and the rest are its resamplings."
    return f"{samples[0]:.{digits}f} ± {samples[1:].std():.{digits}f}"


def b_modes(skies: int = 200) -> None:
    "Errors on lensing BB: 20° at latitude 28.3°, a 60′ beam, 2 µK·arcmin, skies to ℓ = 400"
    torus = ours("b_modes", skies=skies)
    pure = namaster("b_modes", cl=torus["cl"], skies=skies)
    if not math.isclose(torus["fingerprint"], pure["fingerprint"], rel_tol=1e-8):
        raise SystemExit("The two environments drew different skies: give them the same numpy.")

    # Both estimators are resampled over the same skies, since their errors are correlated.
    picks = np.random.default_rng(0).integers(skies, size=(1 + RESAMPLES, skies))
    picks[0] = np.arange(skies)
    scaled = np.array([np.divide(each["values"], each["expected"]) for each in (torus, pure)])
    scatter, means = scaled[:, picks].std(axis=2, ddof=1), scaled.mean(axis=1)
    ratio, stated = scatter[0] / scatter[1], np.divide(torus["errors"], torus["expected"])
    edges = ground_edges(LAST_EDGE)
    print_table(
        ["ℓ", "torus, stated", "torus", "NaMaster", "torus / NaMaster"]
        + ["mean of torus", "mean of NaMaster"],
        (
            [f"{low}–{high - 1}", f"{stated[band]:.3f}"]
            + [_plus_minus(each, 3) for each in scatter[..., band]]
            + [_plus_minus(ratio[:, band], 2), *(f"{each:.3f}" for each in means[:, band])]
            for band, (low, high) in enumerate(zip(edges, edges[1:]))
        ),
    )
    print(
        f"Errors are the scatter over {skies} skies. Each error and mean is divided by that "
        "estimator's own expected value, and ± is from a bootstrap over the skies.\n"
        f"The mean ratio over ℓ = 20–{LAST_EDGE - 1} is {_plus_minus(ratio[:, 1:].mean(1), 3)}. "
        f"Below ℓ = 20, NaMaster's error is {_plus_minus(1 / ratio[:, 0], 2)} times the torus's.\n"
        "Both have bands that are flat in C_l. "
        "Only the torus's data hold ground pickup. NaMaster has three masks, each for the bands "
        "that it suits. The two have the same skies and noise level, but separate noise draws.\n"
    )
    print_table(
        ["estimator", "build", "each data set", "peak memory"],
        [["`TorusEstimator`", *stages(torus)], ["NaMaster, for each mask", *stages(pure)]],
    )
