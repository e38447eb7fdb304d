"""Beams that are not round, drawn on the sphere and convolved by ducc0."""

import ducc0
import healpy as hp
import numpy as np

import ringnb as rn


def pattern_alm(pattern, lmax, kmax, turn=0.0):
    "T, E and B of a `pattern(x, y)`, whose phase and `turn` set its polarization's direction."
    theta = ducc0.misc.GL_thetas(max(150, 5 * lmax))[:, None]
    phi = 2 * np.pi * np.arange(128) / 128
    shape = pattern(theta * np.cos(phi), theta * np.sin(phi))
    polarized = shape * np.exp(2j * (turn - phi))
    options = {"lmax": lmax, "mmax": kmax, "geometry": "GL"}
    t = ducc0.sht.analysis_2d(map=np.abs(shape)[None], spin=0, **options)
    p = ducc0.sht.analysis_2d(map=np.array([polarized.real, polarized.imag]), spin=2, **options)
    return np.vstack([t, p]) / (t[0, 0].real * np.sqrt(4 * np.pi))


def lopsided(x, y):
    "Off centre, oval, and with a polarization direction that varies across it."
    u, v = x - 0.03, y + 0.02
    return np.exp(-(u**2 + 0.8 * u * v + 1.6 * v**2) / (2 * 0.09**2) + 2j * x - 20j * x * y)


def convolved(alm, blm, kmax, pointing):
    lmax = hp.Alm.getlmax(alm.shape[1])
    plan = ducc0.totalconvolve.Interpolator(alm, blm, False, lmax, kmax, epsilon=1e-11, nthreads=1)
    return plan.interpol(np.reshape(pointing, (3, -1)).T.copy()).reshape(np.shape(pointing)[1:])


def sky_alm(lmax, rng=0):
    flat = np.r_[0, 0, np.ones(lmax - 1)]
    return rn.simulate_skies(rn.SkySpectra(TT=flat, EE=flat, BB=flat), [150], rng=rng)[0]


LOPSIDED = rn.Beam.from_alm(pattern_alm(lopsided, 40, 5), kmax=5)
OVAL = rn.Beam.elliptical(np.radians(10), 0.3, 0.5)
