import gzip

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

from ringnb import read_map
from ringnb.base.testing import assert_close

MAPS = np.random.default_rng(0).normal(size=(3, 12 * 16**2))


@pytest.fixture
def saved(tmp_path):
    def save(maps=MAPS, **options):
        hp.write_map(
            tmp_path / "map.fits", maps, **{"column_units": "uK", "dtype": float} | options
        )
        return tmp_path / "map.fits"

    return save


@pytest.mark.parametrize(
    "maps, options",
    [
        (MAPS, {}),
        (MAPS, {"dtype": np.float32, "fits_IDL": False}),
        (hp.reorder(MAPS, r2n=True), {"nest": True}),
        (MAPS * [[1], [1], [-1]], {"extra_header": [("POLCCONV", "IAU")]}),
        (MAPS * 1e-6, {"column_units": "K_CMB"}),
        (MAPS * [[1e-3], [1], [1]], {"column_units": ["mK, thermodynamic", "muK", "uK_CMB"]}),
        (MAPS * 1e-6, {"column_units": None, "extra_header": [("BUNIT", "Kcmb")]}),
        (MAPS[::-1], {"column_names": ["u_stokes", "q_stokes", "i_stokes"]}),
        ([*MAPS, MAPS[0] ** 2], {"column_names": ["I", "Q", "U", "N_OBS"]}),
        (MAPS, {"column_names": ["COLUMN_1", "COLUMN_2", "COLUMN_3"]}),
        (MAPS, {"partial": True}),
    ],
)
def test_variants_read_alike(saved, maps, options):
    assert_close(read_map(saved(maps, **options)), MAPS, 1e-7)


def test_gzip(saved, tmp_path):
    (tmp_path / "map.fits.gz").write_bytes(gzip.compress(saved().read_bytes()))
    assert_close(read_map(tmp_path / "map.fits.gz"), MAPS, 0)


@pytest.mark.parametrize("names", [["T"], ["I_STOKES", "HITS", "II_COV"]])
def test_temperature_alone(saved, names):
    assert_close(read_map(saved(MAPS[: len(names)], column_names=names)), MAPS * [[1], [0], [0]], 0)


@pytest.mark.parametrize("partial", [False, True])
def test_missing_pixels_survive_unit_and_convention(saved, partial):
    holed = np.where(np.arange(MAPS.shape[1]) < 5, hp.UNSEEN, MAPS)
    options = {"dtype": np.float32, "extra_header": [("POLCCONV", "IAU")], "column_units": "K"}
    maps = read_map(saved(holed, partial=partial, **options))
    assert np.array_equal(maps == hp.UNSEEN, holed == hp.UNSEEN)


@pytest.mark.parametrize(
    "options, unit, cause",
    [
        ({"column_units": None}, None, "states no unit"),
        ({"column_units": "K"}, "mK", "unit is 'K', but unit='mK'"),
        ({"column_units": "uK_RJ"}, None, "not thermodynamic"),
        ({"column_units": "MJy/sr"}, "K", "not thermodynamic"),
        ({}, "furlong", "'furlong'"),
        ({"column_names": ["TT", "EE", "BB"]}, None, "do not name T"),
        ({"column_names": ["T", "Q", "HITS"]}, None, "do not name T"),
        ({"extra_header": [("POLCCONV", "OTHER")]}, None, "POLCCONV is OTHER"),
    ],
)
def test_ambiguous_files_are_refused(saved, options, unit, cause):
    with pytest.raises(ValueError, match=f"map.fits.*{cause}"):
        read_map(saved(**options), unit=unit)


def test_ordering_is_not_guessed(saved):
    path = saved()
    fits.delval(path, "ORDERING", ext=1)
    with pytest.raises(ValueError, match="ORDERING is missing"):
        read_map(path)


@pytest.mark.parametrize("keep", [0, 100, 4000, 20_000])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_truncated_files_are_refused(saved, keep, pack):
    path = saved()
    path.write_bytes(pack(path.read_bytes())[:keep])
    with pytest.raises(ValueError, match="not a whole (FITS|gzip) file"):
        read_map(path)


def test_public_files(public_data):
    path = public_data / "maps/wmap_band_iqumap_r9_7yr_V_v4_udgraded32.fits"
    assert_close(read_map(path, unit="mK"), 1e3 * hp.read_map(path, (0, 1, 2), dtype=float), 1e-15)
    with pytest.raises(ValueError, match="no HEALPix map"):
        read_map(public_data / "beams/gaussbeam_10arcmin_lmax512_pol.fits", unit="K")


def test_public_masks(public_data):
    (path,) = public_data.glob("maps/*_masked.fits")
    assert round(np.mean(read_map(path, unit="mK")[0] == hp.UNSEEN), 2) == 0.38
    (path,) = public_data.glob("maps/*analysis_mask*")
    assert_close(read_map(path, unit="uK")[0], hp.read_map(path), 0)


def test_size_is_refused_from_the_header_alone(saved):
    path = saved()
    fits.setval(path, "NSIDE", value=8192, ext=1)
    path.write_bytes(gzip.compress(path.read_bytes()[:5760]))
    with pytest.raises(ValueError, match="over the limit"):
        read_map(path)


def test_a_repeated_pixel_is_refused(saved):
    path = saved(partial=True)
    with fits.open(path, mode="update") as hdus:
        hdus[1].data["PIXEL"][1] = 0
    with pytest.raises(ValueError, match="more than once"):
        read_map(path)
