"""Each public file that a reader covers reads as its makers describe it, or is refused by cause."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sky_map import healpix_window

LCDM = rn.lcdm_spectra(1500)


def wmap_iqu(path):
    wanted = hp.read_map(path, (0, 1, 2), dtype=float)
    with pytest.raises(ValueError, match="states no unit"):
        rn.read_map(path)
    maps, unseen = rn.read_map(path, unit="mK"), hp.mask_bad(wanted)
    assert_close(maps, np.where(unseen, hp.UNSEEN, 1e3 * wanted), 1e-15)
    sky_map = rn.read_sky_map(path, unit="mK")
    assert_close(sky_map.tqu, np.where(unseen, 0, 1e3 * wanted), 1e-15)
    assert (sky_map.coverage is not None) == unseen.any()
    assert round(unseen.mean(), 2) == (0.38 if "masked" in path.name else 0)
    if not unseen.any():
        rn.scan_map(maps, 0.7, [(1, 1)], lmax=16)


def wmap_temperature(path):
    maps = rn.read_map(path)
    assert_close(maps, np.outer([1e3, 0, 0], hp.read_map(path, dtype=float)), 1e-15)
    rn.scan_map(maps, 0.7, [(1, 1)], lmax=16)


def synchrotron_q(path):
    with pytest.raises(ValueError, match="choose with columns="):
        rn.read_map(path, unit="mK")
    maps = rn.read_map(path, columns="- MEAN -", unit="mK")
    assert_close(maps, np.outer([0, 1e3, 0], hp.read_map(path, 1, dtype=float)), 1e-15)


def coverage(path):
    with pytest.warns(UserWarning, match="hit counts or a mask"):
        rn.read_map(path, unit="uK")


def refused(read, cause):
    def check(path):
        with pytest.raises(ValueError, match=cause):
            read(path)

    return check


def theory(names):
    "The makers' cosmologies are all near ours, so a wrong column, form or unit stands out."

    def check(path):
        sky = rn.read_spectra(path)
        assert [name for name in ("TT", "EE", "BB", "TE") if sky[name].any()] == names.split()
        for name in names.split():
            ours, theirs = LCDM.dl(name)[100:1000], sky.dl(name)[100:1000]
            assert np.linalg.norm(theirs - ours) < 0.25 * np.linalg.norm(ours)

    return check


def healpix_theory(path):
    theory("TT EE BB TE")(path)
    assert_close(rn.read_spectra(path).cl[:4], hp.read_cl(path), 1e-15)


def wmap_spectra(path):
    assert_close(rn.read_spectra(path, unit="mK").cl, 1e6 * hp.read_cl(path), 1e-15)


def gaussian_beam(path):
    wanted = rn.Beam.gaussian(np.radians(10 / 60)).window(512)
    assert_close(rn.read_beam(path).window(512)[:, 2:], wanted[:, 2:], 1e-6)


def pixel_window(path):
    wanted = hp.read_cl(path)
    assert_close(rn.read_beam(path).window(wanted.shape[1] - 1), wanted, 1e-15)
    nside = int(path.stem[-4:])
    assert_close(healpix_window(nside, 4 * nside), wanted, 5e-4)


def text_beam(path):
    assert_close(rn.read_beam(path).window(3000), np.loadtxt(path)[:3001, 1], 1e-15)


FILES = {
    "maps/wmap_band_iqumap*": wmap_iqu,
    "maps/wmap_band_smth*": wmap_temperature,
    "maps/*synch_stk_q*": synchrotron_q,
    "maps/*analysis_mask*": coverage,
    "maps/norm_nHits*": coverage,
    "maps/check*": refused(rn.read_map, "'uK_RJ', not thermodynamic"),
    "spectra/*lensedCls.dat": theory("TT EE BB TE"),
    "spectra/*scalCls.dat": theory("TT EE TE"),
    "spectra/explanatory*": theory("TT EE BB TE"),
    "spectra/*theory_R3*": theory("TT EE BB TE"),
    "spectra/planck2018*": healpix_theory,
    "spectra/cl_wmap*": wmap_spectra,
    "spectra/*TT-binned*": refused(rn.read_spectra, "it is binned"),
    "spectra/*TT-full*": refused(rn.read_spectra, "it is a measurement"),
    "beams/gaussbeam*": gaussian_beam,
    "beams/pixel_window*": pixel_window,
    "beams/beam_MF1.txt": text_beam,
}


@pytest.mark.parametrize("pattern", FILES)
def test_reads_as_described(public_data, pattern):
    paths = sorted(public_data.glob(pattern))
    assert paths
    for path in paths:
        FILES[pattern](path)
