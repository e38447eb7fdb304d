"""The numbers behind explore.ipynb, for every setting of its sliders. explorer.js draws them."""

import base64
import json
import math
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import healpy as hp
import numpy as np
from numpy.typing import ArrayLike

import ringnb as rn

RADII, WIDTHS, CUTS = range(10, 91, 10), (20, 40, 60, 80, 120), (2, 10, 20, 30, 40)
FIRST, STOP = 2, 482  # the multipoles of the bands: every width divides their number
N_RINGS, BEAM = 20, rn.Beam.gaussian(np.radians(0.5))
LMAX = 800  # the beam leaves under 2e-4 of the power here
SPECTRUM = rn.lcdm_spectra(LMAX)["EE"]

# The globe's axes on the screen: to the right, upwards, and towards the reader.
TILT = np.radians(30)
VIEW = np.array([[0, 1, 0], [-np.cos(TILT), 0, np.sin(TILT)], [np.sin(TILT), 0, np.cos(TILT)]])
PIXELS, LONGEST_STICK = 120, 0.16
# Each spot's colatitude and longitude, in degrees, and its sign.
SPOTS = [(38, -52, 1), (38, 52, -1), (78, 0, 1), (28, 180, 1)]


def ring_spectra(field: str, degrees: int) -> rn.RingSpectra:
    "The mean spectra of a sky whose power is all in `field`, which is E or B."
    sky = rn.SkySpectra(**{2 * field: SPECTRUM})
    return rn.predict_ring_spectra(sky, np.radians(degrees), beam=BEAM, n_rings=N_RINGS)


def forecast(field: str, spectra: rn.RingSpectra, width: int, mmin: int) -> rn.BandPowers:
    "EE and BB, in the bands whose centres lie above the multipoles that the cut hides."
    every = rn.Bands.linear(FIRST, STOP, width)
    bands = rn.Bands(every.edges[np.argmax(every.ell > mmin / np.sin(spectra.theta)) :])
    sky = rn.SkySpectra(**{2 * field: SPECTRUM})
    return rn.estimate(spectra, bands, spectra=["EE", "BB"], mmin=mmin, beam=BEAM, fiducial=sky)


@cache
def pattern() -> np.ndarray:
    "The a_lm of a few round spots, about which E and B are easy to tell by eye."
    spikes, ell = np.zeros(hp.nside2npix(32)), np.arange(17)
    colatitudes, longitudes, signs = np.transpose(SPOTS)
    spikes[hp.ang2pix(32, *np.radians([colatitudes, longitudes]))] = signs
    # This profile keeps each spot's polarization close to it.
    profile = (ell - 1) * (ell + 2) * (ell > 1) * hp.gauss_beam(np.radians(30), ell[-1])
    return hp.almxfl(hp.map2alm(spikes, ell[-1], iter=0), profile)


def polarization(field: str, degrees: int) -> np.ndarray:
    "Q + iU of that field, as E or as B, about every 9 degrees round a ring about the pole."
    alm, theta = np.outer([name == field for name in "TEB"], pattern()), np.radians(degrees)
    # So few samples would alias, so the ring is scanned finely and then thinned.
    _, q, u = rn.scan_alm(alm, theta, [[0, 0]], nphi=4 * round(40 * np.sin(theta))).tqu[0]
    return (q + 1j * u)[::4]


def sticks(field: str) -> dict[int, list]:
    "For each ring, its visible sticks on the screen: x and y of the middle, and of half the stick."
    rings = {degrees: polarization(field, degrees) for degrees in range(10, 111, 10)}
    scale = LONGEST_STICK / 2 / max(np.abs(values).max() for values in rings.values())
    drawn = {}
    for degrees, values in rings.items():
        theta, phi = np.radians(degrees), 2 * np.pi * np.arange(len(values)) / len(values)
        place, across = (hp.ang2vec(np.full_like(phi, t), phi) for t in (theta, np.pi / 2))
        along = np.cross([0, 0, 1], across)
        half = scale * np.abs(values) * np.exp(0.5j * np.angle(values))
        half = half.real[:, None] * np.cross(along, place) + half.imag[:, None] * along
        front = place @ VIEW[2] > 0.1
        drawn[degrees] = np.hstack([place @ VIEW[:2].T, half @ VIEW[:2].T])[front].round(3).tolist()
    return drawn


def shading() -> np.ndarray:
    "The field itself over the globe's square, from the top row down."
    x, y = np.meshgrid(np.linspace(-1, 1, PIXELS), np.linspace(1, -1, PIXELS))
    places = np.stack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))], -1) @ VIEW
    values = hp.get_interp_val(hp.alm2map(pattern(), 32), *hp.vec2ang(places))
    return values.reshape(x.shape)


def banded_kernel(degrees: int, width: int) -> np.ndarray:
    "P_23 as (m, band), averaged over each band's multipoles, as far as its modes reach."
    theta = np.radians(degrees)
    mmax = min(STOP - 1, math.ceil(STOP * np.sin(theta)) + 20)
    kernel = rn.ring_kernel(theta, STOP - 1, 1, 2, mmax=mmax)[:, FIRST:]
    return kernel.reshape(mmax + 1, -1, width).mean(axis=2)


def as_image(values: np.ndarray) -> dict[str, Any]:
    "One signed byte for each value, with the largest at 127."
    levels = np.round(127 * values / np.abs(values).max()).astype(np.int8)
    return {"columns": values.shape[1], "levels": base64.b64encode(levels.tobytes()).decode()}


def short(values: ArrayLike) -> list[float]:
    return [float(f"{value:.4g}") for value in np.ravel(values)]


def one_radius(degrees: int) -> dict[str, Any]:
    "The numbers for a sky of E. The script makes those for B by symmetry, at half the cost."
    spectra = ring_spectra("E", degrees)
    forecasts = {}
    for width, mmin in product(WIDTHS, CUTS):
        result = forecast("E", spectra, width, mmin)
        forecasts[f"{width},{mmin}"] = {
            "edges": result.edges.tolist(),
            "own": [short(result["EE"]), short(result.error("EE"))],
            "other": [short(result["BB"]), short(result.error("BB"))],
        }
    return {
        "gamma22": short(spectra.gamma[:STOP, 1, 1].real),
        "gamma23": short(spectra.gamma[:STOP, 1, 2].real),
        "kernels": {width: as_image(banded_kernel(degrees, width)) for width in WIDTHS},
        "forecasts": forecasts,
    }


def page() -> str:
    "The controls, the numbers and the script, as HTML that needs nothing else."
    numbers = {
        "steps": {"radius": list(RADII), "width": WIDTHS, "mmin": CUTS},
        "first": FIRST,
        "stop": STOP,
        "tilt": TILT,
        "sky": short(rn.SkySpectra(EE=SPECTRUM).dl("EE")[:STOP]),
        "shading": as_image(shading()),
        "sticks": {field: sticks(field) for field in "EB"},
        "radii": {degrees: one_radius(degrees) for degrees in RADII},
    }
    here = Path(__file__)
    markup, script = (here.with_suffix(end).read_text("utf-8") for end in (".html", ".js"))
    data = json.dumps(numbers, separators=(",", ":"), allow_nan=False)
    call = f'explore(document.getElementById("explorer"), {data});'
    return f"{markup}<script>\n{{\n{script}\n{call}\n}}\n</script>"
