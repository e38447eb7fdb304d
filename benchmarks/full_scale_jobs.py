"""A ground telescope at its true resolution: a 36′ beam, 2 µK·arcmin, and a sky to l = 700."""

import time
from dataclasses import replace

import numpy as np
from experiment import (
    DEPTH,
    LATITUDE,
    SKY_FRACTION,
    THETA,
    draw_alm,
    galactic_mask,
    noise_generator,
)
from timing import Report

import ringnb as rn

SKY, FWHM, RINGS, NPHI = rn.lcdm_spectra(700), np.radians(0.6), 1440, 540
BEAM, NOISE = rn.Beam.gaussian(FWHM), rn.Noise.from_depth(DEPTH, RINGS, SKY_FRACTION)
CENTRES = rn.ground_centres(LATITUDE, RINGS)


def day(kind: str, seed: int) -> rn.Rings:
    "One sky with noise and 1 mK of pickup, under that `kind` of mask."
    rings = rn.scan_alm(draw_alm(SKY.cl, FWHM, seed), THETA, CENTRES, nphi=NPHI)
    rms, rng = NOISE.rms * np.sqrt(NPHI * np.c_[[1, 2, 2]]), noise_generator(seed)
    junk = rms * rng.normal(size=rings.tqu.shape) + 1e3 * rng.normal(size=(3, NPHI))
    rings = replace(rings, tqu=rings.tqu + junk, frame="equatorial")
    return rings.masked(galactic_mask(kind, 512), mask_frame="galactic")
