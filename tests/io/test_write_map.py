"""healpy reads the maps that are written, with their unit, frame and convention."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sky_map import pixel_variances

TQU, HITS = np.random.default_rng(0).normal(size=(3, 48)), np.arange(48.0)


def written(value, folder, **options):
    rn.write_map(value, folder / "map.fits", **options)
    columns, header = hp.read_map(folder / "map.fits", field=None, h=True)
    return columns, dict(header)


@pytest.mark.parametrize(
    ("frame", "letter"), [("galactic", "G"), ("equatorial", "C"), ("ecliptic", "E"), (None, None)]
)
def test_a_sky_map(frame, letter, tmp_path):
    variance = np.array([1, 0.1, 0.2, 2, 0.3, 3])
    sky_map = rn.SkyMap(TQU, variance=variance, coverage=HITS, frame=frame)
    columns, header = written(sky_map, tmp_path)
    assert_close(columns[:, 1:], np.vstack([TQU[:, 1:], variance[:, None] / HITS[1:]]), 1e-12)
    assert (columns[:, 0] == hp.UNSEEN).all()
    keys = "ORDERING", "COORDSYS", "POLCCONV", "TTYPE2", "TUNIT2", "TTYPE8", "PIXWIN"
    assert [*map(header.get, keys)] == [
        "RING",
        letter,
        "COSMO",
        "Q_STOKES",
        "uK_CMB",
        "QU_COV",
        True,
    ]


@pytest.mark.parametrize("variance", [None, [1, 0, 0, 2, 0.3, 3]])
def test_read_sky_map_reads_it_back(variance, tmp_path):
    sky_map = rn.SkyMap(TQU, variance=variance, coverage=HITS, frame="galactic")
    rn.write_map(sky_map, tmp_path / "map.fits")
    read = rn.read_sky_map(tmp_path / "map.fits")
    assert_close(read.tqu, sky_map.tqu, 1e-12)
    found, wanted = (pixel_variances(each)[:, 1:] for each in (read, sky_map))
    level = 1 if variance else wanted[0, 0] / found[0, 0]  # hits are only relative
    assert_close(level * found, wanted, 1e-12)
    assert read.frame == "galactic" and not read.coverage[:, 0].any()


def test_a_filtered_sky(tmp_path):
    (alm,) = rn.simulate_skies(rn.lcdm_spectra(12), [100], rng=0)
    columns, header = written(rn.FilteredSky(alm, frame="ecliptic"), tmp_path)
    assert_close(columns, [*hp.alm2map(alm, 8), *hp.alm2map(alm[1:], 8, pol=False)], 1e-12)
    assert (header["TTYPE5"], header["PIXWIN"]) == ("B_MODE", False)
    read = rn.read_map(tmp_path / "map.fits", columns=["I_STOKES", "Q_STOKES", "U_STOKES"])
    assert_close(read, columns[:3], 0)
    assert read.frame == "ecliptic"
    assert written(rn.FilteredSky(alm), tmp_path, nside=3)[0].shape == (5, 108)


def test_a_depth_map(tmp_path):
    rings = rn.Rings(np.zeros((20, 3, 32)), 0.3, rn.ground_centres(0.5, 20), frame="equatorial")
    depth = rn.depth_map(rings, 4, noise=rn.Noise.white(1))
    column, header = written(depth, tmp_path)
    assert_close(column, depth, 0)
    assert (header["TUNIT1"], header["COORDSYS"]) == ("uK_CMB arcmin", "C")


def test_a_refusal_leaves_the_old_file(tmp_path):
    (path := tmp_path / "map.fits").write_text("old")
    with pytest.raises(ValueError, match="has its own"):
        rn.write_map(rn.SkyMap(TQU), path, nside=4)
    with pytest.raises(ValueError, match="SkyMap or FilteredSky"):
        rn.write_map(TQU, path)
    assert path.read_text() == "old"
