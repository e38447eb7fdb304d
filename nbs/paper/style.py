"""The colours and the two kinds of panel that the paper's notebooks share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ringnb import BandPowers, SkySpectra

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
VERMILION, PURPLE, SKY_BLUE = "#D55E00", "#CC79A7", "#56B4E9"
GREY = "#777777"


def bands_and_residuals(
    ax: Axes, residual_ax: Axes, result: BandPowers, name: str, sky: SkySpectra
) -> np.ndarray:
    """Draw one spectrum of `result` over `sky`, and return the residuals that are drawn below it.

    They are in sigma, from the sky seen through the windows. The legend is left to the caller.
    """
    expected, error = result.expected(sky)[name], result.error(name)
    ell = np.arange(result.edges[0], min(result.edges[-1], sky.lmax + 1))
    edges = result.edges - 0.5
    ax.plot(ell, sky.dl(name)[ell], color=GREY, lw=1, label="sky")
    ax.hlines(expected, edges[:-1], edges[1:], color=ORANGE, lw=2, label="sky through the windows")
    ax.errorbar(
        result.ell, result[name], error, fmt="o", ms=2.5, lw=1, color=BLUE, label="estimate"
    )
    ax.set_ylabel(rf"$D_\ell^{{{name}}}$ [µK$^2$]")
    ax.tick_params(labelbottom=False)

    pulls = (result[name] - expected) / error
    limit = max(3.5, 1.2 * np.abs(pulls).max())
    residual_ax.axhspan(-1, 1, color="0.9", lw=0)
    residual_ax.axhline(0, color=ORANGE, lw=1)
    residual_ax.plot(result.ell, pulls, "o", ms=2.5, color="black")
    residual_ax.set(xlim=ax.get_xlim(), xlabel=r"$\ell$")
    residual_ax.set(ylim=(-limit, limit), ylabel=r"residual [$\sigma$]")
    return pulls


def signed_loglog(ax: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    "Draw |y| on logarithmic axes: solid where y is positive, and dashed where it is negative."
    y = np.asarray(y)
    (line,) = ax.loglog(x, np.where(y > 0, y, np.nan), **style)
    negative = {**style, "color": line.get_color(), "label": None, "dashes": (3, 1.5)}
    ax.loglog(x, np.where(y < 0, -y, np.nan), **negative)
