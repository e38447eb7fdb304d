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
        (MAPS, {"column_names": ["SIGNAL", "Q_SIGNAL", "U_SIGNAL"]}),
        (MAPS[::-1], {"column_names": ["MAP_U", "MAP_Q", "MAP_I"]}),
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
    assert_close(read_map(path, unit="uK", columns="I_STOKES")[0], hp.read_map(path), 0)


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


TITLES = ["TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"]
PATCH = np.arange(100, 900)


def cut_sky(path, titles=TITLES, order=(0, 1, 2), **keywords):
    "HEALPix's cut-sky format, with each field in a unit of its own and its rows shuffled."
    tables = []
    for row in order:
        pixels = np.random.default_rng(row).permutation(PATCH)
        signal = MAPS[row, pixels] / 1000**row
        columns = [fits.Column("PIXEL", "J", array=pixels)]
        columns += [fits.Column("SIGNAL", "D", ["uK", "mK", "K"][row], array=signal)]
        columns += [fits.Column(name, "E", array=pixels) for name in ("N_OBS", "SERROR")]
        tables.append(fits.BinTableHDU.from_columns(columns, name=titles[row]))
        tables[-1].header.update(ORDERING="RING", NSIDE=16, **keywords)
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(path)
    return path


@pytest.mark.parametrize(
    "options, sign",
    [
        ({}, 1),
        ({"order": (2, 0, 1)}, 1),
        ({"titles": ["SKY_OBSERVATION"] * 3, "POLAR": True}, 1),
        ({"POLCCONV": "IAU"}, -1),
    ],
)
def test_one_table_a_field(tmp_path, options, sign):
    maps = read_map(cut_sky(tmp_path / "cut.fits", **options))
    assert_close(maps[:, PATCH], MAPS[:, PATCH] * [[1], [1], [sign]], 1e-14)
    assert (np.delete(maps, PATCH, axis=1) == hp.UNSEEN).all()


def test_tables_that_do_not_say_what_they_hold(tmp_path):
    path = cut_sky(tmp_path / "cut.fits", titles=["SKY"] * 3)
    with pytest.warns(UserWarning, match=r"\['2:SIGNAL', '3:SIGNAL'\] left out"):
        assert not read_map(path)[1:].any()
    maps = read_map(path, columns="1:SIGNAL 2:SIGNAL 3:SIGNAL")
    assert_close(maps[:, PATCH], MAPS[:, PATCH], 1e-14)


def test_a_lone_table_of_q_is_not_temperature_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="read as T, though its name says Q"):
        read_map(cut_sky(tmp_path / "cut.fits", order=[1]))


def test_polarization_in_a_second_table_but_not_covariances(saved):
    path = saved(MAPS[0], column_names=["TEMPERATURE"])
    for names in (["N_OBS", "QQ"], ["Q_STOKES", "U_STOKES"]):
        columns = [fits.Column(name, "D", array=row) for name, row in zip(names, MAPS[1:])]
        table = fits.BinTableHDU.from_columns(columns)
        fits.append(path, table.data, table.header)
    assert_close(read_map(path), MAPS, 0)


@pytest.mark.parametrize(
    "names", [["T", "POL1", "POL2"], ["I", "Q_DUST", "U_DUST"], ["I_STOKES", "I_STOKES_INP", "X"]]
)
def test_a_column_that_may_be_a_field_is_named_and_can_be_chosen(saved, names):
    path = saved(column_names=names)
    with pytest.warns(UserWarning, match=f"'{names[1]}', '{names[2]}'. left out.*columns="):
        assert_close(read_map(path), MAPS * [[1], [0], [0]], 0)
    assert_close(read_map(path, columns=names), MAPS, 0)
    assert_close(read_map(path, columns=names[2].lower())[0], MAPS[2], 0)
    assert_close(read_map(path, columns=f"-,{names[1]},-"), MAPS * [[0], [1], [0]], 0)


@pytest.mark.parametrize(
    "columns, cause",
    [
        ("T Q U", "no column 'T': choose from .'A', 'B', 'C'"),
        ("A B", "one column for T, or three"),
        ("A A B", "three different"),
        ("-", "one column for T"),
        ((0, 1, 2), "list of names"),
    ],
)
def test_a_wrong_choice_of_columns_is_refused(saved, columns, cause):
    with pytest.raises(ValueError, match=cause):
        read_map(saved(column_names=["A", "B", "C"]), columns=columns)


def test_a_choice_against_the_names_is_announced(saved):
    with pytest.warns(UserWarning, match="read as T, though its name says Q"):
        read_map(saved(column_names=["I", "Q", "U"]), columns="Q")


@pytest.mark.parametrize("name", ["N_OBS", "HITS", "nHits", "WEIGHT", "II_COV", "MASK"])
def test_a_lone_hit_count_is_no_temperature(saved, name):
    path = saved(np.ceil(9 * MAPS[0] ** 2), column_names=[name], column_units=None)
    with pytest.raises(ValueError, match=f"'{name}', is no temperature"):
        read_map(path)
    with pytest.warns(UserWarning, match="is no sky by its name"):
        read_map(path, unit="uK")


def test_hits_under_healpys_default_name_are_known_by_their_values(saved):
    with pytest.warns(UserWarning, match="looks like hit counts"):
        read_map(saved(np.ceil(9 * MAPS[0] ** 2), column_units=None), unit="mK")


@pytest.mark.parametrize(
    "options, doubt",
    [
        ({"extra_header": [("UNITS", "uK_RJ")]}, "mentions the unit 'uK_RJ'"),
        ({"column_units": "K"}, "implausible"),
    ],
)
def test_a_doubtful_unit_is_announced(saved, options, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read_map(saved(100 * MAPS, **options))


def test_antenna_temperature_needs_its_frequency(saved):
    with pytest.raises(ValueError, match="antenna temperature.*frequency="):
        read_map(saved(MAPS, extra_header=[("TEMPTYPE", "ANTENNA")]))


def test_the_headers_mark_for_bad_data_in_single_precision(saved):
    path = saved(np.r_[-999.9, MAPS[0, 1:]], dtype=np.float32)
    fits.setval(path, "BAD_DATA", value=-999.9, ext=1)
    assert np.flatnonzero(read_map(path)[0] == hp.UNSEEN).tolist() == [0]


@pytest.mark.parametrize("keyword", [{"INDXSCHM": "EXPLICIT"}, {"OBJECT": "PARTIAL"}])
@pytest.mark.parametrize("count", [100, 192])
def test_a_partial_map_is_known_by_its_header(tmp_path, keyword, count):
    pixels = np.random.default_rng(0).permutation(192)[:count]
    columns = [
        fits.Column("INDEX", "J", array=pixels),
        fits.Column("T", "D", "uK", array=pixels / 7),
    ]
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update(ORDERING="RING", NSIDE=4, **keyword)
    table.writeto(path := tmp_path / "map.fits")
    assert_close(read_map(path)[0], hp.read_map(path), 1e-15)
