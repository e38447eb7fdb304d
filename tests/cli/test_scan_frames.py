"""`ringnb scan` turns a map that states its frame, and keeps its holes."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.shell import SKY, run
from tests.support.skies import THETA, draw_alm

pytestmark = pytest.mark.usefixtures("folder")
SITE = "--latitude -23 --rings 5"


@pytest.mark.parametrize(
    "line, frame, turn, warning",
    [
        (f"galactic.fits {SITE}", "equatorial", "GC", ""),
        ("galactic.fits --precession 0 --rings 5", "ecliptic", "GE", ""),
        ("galactic.fits --centres centres.csv", "galactic", "", ""),
        (f"galactic.fits {SITE} --frame galactic", "galactic", "", ""),
        (f"galactic.fits {SITE} --map-frame ecliptic", "equatorial", "EC", "says that it is gal"),
        (f"map.fits {SITE}", None, "", ""),
        (f"map.fits {SITE} --map-frame galactic", "equatorial", "GC", ""),
        (f"map.fits {SITE} --frame ecliptic", "ecliptic", "", "--map-frame galactic"),
    ],
)
def test_frames(line, frame, turn, warning, capsys):
    alm = draw_alm(SKY, np.random.default_rng(0))
    hp.write_map("galactic.fits", hp.alm2map(alm, 32), coord="G", column_units="uK", dtype=float)
    found = run(f"scan {line} --theta 50 --lmax 24 --out out.h5")
    alm = hp.Rotator(coord=turn).rotate_alm(alm) if turn else alm
    wanted, said = rn.scan_alm(alm, THETA, found.centres).tqu, capsys.readouterr().err
    assert_close(found.tqu, wanted, 1e-4, scale=wanted.std(axis=(0, 2))[:, None])
    assert found.frame == frame and warning in said and bool(said) == bool(warning)


def test_a_masked_map_is_kept():
    found = run("scan masked.fits --masked cover --theta 50 --latitude 41 --rings 8 --out out.h5")
    in_hole = hp.ang2pix(32, *found.pointing()[:2]) == 0
    assert in_hole.any() and np.array_equal(found.coverage, ~in_hole)
