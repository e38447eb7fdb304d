"""A ground telescope at its true resolution: a 36′ beam, 2 µK·arcmin, and a sky to l = 700."""

import time
import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
from experiment import (
    DEPTH,
    LATITUDE,
    MAP_NSIDE,
    SKY_FRACTION,
    THETA,
    draw_alm,
    galactic_mask,
    noise_generator,
    noisy_map,
)
from scipy.fft import next_fast_len
from timing import Report, stopwatch

import ringnb as rn

SKY, FWHM, RINGS, NPHI = rn.lcdm_spectra(700), np.radians(0.6), 1440, 540
BEAM, NOISE = rn.Beam.gaussian(FWHM), rn.Noise.from_depth(DEPTH, RINGS, SKY_FRACTION)
OPTIONS = {"spectra": ["EE", "BB"], "beam": BEAM, "noise": NOISE}
# The Simons Observatory's small telescopes' frequencies, each with its depth over that of the best.
DEPTHS = {27: 13, 39: 8, 93: 1, 145: 1.3, 225: 2.4, 280: 6}
BOUND_LMAX = 250


def bands_to(last: int) -> rn.Bands:
    return rn.Bands([2, *(range(10, 51, 10) if last == 50 else range(20, last + 1, 20))])


def layout(kind: str, rings: int = RINGS, nphi: int = NPHI) -> rn.Rings:
    centres = rn.ground_centres(LATITUDE, rings)
    empty = rn.Rings(np.zeros((rings, 3, nphi)), THETA, centres, frame="equatorial")
    return empty.masked(galactic_mask(kind, 512), mask_frame="galactic")


def day(like: rn.Rings, seed: int, depth: float = 1, split: int = 0) -> rn.Rings:
    "One sky with noise and 1 mK of pickup."
    rings = rn.scan_alm(draw_alm(SKY.cl, FWHM, seed), THETA, like.centres, nphi=NPHI)
    rms, rng = depth * NOISE.rms * np.sqrt(NPHI * np.c_[[1, 2, 2]]), noise_generator(seed + split)
    junk = rms * rng.normal(size=rings.tqu.shape) + 1e3 * rng.normal(size=(3, NPHI))
    return replace(like, tqu=rings.tqu + junk)


def _warm_up() -> None:
    "Compile the iteration, on a model that is just long enough to run in single precision."
    sky, centres = rn.lcdm_spectra(64), rn.ground_centres(LATITUDE, 135)
    small = rn.simulate_rings(sky, THETA, 135, centres=centres, noise=NOISE, beam=BEAM, rng=0)
    rn.estimate_optimal(
        small.masked(np.arange(48) != 9), rn.Bands([2, 30]), fiducial=sky, **OPTIONS
    )


def one_channel(kind: str, last: int) -> Report:
    "The time of `estimate_optimal` with its defaults, and how far its worst band is from the sky."
    _warm_up()
    rings, start = day(layout(kind), 0), time.perf_counter()
    result = rn.estimate_optimal(rings, bands_to(last), **OPTIONS)
    return {"seconds": time.perf_counter() - start, "worst": np.abs(_pulls(result)).max()}


def _pulls(result: rn.BandPowers) -> np.ndarray:
    "Against each band's plain mean, as a reader takes it, and not through the windows."
    dl = SKY.cl[1:3] * (ell := np.arange(SKY.lmax + 1)) * (ell + 1) / (2 * np.pi)
    means = np.transpose([dl[:, a:b].mean(axis=1) for a, b in pairwise(result.edges)])
    return (result.values - means) / [result.error(name) for name in result.names]


def accuracy(kind: str, last: int, skies: int) -> Report:
    """The pulls (sky, spectrum, band), and the errors over a bound on those of any estimator.

    The bound is the whole solution for a sky that ends at `BOUND_LMAX`, with sharp edges and the
    same depth. The rest of the sky could only add to its errors.
    """
    like, bands = layout(kind), bands_to(last)
    estimator = rn.OptimalEstimator(day(like, 0), bands, fiducial=SKY, **OPTIONS)
    results = [estimator(day(like, seed)) for seed in range(skies)]
    lmax = BOUND_LMAX
    rings = next_fast_len(2 * lmax + 1)
    coarse = layout(kind, rings, next_fast_len(int(2 * lmax * np.sin(THETA)) + 20))
    options = OPTIONS | {"noise": rn.Noise.from_depth(DEPTH, rings, SKY_FRACTION)}
    sky = rn.SkySpectra(*SKY.cl[:4, : lmax + 1])
    data = rn.scan_alm(draw_alm(sky.cl, FWHM, 0), THETA, coarse.centres, nphi=coarse.nphi)
    with warnings.catch_warnings(action="ignore", category=rn.MisfitWarning):  # it has no noise
        bound = rn.estimate_optimal(
            replace(coarse, tqu=data.tqu), bands, fiducial=sky, lmax=lmax, **options
        )
    ratios = [results[0].error(name) / bound.error(name) for name in bound.names]
    return {"pulls": list(map(_pulls, results)), "ratios": ratios}


def six_channels(kind: str, last: int) -> Report:
    "The time of `estimate_channels` on two splits of each, with no Galaxy in the data."
    _warm_up()
    like = layout(kind)
    channels = [
        rn.Channel(
            f"{ghz}",
            [day(like, 0, 2**0.5 * depth, 2 * ghz + split) for split in (0, 1)],
            frequency=ghz,
            beam=BEAM,
            noise=rn.Noise.white(2**0.5 * depth * NOISE.rms),
        )
        for ghz, depth in DEPTHS.items()
    ]
    start = time.perf_counter()
    result = rn.estimate_channels(channels, bands_to(last), spectra=["EE", "BB"])
    return {
        "seconds": time.perf_counter() - start,
        "worst": np.abs(_pulls(result["93", "93"])).max(),
    }


def masked_map(depth: float) -> Report:
    "The time of `estimate_optimal` on a map of this `depth`, and the errors of EE and BB."
    _warm_up()
    tqu, variance = noisy_map(SKY.cl, FWHM, depth, 0)
    sky_map = rn.SkyMap(tqu, variance=[variance] * 3, pixel_window=False)
    sky_map, spent = sky_map.masked(galactic_mask("WMAP", MAP_NSIDE)), stopwatch()
    options = {"spectra": ["EE", "BB"], "beam": BEAM, "fiducial": SKY}
    result = rn.estimate_optimal(sky_map, bands_to(200), **options)
    errors = [result.error(name) for name in result.names]
    return spent() | {
        "errors": errors,
        "worst": np.abs(_pulls(result)).max(),
        "cl": SKY.cl,
    }
