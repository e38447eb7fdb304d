"""Bandpasses and foreground maps are read, and several channels are kept and handed on."""

import dataclasses
from itertools import combinations_with_replacement, product
from types import SimpleNamespace

import healpy as hp
import mflike
import numpy as np
import pytest
import sacc
from astropy import units as u
from astropy.io import fits
from cobaya.likelihoods.bicep_keck_2018 import bicep_keck_2018 as bicep_keck
from scipy.integrate import quad

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from ringnb.values.bandpass import band_weights, radiance_per_rj, rj_per_cmb
from ringnb.values.foregrounds import foreground_cl
from ringnb.values.sky_spectra import NAMES, dl_factor
from tests.support.cross_powers import GALAXY, SKY, TILTED, cross_powers
from tests.support.fits import dust_sed, sync_sed

POWERS = cross_powers()


@pytest.mark.parametrize("name", ["BK15_95", "BK15_150", "BK15_220", "P353"])
def test_bicep_kecks_likelihood_finds_our_factors(public_data, name):
    path = public_data / "bandpasses" / f"bandpass_{name}.txt"
    like = SimpleNamespace(fpivot_dust=353.0, fpivot_sync=23.0)
    ours, theirs = rn.read_bandpass(path), bicep_keck.read_bandpass(like, path)
    assert_close([ours.frequencies, ours.response], theirs.R.T, 0)
    # Their sum gives the two end points a whole step, where the trapezoid rule gives half.
    wanted = [
        bicep_keck.dust_scaling(like, 1.6, 19.6, theirs, 353.0, 1),
        bicep_keck.sync_scaling(like, -3.0, theirs, 23.0, 1),
    ]
    assert_close([dust_sed(1.6, ours), sync_sed(-3.0, ours)], wanted, 1e-4)


def test_only_our_convention_is_near_plancks_factor(public_data):
    """Planck gives 287.45 MJy/sr per K at 353 GHz, for a radiance that falls as 1 / nu.

    BICEP/Keck's file gives 288.8, and does not say which of Planck's detectors it averages.
    """
    band, gaps = rn.read_bandpass(public_data / "bandpasses/bandpass_P353.txt"), []
    for tilt in (0, -2, 2):
        response = band.response * band.frequencies**tilt
        nu, weights = band_weights(rn.Bandpass(band.frequencies, response))
        gaps.append(abs(1e6 / (weights @ (353 / nu / radiance_per_rj(nu))) / 287.45 - 1))
    assert gaps[0] < 0.005 and min(gaps[1:]) > 0.015


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("90 1\n100 2\n110 1\n", {}),
        ("frequency response\nHz -\n9e10 1\n1e11 2\n1.1e11 1\n", {}),
        ("|nu|response|\n|double|double|\n|THz| |\n .09 1\n .1 2\n .11 1\n", {}),
        ("9e4 1\n1e5 2\n11e4 1\n", {"columns": "frequency[MHz] response"}),
        ("110;1,0\n100;2,0\n90;1,0\n", {}),
        ("# nu[Hz] trans trans_err\n9e10 1 .1\n1e11 2 .1\n1.1e11 1 .1\n", {}),
        ("0 90 1\n1 100 2\n2 110 1\n", {"columns": "- frequency response"}),
        ("# to an RJ source\n90 8100\n100 20000\n110 12100\n", {"rayleigh_jeans": True}),
    ],
)
def test_bandpass_forms(tmp_path, text, options):
    (path := tmp_path / "band.txt").write_text(text)
    band = rn.read_bandpass(path, **options)
    assert_close([band.frequencies, band.response], [[90, 100, 110], [1, 2, 1]], 1e-14)


@pytest.mark.parametrize(
    "text", ["120 1\n180 1", "120 0\n120 1\n180 1\n180 0", "200 0\n180 0\n180 1\n120 1\n120 0"]
)
def test_a_band_given_by_its_edges_is_integrated_in_full(tmp_path, text):
    (path := tmp_path / "band.txt").write_text(text)
    band = rn.read_bandpass(path)
    nu, weights = band_weights(band)
    wanted = (180**4.6 - 120**4.6) / 4.6 / quad(lambda nu: nu**2 * rj_per_cmb(nu), 120, 180)[0]
    assert_close([band.centre, weights @ nu**1.6], [150, wanted], 4e-5)  # trapezoids of 0.9 GHz


def test_the_centre_of_a_ramp():
    assert_close(rn.Bandpass([120, 180], [0, 1]).centre, 160, 1e-14)


def test_hfis_instrument_model(public_data):
    "Planck gives 287.45 MJy/sr per K at 353 GHz and 58.04 at 545, for a radiance of 1 / nu."
    path = public_data / "bandpasses/HFI_RIMO_R1.10_onlybandpasses.fits.gz"
    with pytest.raises(ValueError, match="extension=, one of BANDPASS_F100, .*F857$"):
        rn.read_bandpass(path)
    for centre, wanted in [(353, 287.45), (545, 58.04)]:
        nu, weights = band_weights(rn.read_bandpass(path, extension=f"BANDPASS_F{centre}"))
        assert_close(1e6 / (weights @ (centre / nu / radiance_per_rj(nu))), wanted, 2e-3)
    assert 850 < rn.read_bandpass(path, extension="BANDPASS_F857").centre < 870


@pytest.mark.parametrize("unit", ["GHz", None])
def test_lfis_tables_are_in_ghz_and_respond_to_antenna_temperature(tmp_path, unit, capsys):
    columns = [
        fits.Column("WAVENUMBER", "D", unit, array=np.linspace(27, 33, 601)),
        fits.Column("TRANSMISSION", "D", array=np.ones(601)),
    ]
    parts = [fits.BinTableHDU.from_columns(columns, name=f"BANDPASS_0{n}") for n in (30, 44)]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(tmp_path / "rimo.fits")
    rn.save(rn.Rings(np.ones((1, 3, 8)), 0.5, [(1, 2)]), tmp_path / "a.h5")
    line = [
        "channel",
        "--frequency",
        "30",
        str(tmp_path / "a.h5"),
        "--out",
        str(tmp_path / "30.h5"),
    ]
    line += ["--bandpass", str(tmp_path / "rimo.fits")]
    assert main(line) == 1 and "pass --bandpass-extension, one of" in capsys.readouterr().err
    assert main([*line, "--bandpass-extension", "bandpass_030"]) == 0
    nu, weights = band_weights(rn.load(tmp_path / "30.h5").bandpass)
    assert_close(weights @ nu**-3, (27**-2 - 33**-2) / 2 / quad(rj_per_cmb, 27, 33)[0], 1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 90 1\n1 100 2\n2 110 1\n", "columns="),
        ("90\n100\n110\n", "1 column"),
        ("frequency,response\nNaN,0.1\n100,1\n110,0.5\n", "line 2"),
        ("frequency,response\n#VALUE!,0.1\n100,1\n110,0.5\n", "line 2"),
        ("ca. 90,0.1\n100,1\n110,0.5\n", "line 1"),
        ("# Rayleigh-Jeans\n90 1\n100 2\n", "rayleigh_jeans=True"),
        ("90 -20\n100 0\n110 -20\n", "dB"),
        ("90 1\n110 1\n90 2\n110 2\n", "90 GHz twice"),
        ("# in cm^-1\n3 1\n4 1\n", "give the unit"),
        ("wavenumber [GHz],transmission\n27,1\n33,1\n", "rayleigh_jeans=True"),
        ("wavelength,response\n2,1\n3,1\n", "wavelengths"),
    ],
)
def test_bandpass_refused(tmp_path, text, cause):
    (path := tmp_path / "band.txt").write_text(text)
    with pytest.raises(ValueError, match=cause):
        rn.read_bandpass(path)


@pytest.mark.parametrize(
    ("header", "unit", "meant"),
    [
        ({"column_units": "uK_RJ"}, None, u.uK),
        ({"column_units": "MJy/sr"}, None, u.MJy / u.sr),
        ({"column_units": "mK", "extra_header": [("TEMPTYPE", "ANTENNA")]}, None, u.mK),
        ({}, "mK_RJ", u.mK),
        ({"column_units": "uK_CMB"}, None, None),
    ],
)
def test_maps_are_converted_as_astropy_does(tmp_path, header, unit, meant):
    maps, at = np.random.default_rng(0).normal(size=(3, 48)), 217 * u.GHz
    hp.write_map(path := tmp_path / "map.fits", maps, dtype=float, **header)
    if meant is not None:
        radiance = (maps * meant).to("Jy/sr", u.brightness_temperature(at))
        maps = radiance.to_value("uK", u.thermodynamic_temperature(at, 2.7255 * u.K))
    assert_close(rn.read_map(path, unit=unit, frequency=217), maps, 1e-10)
    with pytest.raises(ValueError, match="in GHz"):
        rn.read_map(path, unit=unit, frequency=217e9)


def test_pysms_dust_scales_nearly_as_ours(public_data):
    low, high = (
        rn.read_map(public_data / f"maps/check1therm_{nu}p0_64.fits", frequency=nu)[1]
        for nu in (100, 353)
    )
    assert_close(np.median(low / high), dust_sed(1.54, 100), 0.05)


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    if dataclasses.is_dataclass(wanted):
        found, wanted = vars(found), vars(wanted)
    if isinstance(wanted, dict):
        assert found.keys() == wanted.keys()
        found, wanted = (tuple(each[key] for key in wanted) for each in (found, wanted))
    if not isinstance(wanted, tuple):
        return np.testing.assert_array_equal(found, wanted, strict=True)
    for pair in zip(found, wanted, strict=True):
        assert_same(*pair)


def kept_values():
    rings = [rn.simulate_rings(SKY, theta, 2, rng=0) for theta in (0.3, 0.5, 0.3, 0.5)]
    noises = [rn.Noise.one_over_f(1, 3), rn.Noise.from_table([1, 2])]
    beam, test = rn.Beam.gaussian(0.01), rn.NullTest(POWERS["95", "95"])
    return [
        TILTED,
        GALAXY,
        POWERS,
        rn.Channel("µ", [rings[:2], rings[2:]], frequency=220, bandpass=TILTED, noise=noises),
        rn.Channel("95", rn.predict_ring_spectra(SKY, 0.3), frequency=95, beam=beam),
        rn.NullSuite({"day/night": test, "a": test}),
    ]


@pytest.mark.parametrize("value", kept_values(), ids=lambda value: type(value).__name__)
def test_saved_and_loaded(tmp_path, value):
    rn.save(value, tmp_path / "value.h5")
    assert_same(rn.load(tmp_path / "value.h5"), value)


def test_mflike_finds_our_chi2_and_our_dust(tmp_path):
    (installed := tmp_path / "data" / "MFLike").mkdir(parents=True)
    rn.write_sacc(POWERS, installed / "powers.fits", theory="Dl", tracer="lat")
    names, experiments = ["TT", "TE", "ET", "EE"], ["lat_95", "lat_220"]
    pairs = [{"experiments": list(pair)} for pair in combinations_with_replacement(experiments, 2)]
    cuts = {"polarizations": names, "scales": dict.fromkeys(names, [0, 90]), "symmetrize": False}
    settings = {"data_folder": "MFLike", "input_file": "powers.fits", "defaults": cuts}
    settings["data"] = {"experiments": experiments, "spectra": pairs}
    like = mflike.TTTEEE(settings, packages_path=str(tmp_path))

    galaxy = (foreground_cl(GALAXY, POWERS.frequency_responses, 90) * dl_factor(np.arange(91)))[
        ..., 2:
    ]
    totals = [galaxy[:, :, NAMES.index(name.upper())] for name in like.requested_cls]
    theory = {name: SKY.dl(name.upper()) for name in like.requested_cls}
    gains = {f"{kind}_{each}": 1 for kind in ("cal", "calE") for each in experiments}
    chi2 = 2 * (like.logp_const - like.loglike(theory, totals, calG_all=1, **gains))
    assert_close(chi2, POWERS.select(spectra=names).chi2(SKY, GALAXY), 1e-7)

    model = mflike.BandpowerForeground(like.get_fg_requirements() | {"requested_cls": ["ee"]})
    dust = {"a_gee": 1, "alpha_dE": -0.4, "beta_d": 1.54, "T_effd": 19.6}
    (ee,) = model.get_foreground_model_totals(**dust, a_psee=0, alpha_s=1, beta_s=-2.5)
    assert_close(ee[0, 1] / ee[0, 0], dust_sed(1.54, TILTED) / dust_sed(1.54, 95), 1e-4)


def test_the_three_files_hold_what_bbpower_looks_up(tmp_path):
    files = {}
    for content in ("estimate", "noise", "fiducial"):
        rn.write_sacc(
            POWERS.select(spectra=["EE", "EB", "BB"]), tmp_path / "a.fits", content=content
        )
        files[content] = sacc.Sacc.load_fits(str(tmp_path / "a.fits"))
    data, cl = files["estimate"], SKY.cl + foreground_cl(GALAXY, POWERS.frequency_responses, 90)
    residuals = POWERS.values - POWERS.expected(SKY, GALAXY)
    for (i, j), (x, y) in product([(0, 0), (0, 1), (1, 1)], ["EE", "EB", "BE", "BB"]):
        if i == j and x + y == "BE":
            continue
        a, b = POWERS.channels[i], POWERS.channels[j]
        row, tracers = POWERS.spectra.index((a, b, x + y)), (f"ringnb_{a}_s2", f"ringnb_{b}_s2")
        indices = data.indices(f"cl_{x}{y}".lower(), tracers)
        own = cl[i, j, NAMES.index("EB" if x != y else x + y)]
        model = data.get_bandpower_windows(indices).weight.T @ own
        assert_close(data.mean[indices] - model, residuals[row], 1e-8)
        assert_close(files["fiducial"].mean[indices], model, 1e-12)
        assert_close(files["noise"].mean[indices], POWERS.noise[row], 0)
        variances = np.diag(POWERS.covariance).reshape(residuals.shape)[row]
        assert_close(np.diag(data.covariance.dense)[indices], variances, 0)
    tracer = data.tracers["ringnb_220_s2"]
    assert_close(tracer.bandpass, np.interp(tracer.nu, TILTED.frequencies, TILTED.response), 1e-13)
    assert (tracer.nu[0], tracer.nu[-1]) == (190, 260) and np.diff(np.log(tracer.nu)).max() < 0.0051


def test_sacc_refuses_options_of_the_other_kind_of_result(tmp_path):
    with pytest.raises(ValueError, match="own frequencies"):
        rn.write_sacc(POWERS, tmp_path / "a.fits", frequency=95)
    with pytest.raises(ValueError, match="content must be"):
        rn.write_sacc(POWERS["95", "95"], tmp_path / "a.fits", content="noise")
