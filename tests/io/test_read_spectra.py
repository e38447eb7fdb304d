import gzip

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

from ringnb import lcdm_spectra, read_spectra
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import NAMES

SKY = lcdm_spectra(40).rotated(0.01)
ELL = np.arange(2, 41)
CLEAN = "l,TT,EE\n2,1131.3,0.05\n3,1052.9,0.09\n4,980.21,0.1\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spectra")

    def read(contents, name="sky.txt", **options):
        (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_spectra(folder / name, **options)

    return read


def table(header, names, *, form="Dl", scale=1.0, ell=ELL):
    "Text with these spectra of SKY. A column that is none of the six holds a large number."
    get = SKY.dl if form == "Dl" else SKY.__getitem__
    data = [get(n)[ell] / scale**2 if n in NAMES else 1e6 + ell for n in names.split()]
    rows = [f"{row[0]:6.0f}" + "".join(f"{x:21.12E}" for x in row[1:]) for row in zip(ell, *data)]
    return "\n".join([header, *rows, ""])


def check(sky, names):
    for name in NAMES:
        assert_close(sky[name], SKY[name] * (name in names.split()), 1e-11)


CLASS_NOTES = """
# for l=2 to 40, i.e. number of multipoles equal to 39
#    C_l^dd (deflection) = l(l+1) C_l^phi-phi
#
"""
CLASS = f"# dimensionless total [l(l+1)/2pi] C_l's{CLASS_NOTES}# 1:l 2:TT 3:EE 4:TE 5:BB 6:phiphi"
CLASS_AS_CAMB = (
    f"# total [l(l+1)/2pi] C_l's (units: [microK]^2){CLASS_NOTES}"
    "# 1:l 2:TT 3:EE 4:BB 5:TE 6:dd 7:dT 8:dE"
)


@pytest.mark.parametrize(
    "header, names, options",
    [
        ("#    L    TT    EE    BB    TE    PP    TP    EP", "TT EE BB TE - - -", {}),
        ("#    L    TT    EE    TE    PP    TP", "TT EE TE - -", {}),
        ("#  L TxT TxE TxP ExT ExE ExP PxT PxE PxP", "TT TE - TE EE - - - -", {}),
        ("     L    TT    TE    EE    BB    PP", "TT TE EE BB -", {}),
        (CLASS, "TT EE TE BB -", {"scale": 2.7255e6}),
        (CLASS_AS_CAMB, "TT EE BB TE - - -", {}),
        ("# dimensionless [l(l+1)/2pi] C_l's\n#  l TT EE", "TT EE", {"scale": 2.7255e6}),
        ("ell Cl_TT ClEE C_ell^{BB}", "TT EE BB", {"form": "Cl"}),
        ("ℓ  C_l(TT)  C_l(EE)", "TT EE", {"form": "Cl"}),
        ("ell DlTT (mK^2) DlEE (mK^2)", "TT EE", {"scale": 1e3}),
        ("ell tt_K2 ee_K2", "TT EE", {"scale": 1e6}),
        ("ell TT EE\n- [mK²] [mK²]\n--- --- ---", "TT EE", {"scale": 1e3}),
        ("# columns: ell TT EE in K^2", "TT EE", {"scale": 1e6}),
        ("# C_l in K^2, T_cmb = 2.7255 K\n# l TT", "TT", {"form": "Cl", "scale": 1e6}),
        ("# raw spectra, no l(l+1)/2pi\n# l TT", "TT", {"form": "Cl"}),
        ("Planck 2018\nLensed Cls\nl TT TT_err", "TT -", {}),
        ("# TT in uK^2; PP is dimensionless\n# l TT PP", "TT -", {}),
        ("l l(l+1)C_l^TT/2pi lensed_EE", "TT EE", {}),
    ],
)
def test_makers_and_headers(read, header, names, options):
    check(read(table(header, names, **options)), names)


@pytest.mark.parametrize(
    "columns", ["l TT EE - TE", "L,tt,ee,PP,te", ["ell", "TT", "EE", None, "TE"], "TT EE - TE"]
)
def test_old_camb_has_no_header(read, columns):
    text = table("", "TT EE - TE")
    with pytest.raises(ValueError, match="no header.*columns="):
        read(text)
    check(read(text, columns=columns, form="Dl"), "TT EE TE")
    with pytest.warns(UserWarning, match="states no form, so it was read as D_l"):
        check(read(text, columns=columns), "TT EE TE")


def test_arguments_settle_form_and_unit(read):
    check(read(table("l TT", "TT", form="Cl", scale=1e6), form="Cl", unit="K"), "TT")
    check(read(table("l TT", "TT", scale=2.7255e6), unit="dimensionless"), "TT")
    check(read(table(CLASS, "TT EE TE BB -", scale=2.7255e6), columns="l TT - - - -"), "TT")
    check(read(table("l Cl_TT [K^2]", "TT"), columns="l TT", form="Dl", unit="uK"), "TT")


def test_planck_names_its_spectrum_in_the_file_name(read):
    text = table("# l Dl -dDl +dDl", "EE - -")
    check(read(text, "COM_PowerSpect_CMB-EE-full_R3.01.txt"), "EE")
    with pytest.raises(ValueError, match="name no spectrum.*columns="):
        read(text)


@pytest.mark.parametrize(
    "contents",
    [
        ",l,TT,EE\n0,2.0,1131.3,0.05\n1,3.0,1052.9,0.09\n2,4.0,980.21,0.1",
        'l,TT,EE\n2,"1131,3","0,05"\n3,"1052,9","0,09"\n4,"980,21","0,1"\n',
        "sep=;\n;l;TT;EE;\n;2;1131,3;0,05;\n;3;1052,9;0,09;\n;;;;\n;4;980,21;0,1;\n",
        "l TT EE\n4 980,21 0,1\n3 1052,9 0,09\n2 1131,3 0,05\n",
        "l\t\tTT\tEE\n2\t\t1131.3\t.05 # low\n3\t\t1052.9\t.09\n# high\n4\t\t980.21\t.1\n",
        "l TT EE\n2 0.11313D+04 0.5D-01\n3 0.10529d4\t.09\n4 980.21 1E-1\n",
        "| l | TT | EE |\n|---|---|---|\n| 2 | 1131.3 | .05 |\n|3|1052.9|.09|\n|4|980.21|.1|\n",
        "l,TT,EE,note\n2,1131.3,0.05,low l\n3,1052.9,0.09,\n4,980.21,0.1\nMade by CAMB 1.5\n",
        "l,TT,EE,PP\n2,1131.3,0.05,\n3,1052.9,0.09,nan\n4,980.21,0.1,1e-7\n",
        "l,TT,EE,note\n2,1131.3,0.05,\n3,1052.9,0.09,\n4,980.21,0.1,\n",
        "model,l,TT,EE\na,2,1131.3,0.05\na,3,1052.9,0.09\na,4,980.21,0.1\n",
        CLEAN.replace("\n3", "\nl,TT,EE\n3"),
        CLEAN.replace("l,TT,EE", "# l TT EE"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
)
def test_variants_read_as_the_clean_file(read, contents):
    assert_close(read(CLEAN).dl("TT")[2:], [1131.3, 1052.9, 980.21], 1e-15)
    assert np.array_equal(read(contents).cl, read(CLEAN).cl)


@given(
    order=st.permutations(["l", *NAMES]),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "    "]),
    mark=st.sampled_from(".,"),
    number=st.sampled_from(["{:.12e}", "{:+.12E}", "{:.40f}", "{}"]),
    exponent=st.sampled_from("eD"),
    case=st.sampled_from([str.lower, str.upper]),
    top=st.sampled_from(["", "#", "# ", "Run 7\n\n", "# 2018 fit, lensed\n#\n# "]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    first=st.integers(0, 2),
)
@pytest.mark.parametrize("form", ["Cl", "Dl"])
@pytest.mark.parametrize("unit, scale", [("µK²", 1), ("K^2", 1e6)])
def test_any_mixture_of_habits(read, form, unit, scale, **habits):
    def cell(name, ell):
        if name == "l":
            return str(ell)
        value = (SKY.dl(name) if form == "Dl" else SKY[name])[ell] / scale**2
        text = habits["number"].format(value)
        text = text.replace(".", habits["mark"]).replace("e", habits["exponent"])
        return f'"{text}"' if habits["mark"] in habits["separator"] else text

    names = [
        habits["case"](n) if n == "l" else f"{form}_{habits['case'](n)} [{unit}]"
        for n in habits["order"]
    ]
    rows = [[cell(name, ell) for name in habits["order"]] for ell in range(habits["first"], 41)]
    text = habits["top"] + "\n".join(map(habits["separator"].join, [names, *rows]))
    check(read(text.replace("\n", habits["newline"]).encode(habits["encoding"])), " ".join(NAMES))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("text", [CLEAN, table(CLASS_AS_CAMB, "TT EE BB TE - - -")], ids="ab")
@given(st.lists(st.tuples(st.integers(0, 600), st.text('019,.;#"e-( \t\n', max_size=3))))
def test_damaged_text_is_read_or_refused_by_name(read, text, edits):
    for place, new in edits:
        place %= len(text) + 1
        text = text[:place] + new + text[place + 1 :]
    try:
        assert np.isfinite(read(text).cl).all()
    except ValueError as error:
        assert str(error).startswith("cannot read")


@pytest.mark.parametrize(
    "contents, options, cause",
    [
        ("", {}, "no rows of numbers"),
        ("l,TT\n", {}, "no rows of numbers"),
        (b"PK\x03\x04\x14\0\0\0", {}, "spreadsheet"),
        (bytes(range(256)), {}, "neither text nor FITS"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "not a whole gzip"),
        (CLEAN.replace("1052.9", "nan"), {}, "line 3, TT is 'nan'"),
        (CLEAN.replace("1052.9", ""), {}, "line 3, TT is empty"),
        (CLEAN.replace("1052.9,", ""), {}, "line 3 has 2 values"),
        (CLEAN.replace("1052.9", "1,052.9"), {}, "line 3 has 4 values"),
        (CLEAN.replace("1052.9", '"1052,9"'), {}, "mixes points"),
        (CLEAN.replace("1052.9", '"1,052"'), {}, "mixes points"),
        (CLEAN.replace("1052.9", '"1,052.9"'), {}, "line 3, TT is '1,052.9', not a plain"),
        ("l\tTT\n2\t1.131\n3\t980\n", {}, "'1.131' is ambiguous"),
        (CLEAN.replace("1052.9", "1e999"), {}, "finite number"),
        (CLEAN.replace("1052.9", "-1"), {}, "TT is negative"),
        ("l;TT\n2;1,131\n3;1,052\n", {}, "'1,131' is ambiguous"),
        ("l;TT\n2;1.131\n3;1.052\n", {}, "'1.131' is ambiguous"),
        ("l TT EE\n2 **** ****\n3 1 1\n4 1 1\n", {}, "line 2"),
        ("l TT EE\n2 1\n3 1\n", {}, "names 3 columns, but the rows have 2"),
        (table("l TT", "TT")[:-5], {}, "cut off in the middle of line 40"),
        (table("l TT", "TT", ell=np.delete(ELL, 5)), {}, "missing: l jumps from 6 to 8"),
        (table("l TT", "TT", ell=ELL[::5]), {}, "binned"),
        ("lmin lmax TT\n2 30 900\n31 60 1400\n", {}, "binned"),
        (CLEAN + "4,1,1\n", {}, "more than one row for l = 4"),
        ("l TT\n-1 1\n0 1\n", {}, "no multipoles"),
        ("TT EE\n5.5 1.5\n4.5 1.5\n", {}, "is l: name them with columns="),
        (CLEAN.replace("EE", "lensed TT"), {}, "all hold TT: choose with columns="),
        (CLEAN, {"columns": "l TT EE BB"}, "3 columns, but columns names 4"),
        (CLEAN, {"columns": "l TT EF"}, "unknown name 'EF'"),
        (CLEAN, {"columns": 3}, "list of names"),
        (CLEAN, {"form": "Bl"}, "form must be"),
        (CLEAN, {"unit": "furlong"}, "furlong"),
        (table("l TT", "TT", scale=1e3), {}, "no unit.*pass unit="),
        (table("l BB", "BB", scale=1e6), {}, "no unit.*pass unit="),
        ("# h is dimensionless\n" + CLEAN, {}, "overrule the header"),
        ("# uK^2 or mK^2\n" + CLEAN, {}, "choose with unit="),
        ("# l(l+1) C_l\n" + CLEAN, {}, "no 2 pi: pass form="),
        (CLEAN.replace("TT", "TT [uK_RJ^2]"), {}, "not thermodynamic"),
        (CLEAN.replace("TT", "ClTT"), {"form": "Dl"}, "leave form out"),
        (table(CLASS, "TT EE TE BB -"), {"unit": "uK"}, "leave unit out"),
        (table(CLASS, "TT EE TE BB -"), {"form": "Cl"}, "leave form out"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause(read, contents, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(contents, **options)


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: gzip.compress(bytes(17 * 2**20), 1), "limit of 16 MiB"),
        (lambda: "2 1\n" * 100_001, "100,001 lines"),
        (lambda: "1 " * 5001, "characters on one line"),
        (lambda: ("1 " * 101 + "\n") * 10_000, "1,010,000 cells"),
        (lambda: "l TT\n20000 1\n20001 1\n", "20001 is over the limit"),
    ],
)
def test_size_limits(read, make, cause):
    with pytest.raises(ValueError, match=cause):
        read(make())


@pytest.mark.parametrize(
    "text, options, note",
    [
        (table("l TT", "TT", form="Cl"), {}, "read as Dl.*pass form="),
        ("# C_l\nl TT\n" + "".join(f"{n} 3e3\n" for n in range(300)), {}, "read as Cl"),
        (table("l TT EE_model", "TT EE"), {}, "'EE_model' was left out"),
        (table(CLASS_AS_CAMB, "TT EE BB TE - - -", ell=ELL[:9]), {}, "promises 40"),
        ("1.5\n2.5\n3.5\n", {"columns": "TT", "form": "Dl"}, "taken as l = 0"),
        (table("l TT polarization", "TT EE"), {}, "'polarization' was left out"),
        (table("l TT EE_truncated", "TT EE"), {}, "'EE_truncated' was left out"),
        (table("l TT BB_new2", "TT BB"), {}, "'BB_new2' was left out"),
        ("l,,TT\n2,0.05,1131.3\n3,0.09,1052.9\n", {}, "column 2 was left out"),
        (table("l EE", "EE", form="Cl"), {}, "read as Dl.*pass form="),
        ("l BB\n" + "".join(f"{n} 2e-6\n" for n in ELL), {}, "read as Dl.*pass form="),
        (table("l TT BB", "TT BB"), {"columns": "l TT EE", "form": "Dl"}, "'BB' was read as EE"),
        (table("l TT", "TT"), {"unit": "K"}, "passes 1 K"),
        (table("l Dl_TT", "TT", form="Cl"), {}, "read as Dl.*overrule the header"),
        (table("", "BB EE"), {"columns": "l EE BB", "form": "Dl"}, "BB is far above its EE"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_doubts_are_announced(read, text, options, note):
    with pytest.warns(UserWarning, match=note):
        read(text, **options)


def test_a_late_start_is_announced_and_the_end_is_not_padded(read):
    with pytest.warns(UserWarning, match="starts at l = 30"):
        sky = read(table("l TT", "TT", ell=np.arange(30, 36)))
    assert_close(sky["TT"], SKY["TT"][:36] * (np.arange(36) >= 30), 1e-11)


@pytest.mark.parametrize("count", [1, 3, 4])
@pytest.mark.parametrize("stated, unit", [("mK^2", None), ("mK", "mK"), ("unknown^2", "mK")])
def test_healpix_fits(tmp_path, count, stated, unit):
    hp.write_cl(tmp_path / "cl.fits", SKY.cl[:count] / 1e6)
    fits.setval(tmp_path / "cl.fits", "TUNIT1", value=stated, ext=1)
    check(read_spectra(tmp_path / "cl.fits", unit=unit), " ".join(NAMES[:count]))


def fits_table(names, rows, title=None):
    columns = [fits.Column(name, "D", "uK^2", array=row) for name, row in zip(names, rows)]
    return fits.BinTableHDU.from_columns(columns, name=title)


@pytest.mark.parametrize(
    "names",
    [
        "TEMPERATURE,GRADIENT,CURL,TG,TC,GC",
        "TEMPERATURE,GRAD,CURL,T-G,T_C,G-C",
        "TT,GG,CC,GT,CT,CG",
        "Temperature C_l,E-mode C_l,B-mode C_l,T-E cross-corr,T-B cross-corr.,E-B cross-corr.",
    ],
)
@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
def test_healpix_names_for_the_six_spectra(tmp_path, names):
    fits_table(names.split(","), SKY.cl).writeto(tmp_path / "cl.fits")
    check(read_spectra(tmp_path / "cl.fits"), " ".join(NAMES))


def test_a_second_table_is_named_and_can_be_chosen(tmp_path):
    parts = [fits_table([name], [SKY[name]], f"{name}_PART") for name in ("TT", "EE")]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path := tmp_path / "cl.fits")
    with pytest.warns(UserWarning, match=r"\['EE_PART'\] left out: choose with extension="):
        check(read_spectra(path), "TT")
    check(read_spectra(path, extension="EE_PART"), "EE")
    check(read_spectra(path, extension=1), "TT")
    with pytest.raises(ValueError, match="no extension 'BB'"):
        read_spectra(path, extension="BB")


@pytest.mark.parametrize("columns", [None, "TT EE"])
def test_fits_rows_count_from_lmin(tmp_path, columns):
    part = fits_table(["TT", "EE"], SKY.cl[:2, 2:])
    part.header["LMIN"] = 2
    part.writeto(tmp_path / "cl.fits")
    check(read_spectra(tmp_path / "cl.fits", columns=columns), "TT EE")


def test_dl_in_fits_is_doubted(tmp_path):
    fits_table(["TT"], [lcdm_spectra(300).dl("TT")]).writeto(tmp_path / "dl.fits")
    with pytest.warns(UserWarning, match="read as Cl"):
        read_spectra(tmp_path / "dl.fits")


def test_a_tail_just_under_zero_is_read_and_a_deeper_one_is_not(read):
    sky = lcdm_spectra(500)

    def text(depth):
        ee = np.r_[sky.dl("EE")[:-5], np.full(5, -depth * sky.dl("EE").max())]
        rows = zip(range(501), sky.dl("TT"), ee, sky.dl("TE"))
        return "l TT EE TE\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)

    with pytest.warns(UserWarning, match="sky.txt: EE dips .* 5 multipoles from l = 496"):
        found = read(text(5e-8))
    assert_close(found["TT"], sky["TT"], 1e-14)
    for name in ("EE", "TE"):
        assert_close(found[name], sky.cut(495)[name], 1e-14)
    with pytest.raises(ValueError, match="EE is negative at l = 496"):
        read(text(0.01))


def test_healpy_exchanges_tb_and_eb(tmp_path):
    alm = np.random.default_rng(0).normal(size=(3, 231)) * [[100], [1], [1]] + 0j
    cl, path = hp.alm2cl(alm), tmp_path / "cl.fits"
    tb = hp.alm2cl(alm[0], alm[2])
    hp.write_cl(path, cl)
    with pytest.warns(UserWarning, match="were exchanged"):
        assert_close(read_spectra(path, unit="uK")["TB"], tb, 1e-14)
    assert_close(read_spectra(path, unit="uK", columns="TT EE BB TE EB TB")["TB"], tb, 1e-14)
    hp.write_cl(path, cl[[0, 1, 2, 3, 5, 4]], overwrite=True)
    assert_close(read_spectra(path, unit="uK")["TB"], tb, 1e-14)
    hp.write_cl(path, cl * np.c_[[1, 1, 1, 1, 1e-4, 1e-4]], overwrite=True)
    with pytest.warns(UserWarning, match="may be exchanged"):
        read_spectra(path, unit="uK")


def test_other_fits_files_are_refused(read, tmp_path):
    hp.write_map(tmp_path / "map.fits", np.ones(12), dtype=float, column_names=["TEMPERATURE"])
    with pytest.raises(ValueError, match="a map, not spectra"):
        read_spectra(tmp_path / "map.fits", unit="K")
    hp.write_cl(tmp_path / "cl.fits", SKY.cl)
    for keep in (100, 4000, 6000):
        with pytest.raises(ValueError, match="not a whole FITS file"):
            read((tmp_path / "cl.fits").read_bytes()[:keep], unit="uK")


@pytest.mark.parametrize(
    "pattern, names, scale",
    [
        ("*lensedCls.dat", "TT EE BB TE", 1),
        ("*scalCls.dat", "TT EE TE", 1),
        ("explanatory*", "TT EE TE BB", 2.7255e6),
        ("*theory*", "TT TE EE BB", 1),
    ],
)
def test_public_text(public_data, pattern, names, scale):
    (path,) = public_data.glob(f"spectra/{pattern}")
    sky, rows = read_spectra(path), np.loadtxt(path, skiprows=1)
    wanted = dict(zip(names.split(), rows.T[1:] * scale**2))
    for name in NAMES:
        assert_close(sky.dl(name)[2:], wanted.get(name, 0 * rows[:, 0]), 1e-14)


def test_public_fits_and_binned(public_data):
    (path,) = public_data.glob("spectra/cl_wmap*")
    assert_close(read_spectra(path, unit="mK").cl, 1e6 * hp.read_cl(path), 1e-15)
    with pytest.raises(ValueError, match="states no unit"):
        read_spectra(path)
    with pytest.raises(ValueError, match="binned: l = 47.7"):
        read_spectra(public_data / "spectra/COM_PowerSpect_CMB-TT-binned_R3.01.txt")
