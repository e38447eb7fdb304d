"""What the command line's tests share. Their files are made in tests/cli/conftest.py."""

import shlex

import numpy as np

import ringnb as rn
from ringnb.cli import main
from tests.support.skies import odd_sky

SKY, BANDS = odd_sky(24), rn.Bands([2, 10, 20])
CENTRES = rn.ground_centres(np.radians(-23), 50)
FIT = "--bands 2,10,20 --fiducial sky.h5 --out out.h5"
PREDICT = "predict lcdm --lmax 20 --theta 50"
TABLE = np.exp(-np.arange(200) / 300)


def run(line):
    assert main(shlex.split(line)) == 0
    return rn.load("out.h5") if "out.h5" in line else None


def stop_work(monkeypatch, fault):
    def fail(*arguments, **options):
        raise fault

    for name in (
        "simulate.predict_ring_spectra",
        "rings.read_map",
        "estimate.estimate",
        "simulate.simulate_rings",
    ):
        monkeypatch.setattr(f"ringnb.cli.{name}", fail)
