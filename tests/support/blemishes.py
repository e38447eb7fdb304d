"""A small torus, the ways in which a telescope spoils it, and the cuts made by hand."""

from dataclasses import replace
from functools import cache

import healpy as hp
import numpy as np

import ringnb as rn

LMAX, THETA, NPHI, COUNT = 24, np.radians(30), 64, 49
SKY, BANDS, CENTRES = (
    rn.lcdm_spectra(LMAX),
    rn.Bands([2, 9, 17, 25]),
    rn.ground_centres(0.52, COUNT),
)
NOISE = rn.Noise.white(0.02)
SIGMA = 0.02 * np.sqrt(NPHI * np.c_[[1, 2, 2]])
KINDS = ["glitches", "bursts", "jumps", "constant", "noisy", "dropouts", "offsets"]


@cache
def northern_mask(nside=16):
    return np.abs(hp.pix2vec(nside, np.arange(12 * nside**2))[0]) > 0.15


def with_noise(rings, rng, count=2):
    sigma = SIGMA * np.sqrt(rings.nphi / NPHI)
    return [
        replace(rings, tqu=rings.tqu + sigma * rng.normal(size=rings.tqu.shape))
        for _ in range(count)
    ]


def clean_splits(seed, count=2, masked=False):
    rings = rn.simulate_rings(SKY, THETA, COUNT, centres=CENTRES, nphi=NPHI, rng=[seed, 0])
    rings = rings.masked(northern_mask()) if masked else rings
    return with_noise(rings, np.random.default_rng([seed, 1]), count)


def spoiled(rings, kinds, seed):
    "`rings` with these `kinds` of blemish, whose places are always the same, and which are bad."
    tqu, is_bad = rings.tqu.copy(), np.zeros((COUNT, 2, NPHI), bool)
    rng, places = np.random.default_rng([seed, 2]), np.random.default_rng(0)
    rows = dict(zip(KINDS, np.split(places.permutation(COUNT)[:21], 7)))
    for kind in kinds:
        for ring in rows[kind]:
            field, at = rng.integers(3), np.random.default_rng(ring).integers(10, NPHI - 16)
            height = rng.choice([-1, 1]) * SIGMA * 10 ** rng.uniform(1.5, 3.5)
            span = {
                "glitches": np.s_[at : at + 1],
                "bursts": np.s_[at : at + 3],
                "dropouts": np.s_[at : at + 6],
            }
            is_bad[ring, :, span.get(kind, np.s_[:])] = kind != "offsets"
            if kind in ("glitches", "bursts"):
                tqu[ring, :, span[kind]] += height
            elif kind == "jumps":
                tqu[ring, field, at:] += height[field]
            elif kind in ("constant", "dropouts"):
                tqu[ring, :, span.get(kind, np.s_[:])] = 0
            elif kind == "noisy":
                tqu[ring] += SIGMA * rng.uniform(5, 30) * rng.normal(size=(3, NPHI))
        if kind == "offsets":
            tqu += 10 ** rng.uniform(0, 2) * rng.normal(size=(COUNT, 3, 1))
    return replace(rings, tqu=tqu), is_bad


def cut_by_hand(rings, is_bad):
    coverage = 1.0 if rings.coverage is None else rings.coverage[:, None]
    return replace(rings, coverage=coverage * ~is_bad)


def with_sources(maps, fwhm, lmax, rng):
    "`maps`, with 40 polarized sources that peak at 10 to 10,000 uK."
    points = np.zeros(maps.shape)
    heights = 10 ** rng.uniform(1, 4, 40) * np.r_[np.ones((1, 40)), 0.1 * rng.normal(size=(2, 40))]
    points[:, rng.integers(maps.shape[1], size=40)] = heights
    peak = (2 * np.arange(lmax + 1) + 1) @ hp.gauss_beam(fwhm, lmax) / maps.shape[1]
    return hp.smoothing(maps + points / peak, fwhm, lmax=lmax, iter=0)
