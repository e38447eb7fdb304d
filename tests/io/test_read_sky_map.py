"""Files laid out as Planck's and WMAP's give their own noise, or are refused by cause."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.saved import assert_same

NPIX, RNG = 192, np.random.default_rng(0)
SKY, HITS = RNG.normal(0, 30, (3, NPIX)), RNG.integers(20, 90, NPIX).astype(float)
ROOTS = RNG.normal(size=(NPIX, 3, 8))
MATRICES = ROOTS @ ROOTS.mT
VARIANCE = MATRICES.reshape(-1, 9).T[[0, 1, 2, 4, 5, 8]]
COVS = ["II_COV", "IQ_COV", "IU_COV", "QQ_COV", "QU_COV", "UU_COV"]


@pytest.fixture
def write(tmp_path):
    def to_file(*tables, name="map.fits", **keywords):
        "Each table is {name: (RING pixels, unit)}."
        hdus = [fits.PrimaryHDU()]
        hdus[0].header.update(keywords)
        for table in tables:
            columns = [
                fits.Column(key, "E", unit, array=hp.reorder(pixels, r2n=True))
                for key, (pixels, unit) in table.items()
            ]
            hdus.append(fits.BinTableHDU.from_columns(columns))
            hdus[-1].header.update(PIXTYPE="HEALPIX", ORDERING="NESTED", NSIDE=4)
        fits.HDUList(hdus).writeto(tmp_path / name, overwrite=True)
        return tmp_path / name

    return to_file


def planck(sky=SKY, variance=VARIANCE, squared="Kcmb^2"):
    table = {f"{name}_STOKES": (1e-6 * row, "Kcmb") for name, row in zip("IQU", sky)}
    covariances = {name: (1e-12 * row, squared) for name, row in zip(COVS, variance)}
    return table | {"HITS": (HITS, None)} | covariances


def wmap():
    names = ["TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"]
    sky = {name: (1e-3 * row, "mK,thermodynamic") for name, row in zip(names, SKY)}
    hits = {"N_OBS": (HITS, "counts")}
    weights = {name: (row, "counts") for name, row in zip(["QQ", "QU", "UU"], VARIANCE[3:])}
    return sky | hits, hits | weights


@pytest.mark.parametrize("squared", ["Kcmb^2", "(K_CMB)^2", "K_CMB**2", "K2", None])
def test_plancks_covariances(write, squared):
    found = rn.read_sky_map(write(planck(squared=squared), COORDSYS="GALACTIC"))
    assert_close(found.tqu, SKY, 1e-6)
    assert_close(found.variance, VARIANCE, 1e-6)
    assert (found.frame, found.coverage, found.pixel_window) == ("galactic", None, True)


def test_the_iau_convention_turns_the_covariances_with_u(write):
    flip = np.diag([1, 1, -1])
    variance = (flip @ MATRICES @ flip).reshape(-1, 9).T[[0, 1, 2, 4, 5, 8]]
    found = rn.read_sky_map(write(planck(flip @ SKY, variance), POLCCONV="IAU"))
    assert_close(found.tqu, SKY, 1e-6)
    assert_close(found.variance, VARIANCE, 1e-6)


def test_bad_pixels_are_holes(write):
    sky, variance = SKY.copy(), VARIANCE.copy()
    sky[0, 3], variance[:, 5], variance[3:, 7], variance[4, 9] = -999e6, 0, np.nan, 1e3
    with pytest.warns(rn.DroppedDataWarning, match="1 pixels"):
        found = rn.read_sky_map(write(planck(sky, variance), BAD_DATA=-999.0))
    assert [np.flatnonzero(row == 0).tolist() for row in found.coverage] == [[3, 5], [5, 7, 9]]


def test_the_header_may_say_that_there_is_no_pixel_window(write):
    path = write(planck(), PIXWIN=False)
    assert not rn.read_sky_map(path).pixel_window
    assert rn.read_sky_map(path, pixel_window=True).pixel_window


def test_a_radiance_is_converted_with_its_variance(write):
    path = write({"I_STOKES": (SKY[0] / 10, "MJy/sr"), "II_COV": (HITS, "(MJy/sr)^2")})
    with pytest.raises(ValueError, match="frequency="):
        rn.read_sky_map(path)

    def slope(ghz):
        "Of Planck's law, in MJy/sr for each µK."
        nu = 1e9 * ghz
        law = [1.47450e-50 * nu**3 / np.expm1(4.799243e-11 * nu / t) for t in (2.7254, 2.7256)]
        return 1e14 * (law[1] - law[0]) / 2e-4

    nu = np.linspace(735, 990, 2001)
    wide = np.trapezoid(857 / nu) / np.trapezoid(slope(nu))
    for bandpass, scale in [(None, 1 / slope(857)), (rn.Bandpass([735, 990], [1, 1]), wide)]:
        found = rn.read_sky_map(path, frequency=857, bandpass=bandpass)
        assert_close(found.tqu[0], scale * SKY[0] / 10, 1e-3)
        assert_close(found.variance[0], scale**2 * HITS, 2e-3)


@pytest.mark.parametrize("stated", [True, False])
def test_wmaps_weights_are_inverted(write, stated):
    keywords = {"SIGMA0_I": 3.0, "SIGMA0_P": 4.0} if stated else {}
    path = write(*wmap(), TELESCOP="WMAP", **keywords)
    found = rn.read_sky_map(path, sigma0=None if stated else (3000, 4000))
    inverse = np.linalg.inv(MATRICES[:, 1:, 1:]).reshape(-1, 4).T[[0, 1, 3]]
    assert_close(found.tqu, SKY, 1e-6)
    assert_close(found.variance[0], 9e6 / HITS, 1e-6)
    assert_close(found.variance[3:], 16e6 * inverse, 1e-5)
    assert found.frame == "galactic"


def test_wmap_has_no_level_once_it_is_smoothed(write):
    path = write(*wmap(), name="wmap_band_smth.fits", TELESCOP="WMAP", SIGMA0_I=3.0, SIGMA0_P=4.0)
    with pytest.warns(rn.InputWarning, match="sigma0="):
        found = rn.read_sky_map(path)
    assert found.variance is None
    assert_close(found.coverage[0], HITS / HITS.mean(), 1e-6)


def test_a_file_of_polarization_alone(write):
    sky, weights = wmap()
    del sky["TEMPERATURE"], sky["N_OBS"], weights["N_OBS"]
    found = rn.read_sky_map(write(sky, weights, TELESCOP="WMAP", SIGMA0_P=4.0))
    assert not found.tqu[0].any()
    assert_close(found.variance[3], 16e6 * np.linalg.inv(MATRICES[:, 1:, 1:])[:, 0, 0], 1e-5)


def test_larger_pixels_average_the_variances_and_not_the_hits(write):
    hits = np.r_[0, HITS[1:]]
    found = rn.read_sky_map(write({"T": (SKY[0], "uK"), "HITS": (hits, None)}), sigma0=10, nside=2)
    assert np.flatnonzero(found.coverage[0] == 0).tolist() == [0]
    assert_close(found.tqu[0, 1:], hp.ud_grade(SKY[0], 2)[1:], 1e-5)
    assert_close(found.variance[0, 1:], hp.ud_grade(100 / HITS, 2)[1:] / 4, 1e-6)


def test_noise_under_an_unknown_name_is_reported(write):
    with pytest.warns(rn.InputWarning, match="taken as even.*RMS"):
        rn.read_sky_map(write({"T": (SKY[0], "uK"), "RMS": (HITS, "uK")}))


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (planck(), {"sigma0": 3}, "states its variances"),
        (planck(), {"nside": 8}, "cannot be lowered"),
        (planck(), {"nside": 3}, "powers of 2"),
        (planck(squared="1/K^2"), {}, "variance is in"),
        (planck(variance=VARIANCE[:3]), {}, "not QQ_COV or UU_COV"),
        (planck(variance=0 * VARIANCE), {}, "no pixel left"),
        (planck(variance=[]), {"sigma0": -1}, "sigma0 must be"),
        (planck(variance=[]) | {"N_OBS": (HITS, None)}, {}, "any of"),
        ({"T": (SKY[0], "uK")}, {"sigma0": 3}, "no count of hits"),
    ],
)
def test_refusals(write, table, options, cause):
    with pytest.raises(ValueError, match=f"map.fits.*{cause}"):
        rn.read_sky_map(write(table), **options)


def test_a_sky_map_is_saved_whole(tmp_path):
    full = rn.SkyMap(SKY, variance=VARIANCE, coverage=HITS, frame="ecliptic", pixel_window=False)
    for sky_map in (full, rn.SkyMap(SKY[0])):
        rn.save(sky_map, tmp_path / "map.h5")
        assert_same(rn.load(tmp_path / "map.h5"), sky_map)
