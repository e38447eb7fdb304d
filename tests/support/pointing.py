"""Streams that scan one small sky, with their pointing."""

import ducc0
import numpy as np

import ringnb as rn
from ringnb.base.sphere import ring_pointing, unit_vectors
from ringnb.base.testing import assert_close
from tests.support.skies import draw_alm, odd_sky

LMAX, THETA = 6, 0.9
ALM = draw_alm(odd_sky(LMAX), np.random.default_rng(0))
ANGLES = np.radians([[5], [65], [125]])
CENTRES = np.array([[1.0, 2.0], [1.6, 2.5], [2.2, 3.3]])


def observe(colatitude, longitude, psi, *, efficiency=1.0, flags=False, **options):
    "What detectors read on the sky, with rubbish wherever they are flagged."
    colatitude, longitude, psi = np.broadcast_arrays(colatitude, longitude, psi)
    places = np.column_stack([colatitude.ravel(), longitude.ravel() % (2 * np.pi)])
    (t,), (q, u) = (
        ducc0.sht.synthesis_general(alm=alm, spin=spin, lmax=LMAX, loc=places, epsilon=1e-12)
        for alm, spin in [(ALM[:1], 0), (ALM[1:], 2)]
    )
    signal = t + efficiency * (q * np.cos(2 * psi.ravel()) + u * np.sin(2 * psi.ravel()))
    signal, colatitude = (np.where(flags, 9, x) for x in (signal.reshape(psi.shape), colatitude))
    return rn.Stream(
        signal, colatitude, longitude, psi, flags=flags, efficiency=efficiency, **options
    )


def scan(theta, phi, centres, **options):
    "Three polarimeters that go through `phi` about each centre in turn."
    pointing = ring_pointing(theta, phi, np.atleast_2d(centres))
    colatitude, longitude, chi = (part.ravel() for part in pointing)
    return observe(colatitude, longitude, chi + ANGLES, **options)


def turning(turns, per_turn=100):
    return 2 * np.pi * np.arange(round(turns * per_turn)) / per_turn


def assert_centres(found, wanted, radians=1e-9):
    vectors = (unit_vectors(*np.atleast_2d(centres).T) for centres in (found, wanted))
    assert_close(*vectors, radians, scale=1)
