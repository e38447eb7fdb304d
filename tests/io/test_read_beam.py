import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

from ringnb import Beam, read_beam
from ringnb.base.testing import assert_close

WINDOWS = hp.gauss_beam(0.1, 50, pol=True)
T, E, B, TE = WINDOWS.T
ELL = np.arange(51)


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("beams") / "beam.txt"

    def write(header, columns, **options):
        np.savetxt(path, np.transpose(columns), header=header, encoding="utf-8", **options)
        return path

    return write


def part(name, columns, kind=fits.BinTableHDU, *, one_row=False):
    form = "51D" if one_row else "D" if kind is fits.BinTableHDU else "D25.17"
    listed = [fits.Column(n, form, array=x[None] if one_row else x) for n, x in columns.items()]
    return kind.from_columns(listed, name=name)


def saved(folder, *parts):
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(folder / "beam.fits", overwrite=True)
    return folder / "beam.fits"


@pytest.mark.parametrize(
    "header, columns, options, polarization",
    [
        ("", [T], {}, T),
        ("", [ELL, T], {}, T),
        ("Gaussian beam", [ELL, T], {}, T),
        ("Beam table", [ELL, T], {}, T),
        ("", [T, E, B, TE], {}, E),
        ("", [ELL, T, E, B, TE], {}, E),
        ("ℓ B_ℓ error", [ELL, T, E / 100], {}, T),
        ("l B", [ELL, T], {}, T),
        ("POL ell TEMP", [E, ELL, T], {}, E),
        ("l b_T b_E b_B", [ELL, T, E, B], {}, E),
        ("l b_l^2", [ELL, T**2], {}, T),
        ("l w_l", [ELL, T], {"squared": False}, T),
        ("", [ELL, T**2, E**2], {"columns": "l T P", "squared": True}, E),
        ("", [ELL, T, E], {"columns": ["l", "bl", None]}, T),
    ],
)
def test_text(text, header, columns, options, polarization):
    assert_close(read_beam(text(header, columns), **options).table, [T, polarization], 1e-15)


@given(
    st.sampled_from([" ", "\t", ";", ","]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
    st.permutations(range(51)),
)
def test_any_mixture_of_habits(text, separator, newline, decimal_comma, order):
    path = text("", [ELL[order], T[order]], delimiter=separator, newline=newline)
    if decimal_comma and separator != ",":
        path.write_bytes(path.read_bytes().replace(b".", b","))
    assert_close(read_beam(path).table, [T, T], 0)


@pytest.mark.parametrize(
    "header, columns, options, cause",
    [
        ("", [ELL, T, E], {}, "no header.*columns="),
        ("theta beam", [ELL / 100, T], {}, "'theta', is not l"),
        ("l W_l", [ELL, T], {}, "pass squared="),
        ("This table holds b_l^2", [ELL, T**2], {}, "pass squared="),
        ("l b_l^2", [ELL, T**2], {"squared": False}, "leave squared out"),
        ("", [ELL, T - 0.5], {"squared": True}, "no square"),
        ("l E", [ELL, E], {}, "no beam for T"),
        ("l beam bl", [ELL, T, E], {}, "all hold T"),
        ("", [ELL[::5], T[::5]], {}, "l jumps from 0 to 5"),
        ("", [ELL[10:], T[10:]], {}, "starts at l = 10"),
        ("", [ELL, 0 * T], {}, "zero at every l"),
        ("", [ELL, T], {"extension": 1}, "no extensions"),
    ],
)
def test_refusals_name_the_cause(text, header, columns, options, cause):
    with pytest.raises(ValueError, match=f"beam.txt.*{cause}"):
        read_beam(text(header, columns), **options)


def test_a_start_at_two_keeps_each_value_at_its_l(text):
    assert_close(read_beam(text("", [ELL[2:], T[2:]])).table[0], T[np.maximum(ELL, 2)], 0)


def test_doubts_are_announced(text):
    with pytest.warns(UserWarning, match="peaks at 100"):
        read_beam(text("", [ELL, 100 * T]))
    with pytest.warns(UserWarning, match="E and B differ"):
        read_beam(text("l T E B", [ELL, T, E, 0.9 * B]))


@pytest.mark.parametrize("image", [WINDOWS, WINDOWS.T, WINDOWS.T[:2], np.c_[ELL, T, E]])
def test_images(tmp_path, image):
    fits.writeto(tmp_path / "beam.fits", image)
    assert_close(read_beam(tmp_path / "beam.fits").table, [T, E], 0)


@pytest.mark.parametrize(
    "parts",
    [
        [part("PIXEL WINDOW", {"TEMPERATURE": T, "POLARIZATION": E})],
        [part("", {"TEMPERATURE": T, "GRADIENT": E, "CURL": B, "G-T": TE})],
        [part("WINDOW FUNCTIONS", {"T": T, "E": E, "B": B}, fits.TableHDU)],
        [part("NOTES", {"X": T}), part("BEAMTF", {"INT_BEAM": T, "POL_BEAM": E})],
        [
            part("TT", {"TT_2_TT": T**2, "TT_2_EE": T / 100}, one_row=True),
            part("EE", {"EE_2_TT": T / 100, "EE_2_EE": E**2}, one_row=True),
        ],
    ],
)
def test_tables(tmp_path, parts):
    assert_close(read_beam(saved(tmp_path, *parts)).table, [T, E], 1e-15)


def test_one_of_several_channels(tmp_path):
    path = saved(tmp_path, part("A", {"BL": T}), part("B", {"NOMINAL": E}, one_row=True))
    with pytest.raises(ValueError, match="pass extension=.*'A', 'B'"):
        read_beam(path)
    with pytest.raises(ValueError, match="no extension 'C'"):
        read_beam(path, extension="C")
    assert_close(read_beam(path, extension="B").table, [E, E], 0)
    assert_close(read_beam(path, extension=1).table, [T, T], 0)


def test_maps_and_pictures_are_refused(tmp_path):
    hp.write_map(tmp_path / "map.fits", np.ones(12), dtype=float)
    with pytest.raises(ValueError, match="not a beam"):
        read_beam(tmp_path / "map.fits")
    with pytest.raises(ValueError, match="no table over l"):
        read_beam(saved(tmp_path, fits.ImageHDU(np.ones((64, 64)))))


def test_public_files(public_data):
    beam = read_beam(public_data / "beams/gaussbeam_10arcmin_lmax512_pol.fits")
    assert_close(beam.window(512), Beam.gaussian(np.radians(10 / 60)).window(512), 1e-7)
    path = public_data / "beams/beam_MF1.txt"
    assert_close(read_beam(path).table, [np.loadtxt(path)[:, 1]] * 2, 0)


def test_a_column_that_may_be_a_beam_is_named(tmp_path):
    (path := tmp_path / "beam.txt").write_text("l T E_143\n0 1 1\n1 0.9 0.8\n2 0.8 0.6\n")
    with pytest.warns(UserWarning, match="'E_143' was left out"):
        read_beam(path)
    assert read_beam(path, columns="l T E").window(2)[1].tolist() == [1, 0.8, 0.6]
