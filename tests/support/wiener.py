"""A Wiener filter written out in numpy. It shares nothing with the package's filters."""

import healpy as hp
import numpy as np
import scipy.linalg

import ringnb as rn


def unit_skies(lmax):
    "Skies (number, 3, nalm), one for each real number of unit variance, with its field and l."
    ell, m = hp.Alm.getlm(lmax)
    skies, labels = [], []
    for field in range(3):
        for index in np.flatnonzero(ell >= (2 if field else 0)):
            for value in [1] if m[index] == 0 else [0.5**0.5, 0.5**0.5 * 1j]:
                skies.append(np.zeros((3, len(ell)), complex))
                skies[-1][field, index] = value
                labels.append((field, ell[index], 2 * index + (value.imag > 0)))
    return np.array(skies), np.transpose(labels)


def smoothed(alm, beam):
    windows = beam.window(hp.Alm.getlmax(alm.shape[-1]))[[0, 1, 1]]
    return alm * windows[:, hp.Alm.getlm(windows.shape[1] - 1)[0]]


def dense_wiener(sky, design, data, removed=None):
    """The most probable alm. `design` (sample, number) and `data` are whitened.

    The columns of `removed`, the monopole and the dipole may have any amplitude.
    """
    skies, (field, ell, number) = unit_skies(sky.lmax)
    free = design[:, ell < 2] if removed is None else np.c_[design[:, ell < 2], removed]
    basis = scipy.linalg.orth(free, 1e-9)
    skies, field, number, design, ell = (
        each[..., ell > 1] for each in (skies.T, field, number, design, ell)
    )
    design = design - basis @ (basis.T @ design)
    spectrum = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])[field[:, None], field]
    prior = sky.cl[spectrum, ell] * (number[:, None] == number)
    system = np.eye(len(ell)) + design.T @ design @ prior
    return (skies @ (prior @ np.linalg.solve(system, design.T @ data))).T


def ring_design(rings, lmax, beam):
    "What each real number gives at each sample, (ring, 3, nphi, number)."
    scans = [
        rn.scan_alm(smoothed(each, beam), rings.theta, rings.centres, nphi=rings.nphi).tqu
        for each in unit_skies(lmax)[0]
    ]
    return np.stack(scans, axis=-1)
