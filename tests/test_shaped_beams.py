"""Beams that are not round, against ducc0's totalconvolve and patterns drawn on the sphere."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from ringnb.diagnostics.screen import Screen, screened_set
from ringnb.inference.data_sets import Split
from ringnb.values.beam import beam_terms
from tests.support.beams import LOPSIDED, OVAL, convolved, lopsided, pattern_alm, sky_alm
from tests.support.shell import run

LMAX, THETA = 20, np.radians(40)
CENTRES = np.array([[1.0, 0.3], [THETA, 2.0], [2.5, 4.0]])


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


def assert_acts_as(beam, wanted, within):
    found, true = (rn.scan_alm(sky_alm(LMAX), THETA, CENTRES, beam=b).tqu for b in (beam, wanted))
    assert_close(found, true, within, scale=true.std())


def alm_table(index, values):
    columns = {"index": index, "real": values.real, "imag": values.imag}
    return fits.BinTableHDU(np.rec.fromarrays(list(columns.values()), names=list(columns)))


def test_coefficients_are_read_as_healpy_writes_them(tmp_path):
    blm, path = pattern_alm(lopsided, 40, 5), tmp_path / "blm.fits"
    hp.write_alm(path, blm, mmax_in=5, out_dtype=np.float32)
    assert_acts_as(rn.read_beam(path), LOPSIDED, 1e-5)
    assert_acts_as(rn.read_beam(path, extension=1), rn.Beam.from_alm(blm[0], kmax=5), 1e-5)
    with pytest.raises(ValueError, match="coefficients, not its window"):
        rn.read_beam(path, squared=True)


def test_coefficients_may_be_shuffled_scaled_and_gzipped(tmp_path):
    ell, k = (each[: hp.Alm.getsize(40, 5)] for each in hp.Alm.getlm(40))
    order = np.random.default_rng(0).permutation(len(ell))
    index, rows = (ell * ell + ell + k + 1)[order], pattern_alm(lopsided, 40, 5)[:, order] / 2
    tables = [alm_table(index, row) for row in [*rows, 0 * rows[0]]]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(tmp_path / "blm.fits.gz")
    assert_acts_as(rn.read_beam(tmp_path / "blm.fits.gz"), LOPSIDED, 1e-10)


@pytest.mark.parametrize(
    ("index", "count", "cause"),
    [
        ([0, 2, 6], 1, "index holds 0"),
        ([1, 2, 7], 1, "k = -1"),
        ([1, 3, 3], 1, "twice"),
        ([1, 3, 7], 2, "2 tables"),
    ],
)
def test_faulty_coefficients_are_refused(index, count, cause, tmp_path):
    tables = [alm_table(np.array(index), np.ones(3, complex)) for _ in range(count)]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(tmp_path / "blm.fits")
    with pytest.raises(ValueError, match=cause):
        rn.read_beam(tmp_path / "blm.fits")


@pytest.mark.parametrize(
    ("flags", "beam"),
    [
        ("--fwhm 600 --ellipticity 0.3 --beam-angle -40", replace(OVAL, angle=np.radians(-40))),
        ("--fwhm 60 --beam blm.fits", LOPSIDED * rn.Beam.gaussian(np.radians(1))),
    ],
)
def test_commands_take_shaped_beams(flags, beam, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hp.write_alm("blm.fits", pattern_alm(lopsided, 40, 5), mmax_in=5)
    rn.save(rn.scan_alm(sky_alm(LMAX), THETA, CENTRES), "rings.npz")
    channel = run(f"channel rings.npz --frequency 95 --noise 1 {flags} --out out.h5")
    assert_acts_as(channel.beam, beam, 1e-10)


@pytest.mark.parametrize(
    ("flags", "needed"),
    [("--ellipticity 0.1", "--fwhm"), ("--fwhm 30 --beam-angle 10", "--ellipticity")],
)
def test_commands_refuse_half_a_shape(flags, needed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rn.save(rn.scan_alm(sky_alm(LMAX), THETA, CENTRES), "rings.npz")
    assert main(f"channel rings.npz --frequency 95 {flags} --out out.h5".split()) == 2
    assert needed in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("beam", [OVAL, LOPSIDED])
@pytest.mark.parametrize(
    ("theta", "centres"),
    [(1.48, rn.satellite_centres(81, precession=0.13)), (0.5, rn.ground_centres(0.5, 81))],
)
def test_screen_tells_offsets_from_a_turned_beam(beam, theta, centres):
    for seed in range(3):
        alm = rn.simulate_skies(rn.lcdm_spectra(40), [150], rng=seed)[0]
        rings, stated = rn.scan_alm(alm, theta, centres, beam=beam), [Split(beam, None)]
        assert not screened_set([rings], stated, Screen())[0].cuts
        offsets = (
            np.random.default_rng(seed).normal(size=(81, 3, 1)) * rings.tqu.std(axis=2)[..., None]
        )
        (spoilt,) = screened_set([replace(rings, tqu=rings.tqu + offsets)], stated, Screen())
        assert [cut.cause for cut in spoilt.cuts] == ["offsets"] * 2
