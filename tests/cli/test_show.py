"""A command's file says how it was made, and a result leaves the shell as a table."""

from pathlib import Path

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main

SIMULATE = "simulate lcdm --lmax 20 --theta 50 --latitude 28 --rings 45 --noise 0.01"
FIT = "--bands 2,11,21 --noise 0.01 --fiducial lcdm --lmax 20"


@pytest.fixture(autouse=True)
def private(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "private").mkdir()
    assert main([*SIMULATE.split(), f"--out={folder}/a.h5", "--note", "5% in µK/s"]) == 0
    return folder


def test_show_prints_the_commands_without_folders(private, capsys):
    line = f"estimate {private}/a.h5 {FIT} --optimal --checkpoint private/kept --out private/p.h5"
    assert main(line.split()) == 0
    capsys.readouterr()
    assert main(["show", "private/p.h5"]) == 0
    shown, powers = capsys.readouterr().out, rn.load("private/p.h5")
    assert shown.startswith(str(powers)) and f"date: {powers.history.date}" in shown
    assert f"command: ringnb estimate a.h5 {FIT} --optimal --checkpoint FOLDER --out p.h5" in shown
    assert f"command: ringnb {SIMULATE} --out=a.h5" in shown and "note: 5% in µK/s" in shown
    assert "private" not in shown and "kept" not in shown
    assert_close(powers.history.remake().values, powers.values, 1e-9)


def test_seeds_that_a_command_drew_are_kept():
    rings = rn.load("private/a.h5")
    assert np.array_equal(rings.history.remake().tqu, rings.tqu)


def test_results_are_written_as_tables():
    assert main(f"estimate private/a.h5 {FIT} --spectra EE,BB --out p.h5 --out p.tex".split()) == 0
    assert Path("p.tex").read_text("utf-8") == rn.load("p.h5").to_latex()
    fit = "fit p.h5 --spectra BB --free r"
    assert main(f"{fit} --out r.h5 --out r.csv --out r.TEX".split()) == 0
    assert Path("r.TEX").read_text("utf-8") == rn.load("r.h5").to_latex()
    assert repr(rn.load("r.h5").upper("r")) in Path("r.csv").read_text("utf-8")


def test_a_note_that_no_file_would_keep_is_refused(capsys):
    assert main(f"estimate private/a.h5 {FIT} --out p.csv --note lost".split()) == 2
    assert "--note needs" in capsys.readouterr().err
