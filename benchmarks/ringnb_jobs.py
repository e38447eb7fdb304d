"""ringnb's side of each comparison."""

from functools import partial

import numpy as np
import scipy.fft
from experiment import (
    DEPTH,
    FWHM,
    LAST_EDGE,
    LATITUDE,
    SKY_FRACTION,
    SKY_LMAX,
    STREAM_SAMPLES,
    THETA,
    TIMING_FWHM,
    WIDE_EDGES,
    WIDE_THETA,
    draw_alm,
    ground_edges,
    noise_generator,
)
from timing import Report, time_report, timed

import ringnb as rn

PICKUP = 1e3  # µK
TABLE_LMAX = 5000


def _sky(lmax: int) -> rn.SkySpectra:
    "The embedded model, continued past its end with a constant D_l."
    cl = rn.lcdm_spectra(min(lmax, TABLE_LMAX)).cl
    ell = np.arange(TABLE_LMAX + 1, lmax + 1)
    tail = cl[:, -1:] * TABLE_LMAX * (TABLE_LMAX + 1) / (ell * (ell + 1))
    return rn.SkySpectra(*np.hstack([cl, tail]))


def _forty_bands(lmax: int) -> rn.Bands:
    return rn.Bands([2, *np.linspace(0, lmax, 41)[1:].round()])


def _wide_rings() -> tuple[rn.Rings, rn.SkySpectra]:
    sky = _sky(2000)
    return rn.simulate_rings(sky, WIDE_THETA, 700, rng=0), sky


def harmonics() -> Report:
    return time_report(lambda: rn.ring_harmonics(WIDE_THETA, 3000))


def simulate() -> Report:
    sky = _sky(2000)
    return time_report(lambda: rn.simulate_rings(sky, WIDE_THETA, 700, rng=0))


def stream(n_rings: int, nphi: int) -> Report:
    "Ten million samples of one detector behind a wave plate, about ten turns on each ring."
    sample = np.arange(STREAM_SAMPLES)
    ring = sample // (STREAM_SAMPLES // n_rings)
    phi, psi = 2 * np.pi * 10.3 * n_rings * sample / STREAM_SAMPLES, 0.7123 * sample
    signal = np.random.default_rng(0).normal(size=STREAM_SAMPLES)
    return time_report(lambda: rn.rings_from_stream(signal, phi, psi, THETA, nphi=nphi, ring=ring))


def focal_plane(turns: int) -> Report:
    "Ten million samples: 25 radii of two pairs each, 100 turns of 1000 samples, and an atmosphere."
    alm = rn.simulate_skies(rn.lcdm_spectra(30), [150], rng=0)[0]
    pixels = [(outward, along) for outward in np.linspace(-4, 4, 25) for along in (-2, 2)]
    stream = rn.simulate_stream(
        alm,
        WIDE_THETA,
        rn.ground_centres(0.5, STREAM_SAMPLES // (100 * 1000 * turns)),
        period=10,
        sample_rate=100.003,
        turns=turns,
        offsets=np.radians(np.repeat(pixels, 2, axis=0)),
        angles=np.radians(25 * [0, 90, 45, 135]),
        net=10,
        knee=0.2,
        atmosphere=300,
        pointing=True,
        rng=0,
    )
    return time_report(lambda: rn.rings_from_focal_plane(stream, nphi=256))


def estimate(lmax: int = 2000, n_rings: int = 700, fiducial: bool = True) -> Report:
    sky, bands = _sky(lmax), _forty_bands(lmax)
    rings = rn.simulate_rings(sky, WIDE_THETA, n_rings, rng=0)
    return time_report(lambda: rn.estimate(rings, bands, fiducial=sky if fiducial else None))


def built_estimator() -> Report:
    rings, sky = _wide_rings()
    estimator = rn.Estimator(rings, rn.Bands(WIDE_EDGES), fiducial=sky)
    return time_report(lambda: estimator(rings))


def rfft() -> Report:
    "The floor for `built_estimator`. It stands here because it needs the same rings."
    rings, _ = _wide_rings()
    return time_report(lambda: scipy.fft.rfft(rings.tqu))


def _overlapping(lmax: int, n_rings: int) -> partial[rn.BandPowers]:
    sky, centres = _sky(lmax), rn.ground_centres(LATITUDE, n_rings)
    # The cost depends on the layout and the fiducial, so the rings need not share a sky.
    rings = rn.Rings(rn.simulate_rings(sky, THETA, n_rings, rng=0).tqu, THETA, centres)
    return partial(rn.estimate, rings, rn.Bands.linear(2, lmax, max(20, lmax // 20)), fiducial=sky)


def overlap(lmax: int, n_rings: int) -> Report:
    return time_report(_overlapping(lmax, n_rings), warm_up=_overlapping(60, 50))


def _instrument(lmax: int, fwhm: float) -> dict[str, rn.Beam | rn.Noise]:
    noise = rn.Noise.from_depth(DEPTH, 2 * lmax + 1, SKY_FRACTION)
    return {"beam": rn.Beam.gaussian(fwhm), "noise": noise}


def _day(sky: rn.SkySpectra, fwhm: float, seed: int) -> rn.Rings:
    "One day of a ground telescope: the sky, white noise and ground pickup."
    centres = rn.ground_centres(LATITUDE, 2 * sky.lmax + 1)
    tqu = rn.scan_alm(draw_alm(sky.cl, fwhm, seed), THETA, centres).tqu
    nphi = tqu.shape[-1]
    rms = _instrument(sky.lmax, fwhm)["noise"].rms * np.sqrt(nphi * np.array([[1], [2], [2]]))
    phi = 2 * np.pi * np.arange(nphi) / nphi
    pickup = PICKUP * np.array([np.exp(np.cos(phi)), np.sin(3 * phi), np.sign(np.cos(phi))])
    noise = rms * noise_generator(seed).normal(size=tqu.shape)
    return rn.Rings(tqu + noise + pickup, THETA, centres)


def _torus_builder(lmax: int, stop: int, fwhm: float) -> partial[rn.TorusEstimator]:
    sky, bands = _sky(lmax), rn.Bands(ground_edges(stop), flat="Cl")
    options = {"fiducial": sky, "lmax": lmax, **_instrument(lmax, fwhm)}
    return partial(rn.TorusEstimator, _day(sky, fwhm, 0), bands, **options)


def _timed_torus(lmax: int, stop: int, fwhm: float) -> tuple[Report, rn.TorusEstimator]:
    build, estimator = timed(_torus_builder(lmax, stop, fwhm), warm_up=_torus_builder(40, 40, fwhm))
    rings = _day(_sky(lmax), fwhm, 1)
    return {"build": build, "further": timed(lambda: estimator(rings))[0]}, estimator


def torus(lmax: int) -> Report:
    "The times to build the estimator, and to apply it to one more data set."
    return _timed_torus(lmax, lmax, TIMING_FWHM)[0]


def torus_once(lmax: int) -> Report:
    "`estimate_torus`, which keeps no filters."
    small, large = (_torus_builder(each, each, TIMING_FWHM) for each in (40, lmax))
    return time_report(partial(rn.estimate_torus, *large.args, **large.keywords), warm_up=small)


def b_modes(skies: int) -> Report:
    "BB band powers (sky, band) from the torus, with their expected values and stated errors."
    times, estimator = _timed_torus(SKY_LMAX, LAST_EDGE, FWHM)
    sky = _sky(SKY_LMAX)
    results = [estimator(_day(sky, FWHM, seed)) for seed in range(skies)]
    return times | {
        "values": [result["BB"] for result in results],
        "expected": results[0].expected(sky)["BB"],
        "errors": results[0].error("BB"),
        "cl": sky.cl,
        "fingerprint": draw_alm(sky.cl, FWHM, skies - 1).real.sum(),
    }
