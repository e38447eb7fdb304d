"""Beams that are not round, against ducc0's totalconvolve and patterns drawn on the sphere."""

from dataclasses import replace

import ducc0
import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.beam import beam_terms

LMAX, THETA = 20, np.radians(40)
CENTRES = np.array([[1.0, 0.3], [THETA, 2.0], [2.5, 4.0]])


def pattern_alm(pattern, lmax, kmax, turn=0.0):
    "T, E and B of a `pattern(x, y)`, whose phase and `turn` set its polarization's direction."
    theta = ducc0.misc.GL_thetas(150)[:, None]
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


@pytest.mark.parametrize("turn", [0.0, 0.7])
def test_scan_is_what_totalconvolve_gives_a_detector_at_any_angle(turn):
    alm, blm = sky_alm(LMAX), pattern_alm(lopsided, LMAX, 7)
    drift = 0.05 * np.cos(np.arange(30))
    rings = rn.scan_alm(alm, THETA, CENTRES, beam=rn.Beam.from_alm(blm), drift=drift)
    own = np.angle(-(blm[1] - 1j * blm[2]).conj()[hp.Alm.getidx(LMAX, 2, 2)]) / 2
    t, q, u = rings.tqu.swapaxes(0, 1)
    wanted = convolved(alm, pattern_alm(lopsided, LMAX, 7, turn - own), 7, rings.pointing())
    assert_close(t + q * np.cos(2 * turn) + u * np.sin(2 * turn), wanted, 1e-6, scale=wanted.std())


def test_elliptical_beam_is_the_pattern_that_its_arguments_name():
    fwhm, angle = np.radians(5), 0.5
    along, across = fwhm * np.array([1.1, 0.9]) / np.sqrt(8 * np.log(2))

    def oval(x, y):
        turned = (x + 1j * y) * np.exp(-1j * angle)
        return np.exp(-((turned.real / along) ** 2 + (turned.imag / across) ** 2) / 2)

    alm, beam = sky_alm(60), rn.Beam.elliptical(fwhm, 0.2, angle)
    rings = rn.scan_alm(alm, THETA, CENTRES, beam=beam)
    wanted = convolved(alm, pattern_alm(oval, 60, 10), 10, rings.pointing())
    assert_close(rings.tqu[:, 0] + rings.tqu[:, 1], wanted, 3e-3, scale=wanted.std())
    mirrored = rn.scan_alm(alm, THETA, CENTRES, beam=replace(beam, angle=-angle)).tqu
    assert np.std(mirrored[:, 0] + mirrored[:, 1] - wanted) > 0.05 * wanted.std()


@pytest.mark.parametrize("beam", [OVAL, LOPSIDED])
@pytest.mark.parametrize(
    "factor", [rn.Beam.gaussian(0.1), rn.Beam.from_table(0.9 ** np.arange(31))]
)
def test_round_factor_smooths_the_sky_first(beam, factor):
    alm = sky_alm(LMAX)
    smooth = np.array([hp.almxfl(*each) for each in zip(alm, factor.window(LMAX)[[0, 1, 1]])])
    wanted = rn.scan_alm(smooth, THETA, CENTRES, beam=beam).tqu
    for product in (beam * factor, factor * beam):
        found = rn.scan_alm(alm, THETA, CENTRES, beam=product).tqu
        assert_close(found, wanted, 1e-5, scale=wanted.std())


@pytest.mark.parametrize("beam", [OVAL, LOPSIDED, OVAL * np.ones(50)])
def test_shaped_beam_is_saved_whole(beam, tmp_path):
    rn.save(beam, tmp_path / "beam.npz")
    for found, wanted in zip(beam_terms(rn.load(tmp_path / "beam.npz"), 30), beam_terms(beam, 30)):
        assert len(wanted) > 5
        assert all(np.array_equal(found[n], wanted[n]) for n in wanted)


def test_masked_map_is_scanned_again_through_its_beam():
    alm = sky_alm(12)
    maps, mask = hp.alm2map(alm, 16), np.arange(12 * 16**2) != 3000
    rings = rn.scan_map(maps, THETA, CENTRES, beam=OVAL)
    wanted = rn.scan_alm(alm, THETA, CENTRES, beam=OVAL, nphi=rings.nphi).tqu
    assert_close(rings.tqu, wanted, 1e-2, scale=wanted.std())
    maps[:, 3000] += 1e4
    spoilt = rn.scan_map(maps, THETA, CENTRES, beam=OVAL).masked(mask)
    assert_close(spoilt.tqu, rings.masked(mask).tqu, 1e-6, scale=wanted.std())


@pytest.mark.parametrize("lmax", [64, 100, 1000])  # at 100 the length also fits a full triangle
def test_healpys_gaussian_is_recognised(lmax):
    beam = rn.Beam.from_alm(3 * hp.blm_gauss(0.01, lmax, pol=True))
    assert beam.is_round
    assert_close(beam.window(lmax)[:, 2:], rn.Beam.gaussian(0.01).window(lmax)[:, 2:], 1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rn.Beam.elliptical(0.01, 20), "0.1 for 10%"),
        (lambda: rn.Beam.elliptical(0.01, 0.1, 45), "radians"),
        (lambda: OVAL * LOPSIDED, "must be round"),
        (lambda: rn.Beam.from_alm(np.ones((2, 6))), "shape"),
        (lambda: rn.Beam.from_alm(sky_alm(LMAX)), "integral is positive"),
        (lambda: rn.Beam.from_alm(sky_alm(LMAX) + 0.01), "no beam at the pole"),
        (lambda: rn.Beam.from_alm(hp.blm_gauss(0.1, 30, True), kmax=6), "fits no lmax"),
        (
            lambda: rn.Beam.from_alm(
                hp.blm_gauss(0.1, 30, True)[[0, 1, 1]] / [[1], [9], [9]], kmax=2
            ),
            "alike",
        ),
    ],
)
def test_what_is_no_beam_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
