"""Each command gives what the library gives, and fails in one line without losing a file."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
import sacc

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import commands, main
from tests.support.skies import THETA, draw_alm, errors, observe, odd_sky

SKY, BANDS = odd_sky(24), rn.Bands([2, 10, 20])
CENTRES = rn.ground_centres(np.radians(-23), 50)
FIT = "--bands 2,10,20 --fiducial sky.h5 --out out.h5"
PREDICT = "predict lcdm --lmax 20 --theta 50"
TABLE = np.exp(-np.arange(200) / 300)


def beam(arcmin):
    return rn.Beam.gaussian(np.radians(arcmin / 60))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rn.save(SKY, folder / "sky.h5")
    rings = observe(SKY, THETA, CENTRES, 0)
    noise = np.random.default_rng(0).normal(0, 0.1, rings.tqu.shape)
    rn.save(rings, folder / "rings.h5")
    rn.save(replace(rings, tqu=rings.tqu + noise), folder / "split.h5")
    rn.save(rn.measure_ring_spectra(observe(SKY, 1.2, CENTRES, 0)), folder / "wide.h5")
    maps = hp.alm2map(draw_alm(SKY, np.random.default_rng(0)), 32)
    hp.write_map(folder / "map.fits", maps, column_units="uK", dtype=float)
    hp.write_map(folder / "bare.fits", maps / 1000, dtype=float)
    maps[:, 0] = hp.UNSEEN
    hp.write_map(folder / "masked.fits", maps, column_units="uK", dtype=float)
    np.savetxt(folder / "beam.txt", np.c_[np.arange(200), TABLE], header="l b_l")
    np.savetxt(folder / "bare.txt", np.c_[np.arange(25), SKY["EE"] / 1e6, SKY["TT"] / 1e6])
    (folder / "centres.csv").write_text("longitude,latitude\n10,30\n200,-45\n")
    (folder / "cut.h5").write_bytes((folder / "rings.h5").read_bytes()[:5000])
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))


def run(line):
    assert main(shlex.split(line)) == 0
    return rn.load("out.h5") if "out.h5" in line else None


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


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
        ("--fwhm 60 --noise 0.02", {"beam": beam(60), "noise": rn.Noise.white(0.02)}),
        (
            "--other split.h5 --fwhm 60 --other-fwhm 90 --noise 0.01 --other-noise 0.02",
            {"beam": (beam(60), beam(90)), "noise": (rn.Noise.white(0.01), rn.Noise.white(0.02))},
        ),
        ("wide.h5 --fwhm 60,90", {"beam": [beam(60), beam(90)]}),
        ("--beam beam.txt --beam-squared true", {"beam": rn.Beam.from_table(TABLE**0.5)}),
        (
            "rings.h5 --other split.h5 --other split.h5 --fwhm 60,90",
            {"beam": [(beam(60), beam(60)), (beam(90), beam(90))]},
        ),
        ("--torus --noise 0.02", {"noise": rn.Noise.white(0.02)}),
        ("--torus --keep-ground --other split.h5", {"drop_ground": False}),
    ],
)
def test_estimate(line, options):
    found, data = run(f"estimate rings.h5 {line} {FIT}"), rn.load("rings.h5")
    options = {"bands": BANDS, "fiducial": SKY} | options
    if "split" in line:
        options["other"] = rn.load("split.h5")
    if "rings" in line:
        data, options["other"] = [data] * 2, [options["other"]] * 2
    if "wide" in line:
        data = [data, rn.load("wide.h5")]
    wanted = (rn.estimate_torus if "torus" in line else rn.estimate)(data, **options)
    assert found.names == wanted.names
    assert_close(found.values, wanted.values, 1e-8, scale=errors(wanted))
    assert_close(errors(found), errors(wanted), 1e-8)


def test_the_suffix_chooses_the_format():
    powers = run(f"estimate rings.h5 {FIT} --out out.CSV --out out.fits --theory Dl")
    assert_close(np.genfromtxt("out.CSV", delimiter=",", names=True)["Dl_BB_uK2"], powers["BB"], 0)
    data = sacc.Sacc.load_fits("out.fits")
    assert_close(data.mean + data.get_tag("leakage"), powers.values.ravel(), 1e-12)
    assert data.metadata["leakage_subtracted"] and "Dl" in data.metadata["windows_act_on"]


def test_the_examples_in_the_help_run(capsys):
    for command in ("predict", "scan", "estimate"):
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
        run(capsys.readouterr().out.split("example:\n  ringnb")[1] + " --overwrite")
    assert isinstance(rn.load("powers.h5"), rn.BandPowers)


@pytest.mark.parametrize(
    "line, status, cause",
    [
        ("", 2, "required: command"),
        (PREDICT, 2, "required: --out"),
        (f"{PREDICT} --out out.txt", 2, "must end in one of .h5"),
        (f"{PREDICT} --out absent/out.h5", 1, "absent/out.h5: its folder does not exist"),
        (f"{PREDICT} --out out.h5 --theta 200", 2, "between 0 and 180 degrees"),
        (f"{PREDICT} --out out.h5 --fwhm nan", 2, "arcminutes"),
        (f"{PREDICT} --out out.h5 --knee 3", 2, "--knee needs --noise"),
        (f"{PREDICT} --out out.h5 --latitude 0", 2, "--latitude needs --rings"),
        (f"{PREDICT} --out out.h5 --rings 0", 1, "at least 1"),
        (f"{PREDICT} --out out.h5 --rings {10**30}", 1, "n_rings"),
        (f"{PREDICT} --out out.h5 --lmax 99999", 1, "limit"),
        (f"{PREDICT} --out out.h5 --centres centres.csv --rings 3", 1, "has 2"),
        ("predict sky.h5 --theta 50 --lmax 30 --out out.h5", 1, "ends at l = 24"),
        ("predict sky.h5 --theta 50 --r 0 --out out.h5", 2, "--r needs lcdm"),
        ("predict bare.txt --theta 50 --out out.h5", 1, "--columns"),
        ("predict sky.h5 --theta 50 --out ./sky.h5 --overwrite", 2, "also an input"),
        ("scan map.fits --theta 50 --rings 5 --out out.h5", 2, "say where"),
        ("scan bare.fits --theta 50 --centres centres.csv --out out.h5", 1, '--unit "uK"'),
        ("scan masked.fits --theta 50 --centres centres.csv --out out.h5", 1, '--masked "drop"'),
        (f"{PREDICT} --out out.h5 --beam bare.txt", 1, "--beam-columns"),
        (f"estimate absent.h5 {FIT}", 1, "absent.h5: No such file"),
        (f"estimate cut.h5 {FIT}", 1, "truncated"),
        (f"estimate map.fits {FIT}", 1, "not an HDF5 file"),
        (f"estimate sky.h5 {FIT}", 1, "holds SkySpectra"),
        (f"estimate wide.h5 --torus {FIT}", 1, "holds RingSpectra, but Rings"),
        (f"estimate rings.h5 split.h5 --torus {FIT}", 2, "one file"),
        (f"estimate rings.h5 wide.h5 --other split.h5 {FIT}", 2, "once for each"),
        (f"estimate rings.h5 --other-fwhm 3 {FIT}", 2, "needs --other"),
        (f"estimate rings.h5 --fwhm 3,4 {FIT}", 2, "2 numbers"),
        (f"estimate rings.h5 {FIT} --bands 2:30", 2, "START:STOP:WIDTH"),
        (f"estimate rings.h5 {FIT} --spectra TT,XX", 2, "among"),
        (f"estimate rings.h5 {FIT} --mmin 1,2,3", 2, "one or two"),
        (f"estimate rings.h5 {FIT} --out out.h5", 2, "twice"),
    ],
)
def test_errors_are_one_line_and_touch_nothing(line, status, cause, capsys):
    before = contents()
    assert main(shlex.split(line)) == status
    printed = capsys.readouterr()
    (message,) = printed.err.splitlines()
    assert message.startswith("ringnb: error: ") and cause in message
    assert not printed.out and contents() == before


def test_warnings_are_one_line(capsys):
    run("scan masked.fits --masked drop --theta 50 --centres centres.csv --out out.h5")
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("ringnb: warning: the map has 1 masked")


def stop_work(monkeypatch, fault):
    def fail(*arguments, **options):
        raise fault

    for name in ("predict_ring_spectra", "read_map", "estimate", "simulate_rings"):
        monkeypatch.setattr(commands, name, fail)


@pytest.mark.parametrize(
    "line, name",
    [
        (f"{PREDICT} --out out.h5", "out.h5"),
        ("scan map.fits --theta 50 --centres centres.csv --out out.h5", "out.h5"),
        (f"estimate rings.h5 {FIT} --out out.csv", "out.csv"),
        ("demo --out .", "band_powers.png"),
    ],
)
def test_a_file_is_kept_and_no_work_is_wasted(line, name, monkeypatch, capsys):
    Path(name).write_text("mine")
    stop_work(monkeypatch, KeyboardInterrupt)
    assert main(line.split()) == 1
    assert f"{name} exists: --overwrite" in capsys.readouterr().err
    assert main([*line.split(), "--overwrite"]) == 130
    assert Path(name).read_text() == "mine"


def test_a_file_that_appears_during_the_work_is_kept(monkeypatch):
    def predict(*arguments, **options):
        Path("out.h5").write_text("mine")
        return rn.predict_ring_spectra(*arguments, **options)

    monkeypatch.setattr(commands, "predict_ring_spectra", predict)
    assert main(f"{PREDICT} --out out.h5".split()) == 1
    assert Path("out.h5").read_text() == "mine"


def test_the_demo_replaces_only_its_own_picture(monkeypatch):
    powers = rn.estimate(rn.load("rings.h5"), BANDS, spectra="TT", fiducial=SKY)
    monkeypatch.setattr(commands, "simulate_rings", lambda *arguments, **options: None)
    monkeypatch.setattr(commands, "estimate", lambda *arguments: powers)
    lines = ["demo --seed 12", "demo --seed 12", "demo --seed 1"]
    assert [main(line.split()) for line in lines] == [0, 0, 1]


def test_missing_sacc_and_memory(monkeypatch, capsys):
    stop_work(monkeypatch, MemoryError)
    monkeypatch.setitem(sys.modules, "sacc", None)
    for extra, cause in [("--out out.sacc", "pip install sacc"), ("", "out of memory")]:
        assert main(f"estimate rings.h5 {FIT} {extra}".split()) == 1
        assert cause in capsys.readouterr().err


def test_a_closed_pipe_loses_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    script = "import sys, ringnb.cli; sys.exit(ringnb.cli.main())"
    command = [sys.executable, "-c", script, *PREDICT.split(), "--out", "out.h5"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"") and rn.load("out.h5").mmax == 20
