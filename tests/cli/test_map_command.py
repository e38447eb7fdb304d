"""`ringnb map` gives what the library does."""

import shlex
from pathlib import Path

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support.shell import SKY, run

pytestmark = pytest.mark.usefixtures("folder")
NOISES = [rn.Noise.white(0.01), rn.Noise.white(0.02)]


def sets():
    return [rn.load("deep.h5"), rn.load("noisy.h5")]


def test_the_filtered_sky():
    flags = "--noise 0.01,0.02 --fwhm 60 --fiducial sky.h5 --mmin 1 --keep-ground --nside 4"
    found = run(f"map deep.h5 noisy.h5 {flags} --fields e --out out.h5 --out a.fits --out a.png")
    options = {"beam": rn.Beam.gaussian(np.radians(1)), "mmin": 1, "drop_ground": False}
    wanted = rn.filter_sky(sets(), noise=NOISES, fiducial=SKY, **options)
    assert_close(found.alm, wanted.alm, 1e-9)
    assert_close(hp.read_map("a.fits", 4), wanted.map(4, "B"), 1e-9)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_binned_map_is_filtered_from_its_file():
    run("map deep.h5 --kind binned --nside 4 --noise 0.01 --out a.fits")
    found = run("map a.fits --fiducial sky.h5 --out out.h5")
    wanted = rn.filter_sky(rn.bin_map(sets()[0], 4, noise=NOISES[0]), fiducial=SKY).alm
    assert_close(found.alm, wanted, 1e-6, scale=wanted.std(axis=1, keepdims=True))


def test_a_channel():
    channel = rn.Channel("95", sets(), frequency=95, noise=NOISES[0])
    rn.save(channel, "95.h5")
    found = run("map 95.h5 --fiducial sky.h5 --out out.h5")
    assert_close(found.alm, rn.filter_sky(channel, fiducial=SKY).alm, 1e-9)


def test_the_binned_map_under_a_mask():
    hp.write_map("mask.fits", mask := 1.0 * (np.arange(48) % 4 > 0), dtype=float)
    run("map deep.h5 --kind binned --nside 4 --noise 0.01 --mask mask.fits --out a.fits")
    wanted = rn.bin_map(sets()[0].masked(mask), 4, noise=NOISES[0])
    found = hp.ma(hp.read_map("a.fits", (1, 6)))
    assert_close(found[0].filled(0), wanted.tqu[1], 1e-12)
    assert_close(found[1].filled(1), wanted.variance[3], 1e-12)


def test_the_depth(capsys):
    run("map deep.h5 noisy.h5 --kind depth --nside 4 --noise 0.01,0.02 --out a.fits --out a.pdf")
    assert_close(hp.read_map("a.fits"), rn.depth_map(sets(), 4, noise=NOISES), 1e-12)
    assert "µK·arcmin" in capsys.readouterr().out and Path("a.pdf").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--kind binned", "needs --nside"),
        ("--kind depth --nside 4", "needs --noise"),
        ("--kind depth --nside 4 --noise 1 --out a.h5", "plain array"),
        ("--kind binned --nside 4 --fwhm 30", "--fwhm needs --kind filtered"),
        ("--kind binned --nside 4 --fields E", "letters of TQU,"),
        ("--r 0.1", "--r needs --fiducial"),
    ],
)
def test_flags_that_make_no_sense(flags, cause, capsys):
    assert main(shlex.split(f"map deep.h5 {flags} --out a.fits")) == 2
    assert cause in capsys.readouterr().err and not Path("a.fits").exists()
