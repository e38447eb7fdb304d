"""A small torus to fit parameters on, and channels that see the whole sky."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np

import ringnb as rn
from ringnb.values.band_powers import with_values
from ringnb.values.foregrounds import DUST, SYNCHROTRON, component_factors, foreground_cl
from ringnb.values.sky_spectra import NAMES, as_matrices
from tests.support.skies import THETA


class SmallTorus:
    "Rings of 50 degrees round colatitude 60, 5 uK arcmin deep, in one split or two."

    def __init__(self, edges, splits, spectra=("EE", "BB", "EB")):
        self.lmax, self.splits = edges[-1] - 1, splits
        count = 2 * self.lmax + 2
        self.centres = np.c_[np.full(count, np.radians(60)), np.arange(count) * 2 * np.pi / count]
        self.noise = rn.Noise.from_depth(np.radians(5 / 60) * splits**0.5, count, 0.7)
        self.fiducial = rn.lcdm_spectra(self.lmax)
        like, *other = self.observe(self.fiducial, 0)
        self.estimator = rn.TorusEstimator(
            like,
            rn.Bands(edges),
            other=other[0] if other else None,
            spectra=spectra,
            noise=self.noise,
            fiducial=self.fiducial,
        )

    def observe(self, sky, seed):
        rng, count = np.random.default_rng(seed), len(self.centres)
        rings = rn.simulate_rings(sky, THETA, count, centres=self.centres, rng=rng)
        sigma = self.noise.rms * np.sqrt(rings.nphi * np.c_[[1, 2, 2]])
        noises = sigma * rng.normal(size=(self.splits, *rings.tqu.shape))
        return [replace(rings, tqu=rings.tqu + noise) for noise in noises]

    def measure(self, sky, seed):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(fiducial|model)")  # it is not the sky, on purpose
            return self.estimator(*self.observe(sky, seed))


@cache
def small_torus(splits):
    return SmallTorus([2, 6, 11, 17, 25], splits)


def expectation(powers, sky):
    return with_values(powers, np.array(list(powers.expected(sky).values())))


GALAXY = rn.Foregrounds(A_dust=5, A_sync=2, dust_sync=0.2)


def dust_sed(beta, band):
    return component_factors([DUST], {"beta_dust": beta}, [band])[..., 0, 0]


def sync_sed(beta, band):
    return component_factors([SYNCHROTRON], {"beta_sync": beta}, [band])[..., 0, 0]


class WholeSkyChannels:
    "Band powers of coefficients drawn directly, with the covariance from Wick's theorem."

    def __init__(self, fields, crossed, edges=range(10, 111, 10), frequencies=(30, 95, 150, 270)):
        self.frequencies, self.crossed, bands = frequencies, crossed, rn.Bands(list(edges))
        self.ell, self.lmax = np.arange(edges[0], edges[-1]), bands.lmax
        self.maps = [(c, "TEB".index(f)) for c in range(len(frequencies)) for f in fields]
        self.first, self.second = a, b = np.triu_indices(len(self.maps))
        self.noise = np.radians(3 / 60) ** 2 * np.eye(len(self.maps))
        member = bands.matrix().T > 0
        self.binning = member * (2 * np.arange(self.lmax + 1) + 1.0)
        self.binning /= (self.binning * bands.matrix().T).sum(axis=1, keepdims=True)
        keys = [
            (*(str(frequencies[self.maps[i][0]]) for i in pair), self.name(*pair))
            for pair in zip(a, b)
        ]
        windows = np.zeros((len(keys), len(bands), 6, self.lmax + 1))
        for window, (*_, name) in zip(windows, keys):
            window[:, NAMES.index(name if name in NAMES else name[::-1])] = self.binning
        fiducial, noise = rn.lcdm_spectra(self.lmax), self.noise[None]
        wick = sum(
            m[:, a][:, :, a] * m[:, b][:, :, b] + m[:, a][:, :, b] * m[:, b][:, :, a]
            for m in [self.matrices(fiducial, GALAXY) + noise]
        )
        if crossed:
            wick += np.diag(2 * self.noise[a, b] ** 2)
        variance = np.einsum(
            "bl,lij->bij", self.binning**2 / (2 * np.arange(self.lmax + 1) + 1), wick
        )
        covariance = np.einsum("bij,bc->ibjc", variance, np.eye(len(bands)))
        self.blank = rn.CrossPowers(
            channels=list(map(str, frequencies)),
            frequencies=frequencies,
            bandpasses=[None] * len(frequencies),
            crossed=[crossed] * len(frequencies),
            spectra=keys,
            edges=bands.edges,
            values=np.zeros(windows.shape[:2]),
            offset=np.zeros(windows.shape[:2]),
            noise=np.outer(self.noise[a, b], self.binning.sum(axis=1)),
            covariance=covariance.reshape(len(keys) * len(bands), -1),
            windows=windows,
            fiducial=fiducial,
            foregrounds=GALAXY,
        )

    def name(self, first, second):
        return "TEB"[self.maps[first][1]] + "TEB"[self.maps[second][1]]

    def matrices(self, sky, galaxy):
        cl = foreground_cl(galaxy, self.frequencies, self.lmax) + sky.cl[:, : self.lmax + 1]
        return np.transpose(
            [[as_matrices(cl[a, b])[:, x, y] for b, y in self.maps] for a, x in self.maps]
        )

    def measure(self, sky, galaxy, seed):
        rng, spectra = np.random.default_rng(seed), np.zeros((self.lmax + 1, *self.noise.shape))
        roots = np.linalg.cholesky(self.matrices(sky, galaxy)[self.ell] + self.noise)
        for ell, root in zip(self.ell, roots):
            total, apart = rng.normal(size=(2, len(root), 2 * ell + 1))
            bias = self.noise * (np.mean(apart**2, axis=1) if self.crossed else 1)
            spectra[ell] = root @ total @ (root @ total).T / (2 * ell + 1) - bias
        return replace(self.blank, values=(self.binning @ spectra[:, self.first, self.second]).T)
