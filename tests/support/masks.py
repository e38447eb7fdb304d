"""Scans with holes, for the tests of the estimators."""

from dataclasses import dataclass, field, replace

import healpy as hp
import numpy as np

import ringnb as rn
from ringnb.base.sphere import even_angles, ring_pointing
from tests.support.skies import draw_alm

WMAP_MASK = "maps/wmap_temperature_analysis_mask_r9_7yr_v4_udgraded32.fits"


def mask_coverage(mask, theta, centres, nphi, frames="CG"):
    "A HEALPix mask on rings. `frames` names that of the rings, then that of the mask."
    colatitude, longitude, _ = ring_pointing(theta, even_angles(nphi), centres)
    turned = hp.Rotator(coord=list(frames))(colatitude.ravel(), longitude.ravel())
    return mask[hp.ang2pix(hp.get_nside(mask), *turned)].reshape(len(centres), nphi)


def white_noise(rms, coverage, weights, rng):
    "Samples (ring, 3, nphi) for `Noise.white(rms)`, by the rule in `Rings`; NaN in the holes."
    depth = coverage[:, [0, 1, 1]] if coverage.ndim == 3 else coverage[:, None]
    depth = np.where(depth > 0, depth, np.nan) * (weights / weights.mean())[:, None, None]
    variance = rms**2 * depth.shape[2] * np.array([[1], [2], [2]]) / depth
    return rng.normal(size=variance.shape) * np.sqrt(variance)


@dataclass
class Scan:
    "One set of rings, and the junk that is added to them."

    theta: float
    centres: np.ndarray
    coverage: np.ndarray  # (ring, nphi) or (ring, 2, nphi)
    weights: np.ndarray | None = None
    junk: list = field(default_factory=list)  # functions of (rng, shape)

    def rings(self, alm, rms, rng):
        tqu = rn.scan_alm(alm, self.theta, self.centres, nphi=self.coverage.shape[-1]).tqu
        weights = np.ones(len(tqu)) if self.weights is None else self.weights
        tqu = tqu + white_noise(rms, self.coverage, weights, rng)
        tqu += sum(each(rng, tqu.shape) for each in self.junk)
        return rn.Rings(tqu, self.theta, self.centres, weights=self.weights, coverage=self.coverage)

    def covering(self, coverage):
        return replace(self, coverage=coverage)


def pickup(rng, shape):
    return 1e3 * rng.normal(size=shape[1:])


def offsets(rng, shape):
    return 1e4 * rng.normal(size=(*shape[:2], 1))


def bright_alm(sky, beam, rng):
    "One smoothed sky, with the CMB's monopole and dipole."
    alm = hp.smoothalm(draw_alm(sky, rng), beam.fwhm)
    alm[0, [0, 1, sky.lmax + 1]] = 9.66e6, 5e3, 3e3 + 1e3j
    return alm
