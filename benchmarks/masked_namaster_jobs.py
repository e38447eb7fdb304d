"""NaMaster's side of the comparisons under a mask. It runs under NaMaster's own Python."""

import time

import healpy as hp
import numpy as np
import pymaster as nmt
from experiment import (
    DEPTH,
    LATITUDE,
    MAP_NSIDE,
    MASKED_EDGES,
    MASKED_LMAX,
    THETA,
    WMAP_EDGES,
    WMAP_IQU,
    WMAP_IQU_EDGES,
    WMAP_LMAX,
    WMAP_MAP,
    draw_alm,
    galactic_mask,
    masked_fwhm,
    noise_generator,
    noisy_map,
    public_file,
)
from filtered_scan import FILTERED_NSIDE, FilteredScan
from namaster_jobs import BB, EE, NSIDE, sky_maps
from scipy.ndimage import uniform_filter1d
from timing import Report, stopwatch

# Apodisations in degrees, and tilts of the weights within a band. Each band takes its best.
# "Smooth" past 2 degrees leaves nothing of the WMAP mask.
TAPERS = [("C2", size) for size in (2, 4, 7, 12)] + [("Smooth", size) for size in (0.5, 1, 2)]
TILTS = (1, 4)
LAST = 160


def _seen(kind: str, nside: int = NSIDE) -> np.ndarray:
    "The zone that the rings cover, less the Galaxy, in equatorial coordinates."
    colatitude, longitude = hp.pix2ang(nside, np.arange(12 * nside**2))
    galactic = hp.Rotator(coord=["C", "G"])(colatitude, longitude)
    inside = np.abs(np.pi / 2 - colatitude - LATITUDE) < THETA
    return inside * galactic_mask(kind)[hp.ang2pix(128, *galactic)]


def _field(mask: np.ndarray, qu: np.ndarray | None) -> nmt.NmtField:
    beam = hp.gauss_beam(masked_fwhm(MASKED_LMAX), LAST, pol=True)[:, 2]
    options = {"n_iter": 0, "n_iter_mask": 0, "lmax": LAST, "lmax_mask": LAST}
    return nmt.NmtField(mask, qu, spin=2, beam=beam, purify_b=True, **options)


def _workspace(mask: np.ndarray, tilt: float) -> nmt.NmtWorkspace:
    ell, edges = np.arange(2, LAST + 1), [*MASKED_EDGES, 80, 90, 100, 120]
    bins = nmt.NmtBin(bpws=np.digitize(ell, edges) - 1, ells=ell, weights=(ell + 0.5) ** tilt)
    return nmt.NmtWorkspace.from_fields(*[_field(mask, None)] * 2, bins)


def b_modes(kind: str, cl: list[list[float]], skies: int) -> Report:
    "For each set-up, the scatter of pure BB over its expected value. The noise is even."
    spectra, count, seen = np.array(cl), len(MASKED_EDGES) - 1, _seen(kind)
    ee, bb = np.pad(spectra[1:3], ((0, 0), (0, LAST - MASKED_LMAX)))
    rms, start = DEPTH / np.sqrt(hp.nside2pixarea(NSIDE)), time.perf_counter()
    masks = [nmt.mask_apodization(seen, size, apotype=taper) for taper, size in TAPERS]
    spaces = [[_workspace(mask, tilt) for tilt in TILTS] for mask in masks]
    build, values, further = time.perf_counter() - start, [], 0.0
    for seed in range(skies):
        qu = sky_maps(draw_alm(spectra, masked_fwhm(MASKED_LMAX), seed), NSIDE)
        qu += rms * noise_generator(seed).normal(size=qu.shape)
        start = time.perf_counter()
        coupled = [nmt.compute_coupled_cell(*[_field(mask, qu)] * 2) for mask in masks]
        values.append([w.decouple_cell(c)[BB] for c, each in zip(coupled, spaces) for w in each])
        further += time.perf_counter() - start
    windows = np.array([w.get_bandpower_windows()[BB] for each in spaces for w in each])
    expected = windows[:, :, BB] @ bb + windows[:, :, EE] @ ee
    return {
        "scatter": (np.std(values, axis=0, ddof=1) / np.abs(expected))[:, :count],
        "build": build / len(masks),
        "further": further / skies / len(masks),
    }


def filtered(cl: list[list[float]], skies: int) -> Report:
    """The scatter of pure BB from filtered maps, over what the sky's B modes add to its mean.

    The mean of the simulations gives the bias, and those with B alone the transfer function.
    """
    spectra, fwhm, count = np.array(cl), masked_fwhm(MASKED_LMAX), len(MASKED_EDGES) - 1
    start, scan = time.perf_counter(), FilteredScan(_seen("WMAP", FILTERED_NSIDE))
    maps = [scan.observe(draw_alm(spectra, fwhm, k), noise_generator(k)) for k in range(skies)]
    only_b = (draw_alm(spectra, fwhm, k) * np.c_[[0, 0, 1]] for k in range(skies // 2))
    maps += [scan.observe(alm, None) for alm in only_b]
    simulating, start, errors = time.perf_counter() - start, time.perf_counter(), []
    for taper, size in TAPERS:
        mask = nmt.mask_apodization(scan.seen, size, apotype=taper)
        coupled = [nmt.compute_coupled_cell(*[_field(mask, qu)] * 2) for qu in maps]
        for workspace in (_workspace(mask, tilt) for tilt in TILTS):
            found = np.array([workspace.decouple_cell(each)[BB, :count] for each in coupled])
            errors.append(found[:skies].std(axis=0, ddof=1) / np.abs(found[skies:].mean(axis=0)))
    seconds = simulating + (time.perf_counter() - start) / len(TAPERS)
    return {"errors": np.min(errors, axis=0), "seconds": seconds}


def wmap(tt: list[float], beam: list[float]) -> Report:
    "TT of V × W over that of the theory `tt`."
    mask, start = nmt.mask_apodization(galactic_mask("WMAP"), 1, apotype="C2"), time.perf_counter()
    fields = []
    for band in "VW":
        t = hp.ma(1e3 * hp.read_map(public_file(WMAP_MAP.format(band)), dtype=float))
        t.mask = mask == 0
        t = hp.remove_dipole(t).filled(0)
        fields.append(nmt.NmtField(mask, [t], beam=np.array(beam), lmax=WMAP_LMAX))
    edges = np.array([2, *WMAP_EDGES, *range(WMAP_EDGES[-1] + 20, WMAP_LMAX, 20), WMAP_LMAX + 1])
    bins = nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True)
    workspace = nmt.NmtWorkspace.from_fields(*fields, bins)
    found = workspace.decouple_cell(nmt.compute_coupled_cell(*fields))[0]
    ratios = found / (workspace.get_bandpower_windows()[0, :, 0] @ tt)
    return {"ratios": ratios[1 : len(WMAP_EDGES)], "seconds": time.perf_counter() - start}


def wmap_maps(cl: list[list[float]], window: list[list[float]], skies: int) -> Report:
    "TT, EE and BB of V × W. The errors are the scatter of skies with the noise of V - W."
    mask, start = galactic_mask("WMAP", 32), time.process_time()
    maps = [1e3 * hp.read_map(public_file(WMAP_IQU.format(b)), (0, 1, 2), float) for b in "VW"]
    edges = np.array([*WMAP_IQU_EDGES, 72, 84, 96])
    bins = nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True)

    def fields(tqu: np.ndarray) -> list[nmt.NmtField]:
        t = hp.remove_dipole(np.where(mask > 0, tqu[0], hp.UNSEEN)) * mask
        parts = zip([[t], tqu[1:]], np.array(window))
        return [nmt.NmtField(mask, part, beam=beam, n_iter=0) for part, beam in parts]

    workspaces = [nmt.NmtWorkspace.from_fields(each, each, bins) for each in fields(maps[0])]

    def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        t, p = (
            workspace.decouple_cell(nmt.compute_coupled_cell(a, b))
            for workspace, a, b in zip(workspaces, fields(first), fields(second))
        )
        return np.array([t[0], p[0], p[3]])[:, : len(WMAP_IQU_EDGES) - 1]

    values, first = crossed(*maps), time.process_time() - start
    tt, ee, bb = hp.anafast((maps[0] - maps[1]) * mask, iter=0)[:3] / (2 * mask.mean())
    tt, pp = (np.r_[0, 0, uniform_filter1d(each[2:], 5)] for each in (tt, (ee + bb) / 2))
    np.random.seed(0)  # noqa: NPY002 (healpy draws from numpy's global generator)
    drawn, cl = [], np.array(cl)
    for _ in range(skies):
        sky = hp.ud_grade(hp.synfast(cl, 128, lmax=256, new=True), 32)
        drawn.append(crossed(*(sky + hp.synfast([tt, pp, pp, 0 * tt], 32, new=True) for _ in "VW")))
    # Sky that is too fine for the pixels aliases into TT. The simulations show by how much.
    model = workspaces[0].get_bandpower_windows()[0, : values.shape[1], 0] @ cl[0, :96]
    values[0] -= np.mean(drawn, axis=0)[0] - model
    errors = np.std(drawn, axis=0, ddof=1)
    return {
        "values": values,
        "errors": errors,
        "first": first,
        "seconds": time.process_time() - start,
    }


def masked_map(cl: list[list[float]], fwhm: float, depth: float, skies: int) -> Report:
    "The errors of EE and pure BB to l = 200 from so many `skies`, with NaMaster's defaults."
    spectra, spent = np.array(cl), stopwatch()
    mask = nmt.mask_apodization(galactic_mask("WMAP", MAP_NSIDE), 2, apotype="C2")
    beam = hp.gauss_beam(fwhm, 3 * MAP_NSIDE - 1, pol=True)[:, 2]
    edges = np.array([2, *range(20, 3 * MAP_NSIDE - 10, 20), 3 * MAP_NSIDE])
    bins = nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True)

    def field(seed: int) -> nmt.NmtField:
        qu = noisy_map(spectra, fwhm, depth, seed)[0][1:]
        return nmt.NmtField(mask, qu, beam=beam, purify_b=True)

    workspace = nmt.NmtWorkspace.from_fields(*[field(0)] * 2, bins)
    coupled = (nmt.compute_coupled_cell(*[field(seed)] * 2) for seed in range(skies + 1))
    values = np.array([workspace.decouple_cell(each)[[EE, BB], :10] for each in coupled])
    return spent() | {"errors": values[1:].std(axis=0, ddof=1)}
