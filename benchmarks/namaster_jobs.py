"""NaMaster's side of each comparison. It runs under the Python of NaMaster's own environment."""

from dataclasses import dataclass

import healpy as hp
import numpy as np
import pymaster as nmt
from experiment import (
    DEPTH,
    FWHM,
    LATITUDE,
    THETA,
    TIMING_FWHM,
    WIDE_EDGES,
    draw_alm,
    galactic_mask,
    ground_edges,
    noise_generator,
)
from timing import Report, time_report, timed

EE, BB = 0, 3  # among NaMaster's four spectra of a spin-2 field
# Above l = 20, nside 256, a higher lmax or iterated transforms change the mean error by under 1%.
NSIDE, LMAX = 128, 299
# No one mask suits all scales. For each range of bands: the taper in degrees and the tilt that
# gave the smallest errors, among tapers of 1 to 20 degrees, on skies other than those compared.
SET_UPS = [(slice(0, 1), 14, 4), (slice(1, 2), 5, 2), (slice(2, 10), 2, 1)]
NOISE_MAPS = 30


def _bins(edges: list[int], tilt: float = 1) -> nmt.NmtBin:
    "Bands that are flat in C_l, and that weight each multipole by (l + 1/2)**tilt."
    ell = np.arange(edges[0], edges[-1])
    return nmt.NmtBin(bpws=np.digitize(ell, edges) - 1, ells=ell, weights=(ell + 0.5) ** tilt)


def _latitudes(nside: int) -> np.ndarray:
    return np.pi / 2 - hp.pix2ang(nside, np.arange(hp.nside2npix(nside)))[0]


def footprint(nside: int, degrees: float) -> np.ndarray:
    """The zone that the rings cover, with NaMaster's "C2" taper over `degrees`.

    The distance to the zone's edge is known exactly, so the mask has no steps from the pixels.
    """
    inside = np.maximum(THETA - np.abs(_latitudes(nside) - LATITUDE), 0)
    x = np.minimum(np.sin(inside / 2) / np.sin(np.radians(degrees) / 2), 1)
    return (1 - np.cos(np.pi * x)) / 2


def pixel_noise(nside: int) -> np.ndarray:
    "The rms of Q or U in each pixel, in µK, from the time that the scan spends there."
    heights, row, counts = np.unique(
        np.sin(_latitudes(nside)), return_inverse=True, return_counts=True
    )
    borders = 2 * np.cumsum([0, *counts]) / counts.sum() - 1
    # Round a ring, sin(latitude) is middle + half_range * cos(azimuth).
    middle, half_range = np.sin(LATITUDE) * np.cos(THETA), np.cos(LATITUDE) * np.sin(THETA)
    time_share = np.diff(np.arcsin(np.clip((borders - middle) / half_range, -1, 1))) / np.pi
    hits = np.where(time_share > 0, time_share / counts, np.inf)[row]
    return DEPTH / np.sqrt(4 * np.pi * half_range * hits)


@dataclass
class PureB:
    "The pure-B estimator for one mask. Its bands run on to `lmax`, and so guard the wanted ones."

    mask: np.ndarray
    lmax: int
    fwhm: float
    tilt: float = 1

    def __post_init__(self) -> None:
        field = self.field(None)
        bins = _bins(ground_edges(self.lmax + 1), self.tilt)
        self.workspace = nmt.NmtWorkspace.from_fields(field, field, bins)
        self.windows = self.workspace.get_bandpower_windows()[BB]

    def field(self, qu: np.ndarray | None) -> nmt.NmtField:
        return nmt.NmtField(
            self.mask,
            qu,
            spin=2,
            beam=hp.gauss_beam(self.fwhm, self.lmax, pol=True)[:, 2],
            purify_b=True,
            n_iter=0,
            n_iter_mask=0,
            lmax=self.lmax,
            lmax_mask=self.lmax,
        )

    def __call__(self, qu: np.ndarray) -> np.ndarray:
        field = self.field(qu)
        return self.workspace.decouple_cell(nmt.compute_coupled_cell(field, field))[BB]

    def expected(self, cl: np.ndarray) -> np.ndarray:
        ee, bb = np.pad(cl[1:3], ((0, 0), (0, self.lmax)))[:, : self.lmax + 1]
        return self.windows[:, EE] @ ee + self.windows[:, BB] @ bb


def sky_maps(alm: np.ndarray, nside: int) -> np.ndarray:
    "Q and U at the pixels' centres, so with no pixel window."
    lmax = hp.Alm.getlmax(alm.shape[1])
    return np.array(hp.alm2map_spin(alm[1:], nside, 2, lmax))


def b_modes(cl: list[list[float]], skies: int) -> Report:
    "BB band powers (sky, band), each range of bands from the set-up that suits it."
    spectra, rms = np.array(cl), pixel_noise(NSIDE)

    def build(degrees: float, tilt: float) -> PureB:
        return PureB(footprint(NSIDE, degrees), LMAX, FWHM, tilt)

    def noise(seed: int) -> np.ndarray:
        return rms * noise_generator(seed).normal(size=(2, len(rms)))

    def observed(seed: int) -> np.ndarray:
        return sky_maps(draw_alm(spectra, FWHM, seed), NSIDE) + noise(seed)

    estimators = [(bands, build(*options)) for bands, *options in SET_UPS]

    def band_powers(qu: np.ndarray) -> np.ndarray:
        return np.concatenate([estimator(qu)[bands] for bands, estimator in estimators])

    bias = np.mean([band_powers(noise(skies + index)) for index in range(NOISE_MAPS)], axis=0)
    first = observed(0)
    return {
        "values": [band_powers(observed(seed)) - bias for seed in range(skies)],
        "expected": np.concatenate([each.expected(spectra)[bands] for bands, each in estimators]),
        "fingerprint": draw_alm(spectra, FWHM, skies - 1).real.sum(),
        "build": timed(lambda: build(*SET_UPS[-1][1:]))[0],
        "further": timed(lambda: estimators[-1][1](first))[0],
    }


def pure_b(lmax: int) -> Report:
    "The times to build the estimator for one mask, and to apply it, on the least map that will do."
    nside = 2 ** int(np.ceil(np.log2((lmax + 1) / 3)))
    mask, qu = footprint(nside, 5), np.random.default_rng(0).normal(size=(2, 12 * nside**2))
    build, estimator = timed(lambda: PureB(mask, lmax, TIMING_FWHM))
    return {"build": build, "further": timed(lambda: estimator(qu))[0]}


def _six_spectra(mask: np.ndarray, maps: np.ndarray, edges: list[int]) -> list[np.ndarray]:
    bins, results = _bins(edges), []
    options = {"lmax": bins.lmax, "lmax_mask": bins.lmax, "n_iter": 0, "n_iter_mask": 0}
    t, p = (nmt.NmtField(mask, part, **options) for part in (maps[:1], maps[1:]))
    for pair in [(t, t), (t, p), (p, p)]:
        workspace = nmt.NmtWorkspace.from_fields(*pair, bins)
        results.append(workspace.decouple_cell(nmt.compute_coupled_cell(*pair)))
        results.append(workspace.get_bandpower_windows())
    return results


def six_spectra(galactic: bool = False) -> Report:
    "Band powers and windows, with no covariance and no purification."
    mask, maps = footprint(1024, 5), np.random.default_rng(0).normal(size=(3, 12 * 1024**2))
    mask = galactic_mask("WMAP", 1024) if galactic else mask
    return time_report(
        lambda: _six_spectra(mask, maps, WIDE_EDGES),
        warm_up=lambda: _six_spectra(footprint(32, 5), maps[:, : 12 * 32**2], [2, 30, 60]),
    )
