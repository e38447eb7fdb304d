"""ringnb's side of the comparisons under a mask."""

import time
from dataclasses import replace
from functools import partial

import healpy as hp
import numpy as np
from experiment import (
    DEPTH,
    FILTERED_MODES,
    LATITUDE,
    MASKED_EDGES,
    MASKED_LMAX,
    SKY_FRACTION,
    THETA,
    WIDE_THETA,
    WMAP_EDGES,
    WMAP_IQU,
    WMAP_IQU_EDGES,
    WMAP_LMAX,
    WMAP_MAP,
    WMAP_SPECTRA,
    draw_alm,
    galactic_mask,
    masked_fwhm,
    noise_generator,
    public_file,
)
from scipy.fft import next_fast_len
from timing import Report, time_report, timed

import ringnb as rn
from ringnb.values.sky_map import healpix_window

PICKUP = 1e3  # µK


def estimator_options(lmax: int) -> dict:
    noise = rn.Noise.from_depth(DEPTH, next_fast_len(2 * lmax + 1), SKY_FRACTION)
    beam, sky = rn.Beam.gaussian(masked_fwhm(lmax)), rn.lcdm_spectra(lmax)
    return {"beam": beam, "noise": noise, "fiducial": sky, "spectra": ["EE", "BB"]}


def masked_day(lmax: int, mask: np.ndarray, seed: int) -> rn.Rings:
    options = estimator_options(lmax)
    centres = rn.ground_centres(LATITUDE, next_fast_len(2 * lmax + 1))
    day = rn.scan_alm(draw_alm(options["fiducial"].cl, masked_fwhm(lmax), seed), THETA, centres)
    rms, rng = options["noise"].rms * np.sqrt(day.nphi * np.c_[[1, 2, 2]]), noise_generator(seed)
    junk = rms * rng.normal(size=day.tqu.shape) + PICKUP * rng.normal(size=day.tqu.shape[1:])
    return replace(day, tqu=day.tqu + junk, frame="equatorial").masked(mask, mask_frame="galactic")


def _timed_estimator(
    lmax: int, edges: list[int], mask: np.ndarray, **more: int
) -> tuple[Report, rn.OptimalEstimator]:
    small = masked_day(52, mask, 0)  # just too large for the dense route
    rn.estimate_optimal(small, rn.Bands([2, 30]), **estimator_options(52))
    rings, options = masked_day(lmax, mask, 0), estimator_options(lmax) | more
    start = time.perf_counter()
    estimator = rn.OptimalEstimator(rings, rn.Bands(edges, flat="Cl"), **options)
    build = time.perf_counter() - start
    return {"build": build, "further": timed(lambda: estimator(rings))[0]}, estimator


def eight_bands(lmax: int) -> list[int]:
    return [2, *np.linspace(0, 2 * lmax / 3, 9)[1:].round()]


def optimal(lmax: int) -> Report:
    "The times for EE and BB under the WMAP mask, in eight bands up to two thirds of `lmax`."
    mask = galactic_mask("WMAP")
    times, estimator = _timed_estimator(lmax, eight_bands(lmax), mask)
    return times | {"errors": estimator(masked_day(lmax, mask, 0)).error("BB")}


def filtered() -> Report:
    "The stated errors on BB when each ring also loses its lowest modes."
    mask, sky = galactic_mask("WMAP"), rn.lcdm_spectra(MASKED_LMAX)
    times, estimator = _timed_estimator(MASKED_LMAX, MASKED_EDGES, mask, mmin=FILTERED_MODES)
    result = estimator(masked_day(MASKED_LMAX, mask, 0))
    return times | {"errors": result.error("BB") / result.expected(sky)["BB"], "cl": sky.cl}


def six_spectra(lmax: int, one_sky: bool, crossed: bool = False) -> Report:
    "`estimate` on 700 rings of 50° that have the holes of the WMAP mask."
    sky, centres = rn.lcdm_spectra(lmax), rn.ground_centres(LATITUDE, 700)
    # The cost depends on the layout and the fiducial, so the rings need not share a sky.
    rings = replace(rn.simulate_rings(sky, WIDE_THETA, 700, rng=0), centres=centres)
    rings = replace(rings, frame="equatorial").masked(galactic_mask("WMAP"), mask_frame="galactic")
    rings = rings if one_sky else replace(rings, centres=None, frame=None)
    bands = rn.Bands([2, *range(50, lmax + 1, 50)])
    work = partial(rn.estimate, rings, bands, fiducial=sky)
    if crossed:
        noises = np.random.default_rng(0).normal(size=(2, *rings.tqu.shape))
        first, second = (replace(rings, tqu=rings.tqu + each) for each in noises)
        work = partial(rn.estimate, first, bands, other=second, fiducial=sky)
    if one_sky:
        return time_report(work, warm_up=lambda: six_spectra(100, one_sky=False))
    report, estimator = time_report(work), rn.Estimator(rings, bands, fiducial=sky)
    return report | {"further": timed(lambda: estimator(rings))[0]}


def b_modes(kind: str, skies: int) -> Report:
    "BB band powers (sky, band), with their expected values and stated errors."
    mask, sky = galactic_mask(kind), rn.lcdm_spectra(MASKED_LMAX)
    times, estimator = _timed_estimator(MASKED_LMAX, MASKED_EDGES, mask)
    results = [estimator(masked_day(MASKED_LMAX, mask, seed)) for seed in range(skies)]
    return times | {
        "values": [result["BB"] for result in results],
        "expected": results[0].expected(sky)["BB"],
        "errors": results[0].error("BB"),
        "cl": sky.cl,
    }


def wmap() -> Report:
    "TT of V × W through both estimators, on rings of 85° round the ecliptic."
    theory = public_file("spectra/planck2018_lcdm_cl_v3.fits")
    sky, bands = rn.read_spectra(theory), rn.Bands(WMAP_EDGES)
    centres, mask = rn.satellite_centres(next_fast_len(2 * WMAP_LMAX + 1)), galactic_mask("WMAP")
    v, w = (
        rn.scan_map(
            rn.read_map(public_file(WMAP_MAP.format(band)), unit="mK"),
            np.radians(85),
            centres,
            nphi=next_fast_len(2 * WMAP_LMAX + 1),
            frame="ecliptic",
            map_frame="galactic",
        ).masked(mask, mask_frame="galactic")
        for band in "VW"
    )
    pixel = np.sqrt(hp.nside2pixarea(128) * 8 * np.log(2) / 12)  # as a Gaussian's FWHM
    beam = rn.Beam.gaussian(np.hypot(np.radians(1), pixel))
    options = {"other": w, "beam": beam, "fiducial": sky, "lmax": WMAP_LMAX}
    report = {"tt": sky["TT"][: WMAP_LMAX + 1], "beam": beam.window(WMAP_LMAX)[0]}
    for estimator, own in [(rn.estimate, {}), (rn.estimate_optimal, {"drop_ground": False})]:
        start = time.perf_counter()
        result = estimator(v, bands, **options, **own)
        report[estimator.__name__] = {
            "seconds": time.perf_counter() - start,
            "ratios": result["TT"] / result.expected(sky)["TT"],
            "errors": result.error("TT") / result.expected(sky)["TT"],
            "chi2": result.chi2(sky),
        }
    return report


def wmap_maps() -> Report:
    "TT, EE and BB of V × W as they are, with their noise found from their difference."
    sky, mask = rn.lcdm_spectra(512), galactic_mask("WMAP", 32)
    start = time.process_time()
    v, w = (
        rn.read_sky_map(public_file(WMAP_IQU.format(band)), unit="mK").masked(mask) for band in "VW"
    )
    result = rn.estimate_optimal(
        v, rn.Bands(WMAP_IQU_EDGES), other=w, spectra=WMAP_SPECTRA, fiducial=sky
    )
    return {
        "seconds": time.process_time() - start,
        "values": [result[name] for name in WMAP_SPECTRA],
        "errors": [result.error(name) for name in WMAP_SPECTRA],
        "model": [result.expected(sky)[name] for name in WMAP_SPECTRA],
        "cl": [sky[name] for name in ("TT", "EE", "BB", "TE")],
        "window": healpix_window(32, 95),
    }
