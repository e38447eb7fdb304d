"""Masks, removals and the optimal estimator: the command gives what the library gives."""

import shlex
from dataclasses import replace
from pathlib import Path

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support.masks import mask_coverage, white_noise
from tests.support.shell import run
from tests.support.skies import THETA, errors, observe, odd_sky

SKY, BANDS, NOISE, NPHI = odd_sky(12), rn.Bands([2, 7, 13]), rn.Noise.white(0.02), 40
CENTRES = rn.ground_centres(0.5, 26)
FIT = "--bands 2,7,13 --fiducial sky.h5 --noise 0.02 --out out.h5"
X, _, Z = hp.pix2vec(16, np.arange(12 * 16**2))
BELT, CAP = 1.0 * (np.abs(Z) > 0.15), 1.0 * (X < 0.9)


def scanned(seed, theta=THETA):
    return replace(observe(SKY, theta, CENTRES, seed, noise=NOISE, nphi=NPHI), frame="equatorial")


def cut(rings, *masks):
    "By healpy's rotation, for masks given with the letters of the two frames."
    each = [mask_coverage(mask, rings.theta, CENTRES, NPHI, frames) for mask, frames in masks]
    return replace(rings, coverage=np.prod(each, axis=0))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rings = tmp_path_factory.mktemp("masks"), scanned(0)
    hiss = white_noise(0.02, np.ones((26, NPHI)), np.ones(26), np.random.default_rng(1))
    saved = {
        "sky": SKY,
        "rings": rings,
        "split": replace(rings, tqu=observe(SKY, THETA, CENTRES, 0, nphi=NPHI).tqu + hiss),
        "wide": scanned(0, 1.2),
        "dust": scanned(1),
        "wide_dust": scanned(1, 1.2),
        "radio": scanned(2),
        "frameless": replace(rings, frame=None),
        "nowhere": rn.Rings(rings.tqu, THETA),
        "cut": cut(rings, (BELT, "CG")),
        "spectra": rn.measure_ring_spectra(rings),
        "mean": rn.predict_ring_spectra(SKY, THETA, centres=CENTRES, nphi=NPHI, noise=NOISE),
    }
    for name, value in saved.items():
        rn.save(value, folder / f"{name}.h5")
    hp.write_map(folder / "belt.fits", BELT, coord="G", dtype=float)
    hp.write_map(folder / "bare.fits", BELT, dtype=float)
    hp.write_map(folder / "cap.fits", CAP, coord="E", dtype=float)
    hp.write_map(folder / "south.fits", 1.0 * (Z < -0.9), coord="C", dtype=float)
    hp.write_map(folder / "two.fits", [CAP, BELT], coord="G", column_names=["A", "B"], dtype=float)
    return folder


@pytest.fixture(autouse=True)
def work(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in files.iterdir():
        Path(path.name).write_bytes(path.read_bytes())


def assert_as_library(found, fit, data, **options):
    wanted = fit(data, BANDS, fiducial=SKY, noise=NOISE, **options)
    assert_close(found.values, wanted.values, 1e-6, scale=errors(wanted))
    assert_close(errors(found), errors(wanted), 1e-6)


@pytest.mark.parametrize(
    "line, masks, warning",
    [
        ("rings.h5 --mask belt.fits", [(BELT, "CG")], ""),
        ("rings.h5 --mask belt.fits --mask cap.fits", [(BELT, "CG"), (CAP, "CE")], ""),
        ("rings.h5 --mask two.fits --mask-column B", [(BELT, "CG")], ""),
        ("rings.h5 --mask bare.fits --mask-frame galactic", [(BELT, "CG")], ""),
        ("rings.h5 --mask bare.fits", [(BELT, "CC")], "give --mask-frame 'galactic'"),
        ("rings.h5 --mask belt.fits --mask-frame ecliptic", [(BELT, "CE")], "says that it is gal"),
        ("frameless.h5 --mask belt.fits --frame ecliptic", [(BELT, "EG")], ""),
        ("frameless.h5 --mask bare.fits", [(BELT, "CC")], ""),
    ],
)
def test_a_mask_is_turned_to_the_rings(line, masks, warning, capsys):
    found, printed = run(f"estimate {line} --spectra TT {FIT}"), capsys.readouterr()
    assert_as_library(found, rn.estimate, cut(rn.load("rings.h5"), *masks), spectra="TT")
    assert warning in printed.err and bool(printed.err) == bool(warning)
    assert "method" not in printed.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "line, options, method",
    [
        ("--polynomial 0 --drop-ground", {"polynomial": 0, "drop_ground": True}, None),
        ("--drop-ground 2", {"drop_ground": 2}, None),
        ("--torus --drop-ground", {}, "blocks"),
        ("--optimal", {}, "blocks"),
        ("--optimal --keep-ground --mmin 1", {"drop_ground": False, "mmin": 1}, "blocks"),
        ("--optimal --polynomial 1 --drop-ground 2", {"polynomial": 1, "drop_ground": 2}, "blocks"),
    ],
)
def test_removals(line, options, method, capsys):
    found = run(f"estimate rings.h5 {line} {FIT}")
    fit = rn.estimate_optimal if method else rn.estimate
    assert_as_library(found, fit, rn.load("rings.h5"), **options)
    assert found.method == method
    assert (f"\nmethod: {method}\n" in capsys.readouterr().out) == bool(method)


def test_optimal_cuts_both_splits_and_takes_two_templates(capsys):
    line = "rings.h5 --other split.h5 --mask belt.fits --template dust.h5 --template radio.h5"
    found = run(f"estimate {line} --optimal {FIT}")
    first, second = (cut(rn.load(f"{name}.h5"), (BELT, "CG")) for name in ("rings", "split"))
    templates = [rn.load("dust.h5"), rn.load("radio.h5")]
    assert_as_library(found, rn.estimate_optimal, first, other=second, templates=templates)
    assert "method: dense" in capsys.readouterr().out


def test_a_depth_weights_the_samples():
    hits = BELT * np.linspace(0.5, 2, len(BELT))
    hp.write_map("hits.fits", hits, coord="G", dtype=float, overwrite=True)
    rings = rn.load("rings.h5").with_depth(hits, depth_frame="galactic")
    found = run(f"estimate rings.h5 --depth hits.fits --spectra TT {FIT}")
    assert_as_library(found, rn.estimate, rings, spectra="TT")


def test_one_template_on_two_radii():
    line = "rings.h5 wide.h5 --template dust.h5 --template wide_dust.h5"
    found = run(f"estimate {line} --optimal {FIT}")
    *data, dust, wide = (rn.load(f"{name}.h5") for name in ("rings", "wide", "dust", "wide_dust"))
    assert_as_library(found, rn.estimate_optimal, data, templates=[[dust, wide]])


def test_optimal_forecasts():
    found = run(f"estimate mean.h5 --optimal {FIT}")
    assert_as_library(found, rn.estimate_optimal, rn.load("mean.h5"))


def test_measure_keeps_the_holes():
    rings = rn.load("cut.h5")
    rn.save(rings[:10], "may.h5")
    rn.save(rings[10:], "june.h5")
    run("measure may.h5 june.h5 --out season.h5")
    assert_as_library(run(f"estimate season.h5 {FIT}"), rn.estimate, rings)


@pytest.mark.parametrize(
    "line, status, cause",
    [
        ("rings.h5 --mask-frame galactic", 2, "--mask-frame needs --mask"),
        ("rings.h5 --optimal --torus", 2, "not allowed with"),
        ("rings.h5 --optimal --weights none", 2, "not allowed with"),
        ("rings.h5 --optimal --keep-ground --drop-ground", 2, "not allowed with"),
        ("rings.h5 --template dust.h5", 2, "--template needs --optimal"),
        ("rings.h5 --torus --polynomial 0", 2, "--polynomial needs --optimal"),
        ("rings.h5 --torus --drop-ground 2", 2, "above 1 needs --optimal"),
        ("rings.h5 --polynomial -1", 2, "--polynomial: must be a whole number"),
        ("rings.h5 wide.h5 --optimal --template dust.h5", 2, "once for each of the 2"),
        ("rings.h5 --optimal --template dust.h5 --out dust.h5 --overwrite", 2, "also an input"),
        ("rings.h5 --mask absent.fits", 1, "absent.fits: No such file"),
        ("rings.h5 --mask sky.h5", 1, "cannot read sky.h5"),
        ("rings.h5 --mask two.fits", 1, "choose with --mask-column"),
        ("rings.h5 --mask south.fits", 1, "rings.h5 with south.fits: the mask leaves no sample"),
        ("rings.h5 --mask belt.fits --frame galactic", 1, "rings.h5 says that it is equatorial"),
        ("frameless.h5 --mask belt.fits", 1, "as in --frame 'equatorial'"),
        ("nowhere.h5 --mask bare.fits", 1, "no centres"),
        ("nowhere.h5 --optimal", 1, "--optimal needs rings with centres, and nowhere.h5"),
        ("nowhere.h5 --drop-ground", 1, "--drop-ground needs rings with centres"),
        ("spectra.h5 --mask belt.fits", 1, "holds RingSpectra, but Rings"),
        ("spectra.h5 --drop-ground 2", 1, "--drop-ground needs the rings themselves"),
        ("spectra.h5 --polynomial 2", 1, "--polynomial 2 acts on the rings"),
        ("spectra.h5 --optimal", 1, "needs the Rings themselves"),
        ("rings.h5 --torus --mask belt.fits", 1, "--optimal in the shell"),
        ("rings.h5 --polynomial 21", 1, "polynomial = 21 is over the limit"),
        ("rings.h5 --drop-ground 40", 1, "--drop-ground 40 is over the limit"),
        ("rings.h5 --optimal --drop-ground 40", 1, "drop_ground = 40 is over the limit"),
        ("cut.h5 --mmin 30", 1, "mmin = 30 is past"),
        ("rings.h5 --optimal --template wide.h5", 1, "--template must be scanned on the data's"),
    ],
)
def test_errors_name_flags(line, status, cause, capsys):
    assert main(shlex.split(f"estimate {line} {FIT}")) == status
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("ringnb: error: ") and cause in message
    assert not Path("out.h5").exists()
