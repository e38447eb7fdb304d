"""Rings with holes, and the textbook quadratic estimator for them."""

from dataclasses import replace

import healpy as hp
import numpy as np
import scipy.linalg

import ringnb as rn
from ringnb.values.sky_spectra import as_matrices

BAND_MASK = np.abs(hp.pix2vec(32, np.arange(12288))[0]) > 0.25


def with_noise(rings, noise, rng):
    "`rings` with white noise as their weights and coverage say, and with junk in their holes."
    weights = np.ones(rings.n_rings) if rings.weights is None else rings.weights
    coverage = np.ones(rings.nphi) if rings.coverage is None else rings.coverage
    coverage = coverage[:, [0, 1, 1]] if coverage.ndim == 3 else coverage[..., None, :]
    depth = coverage * (weights / weights.mean())[:, None, None]
    sigma = noise.rms * np.sqrt(rings.nphi * np.c_[[1, 2, 2]] / np.where(depth > 0, depth, np.nan))
    return replace(rings, tqu=rings.tqu + sigma * rng.normal(size=rings.tqu.shape))


def design(rings, lmax, beam):
    "Y (3 * sample, field, real number), from `scan_alm`, and the multipole of each number."
    ell, m = hp.Alm.getlm(lmax)
    units = [(i, 1 if m[i] == 0 else 0.5**0.5) for i in range(len(ell))]
    units += [(i, 0.5**0.5 * 1j) for i in np.flatnonzero(m)]
    columns = np.zeros((rings.tqu.size, 3, len(units)))
    for field in range(3):
        for number, (index, value) in enumerate(units):
            alm = np.zeros((3, len(ell)), complex)
            alm[field, index] = value
            scanned = rn.scan_alm(
                alm, rings.theta, rings.centres, nphi=rings.nphi, drift=rings.drift, beam=beam
            )
            columns[:, field, number] = scanned.tqu.ravel()
    return columns, ell[[index for index, _ in units]]


def white_variances(rings, noise):
    "Of each sample, flat; infinite in a hole."
    ones = np.ones_like(rings.tqu)

    class Ones:
        def normal(self, size):
            return ones

    sigma = with_noise(replace(rings, tqu=0 * ones), noise, Ones()).tqu
    return np.where(sigma > 0, sigma**2, np.inf).ravel()


def textbook(splits, designs, noises, shapes, ell, sky, bands):
    """Values, covariance and windows, from the covariance of the samples themselves.

    Each split has its samples, its design, its noise matrix, and the shapes to project out.
    """
    count = len(ell)

    def signal(cl):
        return np.einsum("kxy,kj->xkyj", as_matrices(cl)[ell], np.eye(count)).reshape(3 * count, -1)

    filters, seen, noisy = [], [], []
    for y, noise, shape in zip(designs, noises, shapes):
        kept = np.isfinite(np.diag(noise))
        flat = y.reshape(len(y), -1)
        basis = scipy.linalg.null_space(np.c_[shape, y[:, 0, ell < 2]][kept].T)
        left = np.zeros((len(y), basis.shape[1]))
        left[kept] = basis
        own, flat = basis.T @ noise[np.ix_(kept, kept)] @ basis, left.T @ flat
        carried = np.linalg.solve(flat @ signal(sky.cl) @ flat.T + own, flat).T
        filters.append(carried @ left.T)
        seen.append(carried @ flat)
        noisy.append(carried @ own @ carried.T)

    def form(spectrum, cl):
        return signal(np.outer(np.arange(6) == spectrum, cl))

    heights = np.pad(bands.matrix().T, ((0, 0), (0, sky.lmax - bands.lmax)))
    forms = [form(spectrum, height) for spectrum in range(6) for height in heights]
    a, b = 0, len(splits) - 1
    skies = [each @ split for each, split in zip(filters, splits)]
    raw = np.array([skies[a] @ f @ skies[b] - (a == b) * np.vdot(f, noisy[a]) for f in forms])
    carried = [seen[a] @ f @ seen[b] for f in forms]
    each_l = [form(spectrum, unit) for spectrum in range(6) for unit in np.eye(sky.lmax + 1)]
    response = np.reshape(carried, (len(forms), -1)) @ np.reshape(each_l, (len(each_l), -1)).T
    rows = np.linalg.inv([[np.vdot(c, f) for f in forms] for c in carried])

    def covary(i, j):
        return seen[i] @ signal(sky.cl) @ seen[j] + (i == j) * noisy[i]

    products = [covary(a, a) @ f @ covary(b, b) + covary(a, b) @ f @ covary(a, b) for f in forms]
    variance = np.array([[np.vdot(p, f) for f in forms] for p in products])
    return rows @ raw, rows @ variance @ rows.T, (rows @ response).reshape(6, len(bands), 6, -1)
