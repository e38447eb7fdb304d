"""No command loses a file, or works for one that it may not write."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import ringnb as rn
from ringnb.cli import main
from tests.support.shell import BANDS, FIT, PREDICT, SKY, stop_work

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(
    "line, name",
    [
        (f"{PREDICT} --out out.h5", "out.h5"),
        ("scan map.fits --theta 50 --centres centres.csv --out out.h5", "out.h5"),
        (f"estimate rings.h5 {FIT} --out out.csv", "out.csv"),
        ("demo --out .", "band_powers.png"),
        ("demo --out .", "masked_sky.png"),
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

    monkeypatch.setattr("ringnb.cli.simulate.predict_ring_spectra", predict)
    assert main(f"{PREDICT} --out out.h5".split()) == 1
    assert Path("out.h5").read_text() == "mine"


def test_the_demo_replaces_only_its_own_pictures(monkeypatch):
    powers = rn.estimate(rn.load("rings.h5"), BANDS, spectra="TT", fiducial=SKY)
    for part in ("_independent_rings", "_masked_sky"):
        monkeypatch.setattr(f"ringnb.cli.simulate.{part}", lambda options: powers.plot())
    lines = ["demo --seed 12", "demo --seed 12", "demo --seed 1"]
    assert [main(line.split()) for line in lines] == [0, 0, 1]


@pytest.mark.slow
def test_a_closed_pipe_loses_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    script = "import sys, ringnb.cli; sys.exit(ringnb.cli.main())"
    command = [sys.executable, "-c", script, *PREDICT.split(), "--out", "out.h5"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"") and rn.load("out.h5").mmax == 20


@pytest.mark.parametrize(
    "line, name",
    [
        ("scan map.fits --theta 50 --centres centres.csv", "map.fits"),
        ("scan map.fits --theta 50 --centres centres.csv", "centres.csv"),
        ("measure rings.h5 split.h5", "split.h5"),
        ("estimate rings.h5 --bands 2,20 --fiducial sky.h5", "sky.h5"),
        ("estimate rings.h5 --bands 2,20 --other split.h5 --other-beam beam.txt", "beam.txt"),
    ],
)
def test_no_input_is_replaced_even_through_a_link(line, name, capsys):
    Path("link.h5").symlink_to(name)
    assert main(f"{line} --out link.h5 --overwrite".split()) == 2
    assert "link.h5 is also an input" in capsys.readouterr().err


def test_a_name_that_sacc_cannot_hold_is_refused_before_the_work(monkeypatch, capsys):
    rn.save(rn.Channel("95 GHz", rn.load("rings.h5"), frequency=95), "95.h5")
    monkeypatch.setattr("ringnb.cli.estimate.estimate_channels", pytest.fail)
    assert main(f"estimate 95.h5 {FIT} --out out.fits".split()) == 1
    assert "not '95 GHz'" in capsys.readouterr().err


def test_an_output_that_fails_loses_no_other(monkeypatch, capsys):
    def full_disk(powers, path):
        raise OSError(28, "No space left on device", str(path))

    monkeypatch.setattr("ringnb.cli.outputs.write_csv", full_disk)
    assert main(f"estimate rings.h5 --out a.csv --out b.csv {FIT}".split()) == 1
    printed = capsys.readouterr()
    assert rn.load("out.h5").edges.tolist() == [2, 10, 20] and "wrote out.h5\n" in printed.out
    assert "a.csv: No space" in printed.err and "b.csv was not written" in printed.err
