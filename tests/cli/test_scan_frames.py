"""`ringnb scan` turns a map that states its frame, and keeps its holes."""

from argparse import ArgumentParser
from pathlib import Path

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli.masking import add_mask_flags, masked_rings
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
        (f"map.fits {SITE} --frame ecliptic", "ecliptic", "", "--map-frame 'galactic'"),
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


def test_what_lies_under_a_mask_stays_out_of_a_scanned_file():
    kept = np.abs(hp.pix2vec(8, np.arange(768))[2]) > 0.3
    hp.write_map("kept.fits", kept, coord="G", dtype=float, overwrite=True)
    sky = hp.alm2map(rn.simulate_skies(rn.lcdm_spectra(12), [100], rng=0)[0], 8)[0]
    found = []
    add_mask_flags(parser := ArgumentParser())
    for plane in (0, 1e5 * ~kept * np.random.default_rng(0).normal(size=768)):
        hp.write_map("lit.fits", sky + plane, coord="G", column_units="uK", overwrite=True)
        run(f"scan lit.fits --theta 50 --latitude 20 --rings 12 --out {len(found)}.h5")
        masked = masked_rings(
            [Path(f"{len(found)}.h5")], parser.parse_args(["--mask", "kept.fits"])
        )
        found.append(masked[0].tqu)
    assert_close(*found, 1e-6, scale=sky.std())
