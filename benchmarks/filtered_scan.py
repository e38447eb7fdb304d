"""A filter-and-bin map-maker, for the simulations that NaMaster needs. It does not use ringnb."""

import healpy as hp
import numpy as np
from experiment import DEPTH, FILTERED_MODES, LATITUDE, SKY_FRACTION, THETA

FILTERED_NSIDE, RINGS, NPHI = 64, 720, 360


def _pointing() -> tuple[np.ndarray, np.ndarray]:
    "Each sample's pixel, and the factor that takes Q + iU to its ring's frame: (ring, phi)."
    phi, (sin, cos) = 2 * np.pi * np.arange(NPHI) / NPHI, (np.sin(LATITUDE), np.cos(LATITUDE))
    centre = np.c_[[cos, 0, sin]]
    aside = np.array([sin * np.cos(phi), np.sin(phi), -cos * np.cos(phi)])
    place = np.cos(THETA) * centre + np.sin(THETA) * aside
    outward = np.cos(THETA) * aside - np.sin(THETA) * centre
    colatitude, longitude = hp.vec2ang(place.T)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    chi = np.arctan2(np.sum(outward * east, axis=0), -outward[2] / np.sin(colatitude))
    turned = longitude + 2 * np.pi * np.arange(RINGS)[:, None] / RINGS
    return hp.ang2pix(FILTERED_NSIDE, colatitude, turned), np.exp(-2j * chi)


class FilteredScan:
    "A day's rings over the pixels that are `seen`."

    def __init__(self, seen: np.ndarray) -> None:
        self.pixels, self.turns = _pointing()
        self.kept = seen[self.pixels]
        self.hits = np.bincount(self.pixels.ravel(), self.kept.ravel(), len(seen))
        self.seen = seen * (self.hits > 0)
        modes = np.arange(1 - FILTERED_MODES, FILTERED_MODES)
        waves = np.exp(2j * np.pi * np.outer(np.arange(NPHI), modes) / NPHI)
        self.waves = self.kept[..., None] * waves
        self.fitters = np.linalg.pinv(self.waves)

    def observe(self, alm: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        "The filtered maps of Q and U, with noise if there is an `rng`."
        q, u = hp.alm2map_spin(alm[1:], FILTERED_NSIDE, 2, hp.Alm.getlmax(alm.shape[1]))
        samples = (q + 1j * u)[self.pixels] * self.turns
        if rng is not None:
            rms = DEPTH * np.sqrt(samples.size / (4 * np.pi * SKY_FRACTION))
            samples += rms * rng.normal(size=(RINGS, 2 * NPHI)).view(complex)
        ground = np.sum(self.kept * samples, axis=0) / np.maximum(self.kept.sum(axis=0), 1)
        samples = self.kept * (samples - ground)
        samples -= (self.waves @ (self.fitters @ samples[..., None]))[..., 0]
        on_sky = (samples / self.turns).ravel()
        parts = (on_sky.real, on_sky.imag)
        sums = [np.bincount(self.pixels.ravel(), each, len(self.hits)) for each in parts]
        return np.array(sums) / np.maximum(self.hits, 1)
