"""Each command gives what the library gives."""

import os
import re

import numpy as np
import pytest
import sacc

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support.shell import BANDS, CENTRES, FIT, SKY, TABLE, run
from tests.support.skies import THETA, draw_alm, errors

pytestmark = pytest.mark.usefixtures("folder")


def beam(arcmin):
    return rn.Beam.gaussian(np.radians(arcmin / 60))


@pytest.mark.parametrize(
    "line, sky, options",
    [
        ("lcdm --lmax 30 --r 0.1 --rings 7", rn.lcdm_spectra(30, r=0.1), {"n_rings": 7}),
        ("sky.h5 --lmax 20 --mmax 9", rn.SkySpectra(*SKY.cl[:, :21]), {"mmax": 9}),
        (
            "bare.txt --columns l,EE,TT --form Cl --unit mK --nphi 16",
            rn.SkySpectra(TT=SKY["TT"], EE=SKY["EE"]),
            {"nphi": 16},
        ),
        (
            "sky.h5 --fwhm 90 --beam beam.txt --noise 2 --knee 5 --slope 2 "
            "--latitude -23 --rings 50",
            SKY,
            {
                "beam": beam(90) * rn.Beam.from_table(TABLE),
                "noise": rn.Noise.one_over_f(2, 5, slope=2),
                "centres": CENTRES,
            },
        ),
    ],
)
def test_predict(line, sky, options):
    found = run(f"predict {line} --theta 50 --out out.h5")
    wanted = rn.predict_ring_spectra(sky, THETA, **options)
    assert repr(found) == repr(wanted)
    assert_close(found.gamma, wanted.gamma, 1e-12, scale=np.abs(wanted.gamma).max())


@pytest.mark.parametrize(
    "line, centres",
    [
        ("map.fits --latitude -23 --rings 50", CENTRES),
        ("map.fits --precession 0 --rings 5", rn.satellite_centres(5)),
        ("map.fits --precession 9 --rings 5", rn.satellite_centres(5, precession=np.pi / 20)),
        ("bare.fits --unit mK --centres centres.csv", np.radians([[60, 10], [135, 200]])),
    ],
)
def test_scan(line, centres):
    found = run(f"scan {line} --theta 50 --lmax 24 --nphi 64 --out out.h5")
    wanted = rn.scan_alm(draw_alm(SKY, np.random.default_rng(0)), THETA, centres, nphi=64)
    assert_close(found.tqu, wanted.tqu, 1e-5, scale=wanted.tqu.std(axis=(0, 2))[:, None])


@pytest.mark.parametrize(
    "line, options",
    [
        ("", {}),
        (
            "--spectra ee,BB --mmin 3,1 --lmax 23",
            {"spectra": ["EE", "BB"], "mmin": (3, 1), "lmax": 23},
        ),
        ("--weights none --no-guard --mmin 0", {"weights": "none", "guard": False, "mmin": 0}),
        ("--flat Cl", {"bands": rn.Bands(BANDS.edges, flat="Cl")}),
        ("noisy.h5 --fwhm 60 --noise 0.02", {"beam": beam(60), "noise": rn.Noise.white(0.02)}),
        (
            "deep.h5 --other noisy.h5 --fwhm 60 --other-fwhm 90 --noise 0.01 --other-noise 0.02",
            {"beam": (beam(60), beam(90)), "noise": (rn.Noise.white(0.01), rn.Noise.white(0.02))},
        ),
        ("rings.h5 wide.h5 --fwhm 60,90", {"beam": [beam(60), beam(90)]}),
        ("--beam beam.txt --beam-squared true", {"beam": rn.Beam.from_table(TABLE**0.5)}),
        (
            "rings.h5 deep.h5 --other split.h5 --other noisy.h5 --fwhm 60,90",
            {"beam": [(beam(60), beam(60)), (beam(90), beam(90))]},
        ),
        ("noisy.h5 --torus --noise 0.02", {"noise": rn.Noise.white(0.02)}),
        ("--torus --keep-ground --other split.h5", {"drop_ground": False}),
    ],
)
def test_estimate(line, options):
    def loaded(names):
        return rn.load(names[0]) if len(names) == 1 else [rn.load(name) for name in names] or None

    line = line if line.split("--")[0] else f"rings.h5 {line}"
    found, data = run(f"estimate {line} {FIT}"), loaded(line.split("--")[0].split())
    other = loaded(re.findall(r"--other (\S+)", line))
    options = {"bands": BANDS, "fiducial": SKY, "other": other} | options
    wanted = (rn.estimate_torus if "torus" in line else rn.estimate)(data, **options)
    assert found.names == wanted.names
    assert_close(found.values, wanted.values, 1e-8, scale=errors(wanted))
    assert_close(errors(found), errors(wanted), 1e-8)


def test_the_suffix_chooses_the_format():
    powers = run(f"estimate rings.h5 {FIT} --out out.CSV --out out.fits --theory Dl --frequency 93")
    assert_close(np.genfromtxt("out.CSV", delimiter=",", names=True)["Dl_BB_uK2"], powers["BB"], 0)
    data = sacc.Sacc.load_fits("out.fits")
    assert_close(data.mean + data.get_tag("leakage"), powers.values.ravel(), 1e-12)
    assert data.metadata["leakage_subtracted"] and "Dl" in data.metadata["windows_act_on"]
    assert data.tracers["ringnb_s2"].nu @ data.tracers["ringnb_s2"].bandpass == 93


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize("files", ["rings.h5 wide.h5 {}", "rings.h5 --other {} --noise 0.1"])
def test_one_file_given_twice_is_refused(files, link, capsys):
    if link:
        link("rings.h5", "latest.h5")
    line = f"estimate {files.format('latest.h5' if link else './rings.h5')} {FIT}"
    assert main(line.split()) == 1
    assert capsys.readouterr().err.startswith("ringnb: error: rings.h5 is given twice")


def test_the_examples_in_the_help_run(capsys):
    for command in ("predict", "scan", "measure", "estimate"):
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
        run(capsys.readouterr().out.split("example:\n  ringnb")[1] + " --overwrite")
    assert isinstance(rn.load("powers.h5"), rn.BandPowers)


def test_scan_takes_the_columns_that_it_is_told():
    line = "scan map.fits --theta 40 --latitude 20 --rings 3 --lmax 24"
    assert main(f"{line} --out all.h5".split()) == 0
    assert main(f"{line} --columns=-,Q_POLARISATION,U_POLARISATION --out qu.h5".split()) == 0
    assert_close(rn.load("qu.h5").tqu, rn.load("all.h5").tqu * [[0], [1], [1]], 1e-12)
