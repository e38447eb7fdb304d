"""The commands take maps wherever they take rings, and give what the library does."""

import shlex
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support.saved import assert_same
from tests.support.shell import run

SKY, BANDS, RNG = rn.lcdm_spectra(11), rn.Bands([2, 6, 10]), np.random.default_rng(0)
FIT = "--bands 2,6,10 --spectra EE,BB --fiducial sky.h5 --out out.h5"
OPTIONS = {"spectra": ["EE", "BB"], "fiducial": SKY}
HITS, MASK = RNG.integers(5, 20, 192), np.arange(192) % 90 > 9
DRAWN = RNG.normal(size=(3, 3, 192)) * np.sqrt([[1], [2], [2]]) * 10 / np.sqrt(HITS)
A, B = (rn.SkyMap(each, variance=100 / HITS, frame="galactic").masked(MASK) for each in DRAWN[:2])
N_L = np.outer([0.5, 1.1], np.ones(12))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["I_STOKES", "Q_STOKES", "U_STOKES", "HITS"]
    for name, tqu in zip(["a", "b", "dust"], DRAWN):
        hp.write_map(f"{name}.fits", [*tqu / 1e3, HITS], column_names=names, coord="G", dtype=float)
    hp.write_map("mask.fits", MASK, coord="G", dtype=float)
    np.savetxt("nl.txt", np.c_[np.arange(12), N_L.T], header="l TT EE")
    rn.save(SKY, "sky.h5")
    rn.save(B, "b.h5")


READ = "--map-unit mK --map-sigma0 10 --mask mask.fits"


def assert_alike(found, wanted):
    assert_close(found.values, wanted.values, 1e-6)
    assert_close(np.diag(found.covariance), np.diag(wanted.covariance), 1e-6)


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("", {}),
        ("--other b.h5", {"other": B}),
        ("--noise-spectrum nl.txt", {"noise": N_L}),
        (
            "--template dust.fits --template-unit mK",
            {"templates": rn.SkyMap(DRAWN[2], frame="galactic")},
        ),
    ],
)
def test_estimate(words, options):
    wanted = rn.estimate_optimal(A, BANDS, **OPTIONS, **options)
    assert_alike(run(f"estimate a.fits {words} {READ} {FIT}"), wanted)


def test_null():
    found = run(f"null a.fits b.fits {READ} --bands 2,6,10 --spectra EE,BB --out out.h5")
    assert_alike(found.powers, rn.null_test(A, B, BANDS, spectra=["EE", "BB"]).powers)


def test_a_channel_of_maps_is_saved_and_fitted():
    run(f"channel a.fits b.fits {READ} --frequency 95 --noise-spectrum nl.txt --out 95.h5")
    channel = rn.Channel("95", [A, B], frequency=95, noise=N_L)
    assert_same(rn.load("95.h5").noise, channel.noise)
    assert_alike(run(f"estimate 95.h5 {FIT}"), rn.estimate_channels([channel], BANDS, **OPTIONS))


def test_an_estimator_built_on_maps_is_saved():
    dust = rn.SkyMap(DRAWN[2], frame="galactic")
    built = rn.OptimalEstimator(A, BANDS, other=B, templates=dust, noise=N_L, **OPTIONS)
    rn.save(built, "built.h5")
    flipped = replace(A, tqu=A.tqu[:, ::-1])
    assert_alike(rn.load("built.h5")(flipped, other=B), built(flipped, other=B))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.fits", "--map-unit"),
        ("b.h5 --map-unit mK", "--map-unit needs a map in a FITS file"),
        ("b.h5 --torus", "--torus needs rings"),
        ("b.h5 --noise 3", "--noise-spectrum"),
        ("b.h5 --depth mask.fits", "--depth needs rings"),
        ("b.h5 --frame ecliptic", "says that it is galactic"),
        (f"a.fits {READ} --map-sigma0 3", "2 times, for 1 map"),
        (f"a.fits {READ} --map-nside 8", "--map-nside 8"),
    ],
)
def test_refusals(words, cause, capsys):
    assert main(shlex.split(f"estimate {words} {FIT}"))
    assert cause in capsys.readouterr().err
