import ducc0
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringnb import ring_harmonics
from ringnb.base.testing import assert_close


def ducc_harmonics(theta, lmax, modes):
    def analysed(spin, leg):
        alm = ducc0.sht.leg2alm(
            leg=np.tile(np.array(leg, complex)[:, None, None], len(modes)),
            lmax=lmax,
            theta=np.array([theta]),
            spin=spin,
            mval=modes.astype(np.uint64),
            mstart=(np.arange(len(modes)) * (lmax + 1)).astype(np.uint64),
            alm=np.zeros((len(leg), len(modes) * (lmax + 1)), complex),
        )
        return alm[0].real.reshape(len(modes), lmax + 1)

    return np.array([analysed(0, [1]), -analysed(2, [1, -1j]), -analysed(2, [1, 1j])])


def goldberg(spin, ell, m, theta):
    with mpmath.workdps(60 + ell):
        half, fac = mpmath.mpf(theta) / 2, mpmath.factorial
        norm = fac(ell + m) * fac(ell - m) / (fac(ell + spin) * fac(ell - spin)) * (2 * ell + 1)
        cot = mpmath.cot(half)
        total = mpmath.fsum(
            mpmath.binomial(ell - spin, r)
            * mpmath.binomial(ell + spin, r + spin - m)
            * (-1) ** (ell - r - spin + m)
            * cot ** (2 * r + spin - m)
            for r in range(max(0, m - spin), min(ell - spin, ell + m) + 1)
        )
        return mpmath.sqrt(norm / (4 * mpmath.pi)) * mpmath.sin(half) ** (2 * ell) * total


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0.5, 5, 20, 50, 90, 123, 175, 179.5])
def test_against_ducc(degrees):
    theta, lmax = np.radians(degrees), 2500
    ours, reference = ring_harmonics(theta, lmax), ducc_harmonics(theta, lmax, np.arange(lmax + 1))
    largest = np.abs(reference).max(axis=(0, 1))
    assert_close(ours, reference, 1e-9, scale=np.minimum(largest, 1))


@pytest.mark.parametrize(
    "ell, m, degrees",
    [
        (2, 0, 33),
        (2, 1, 140),
        (3, 2, 1),
        (60, 47, 50),
        (300, 3, 0.5),
        (300, 200, 20),
        (700, 500, 130),
    ],
)
def test_against_mpmath(ell, m, degrees):
    theta = np.radians(degrees)
    exact = [float(goldberg(spin, ell, m, theta)) for spin in (0, 2, -2)]
    assert_close(ring_harmonics(theta, ell, m)[:, m, ell], exact, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0.5, 21, 90, 150])
def test_addition_theorem_to_6000(degrees):
    harmonics = ring_harmonics(np.radians(degrees), 6000)
    power = np.einsum("jml,jml->jl", harmonics, harmonics)
    total = power + power[[0, 2, 1]] - harmonics[:, 0] ** 2
    assert_close(total[:, 2:], (2 * np.arange(2, 6001) + 1) / (4 * np.pi), 1e-9)


@pytest.mark.parametrize("pole, near", [(0, 1e-9), (np.pi, np.pi - 1e-9)])
def test_poles_are_the_limit(pole, near):
    assert_close(ring_harmonics(pole, 40), ring_harmonics(near, 40), 1e-6, scale=1)


@given(st.floats(0.01, 3.13), st.integers(0, 80), st.integers(0, 90))
def test_any_shape_is_a_corner_of_a_larger_one(theta, lmax, mmax):
    corner = ring_harmonics(theta, 100)[:, : mmax + 1, : lmax + 1]
    assert np.array_equal(ring_harmonics(theta, lmax, mmax), corner)
