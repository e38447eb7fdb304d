"""An error or a warning is one line, and advises only what can be typed."""

import shlex
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.messages import argument, warn
from ringnb.cli import main
from tests.support.shell import FIT, PREDICT, TABLE, run, stop_work

pytestmark = pytest.mark.usefixtures("folder")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line, status, cause",
    [
        ("", 2, "required: command"),
        ("demo --rings 0", 1, "error: n_rings = 0 must be at least 1"),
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
        (f"estimate beam.txt {FIT}", 1, "not an HDF5 file"),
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
        (f"estimate rings.h5 {FIT} --frequency 150", 2, "ends in .fits"),
        (f"estimate rings.h5 {FIT} --out a.fits --frequency 150e9", 1, "--frequency 1.5e+11"),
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
    np.savetxt("percent.txt", 100 * TABLE, header="b_l")
    run(f"{PREDICT} --beam percent.txt --out out.h5")
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("ringnb: warning: percent.txt: b_l peaks at 100")


def test_missing_sacc_and_memory(monkeypatch, capsys):
    stop_work(monkeypatch, MemoryError)
    monkeypatch.setitem(sys.modules, "sacc", None)
    for extra, cause in [("--out out.sacc", "pip install sacc"), ("", "out of memory")]:
        assert main(f"estimate rings.h5 {FIT} {extra}".split()) == 1
        assert cause in capsys.readouterr().err


def said(line, capsys):
    main(shlex.split(line))
    (message,) = capsys.readouterr().err.splitlines()
    return message


@pytest.mark.parametrize("name", ["unit=1.txt", "my (columns=2) , lmax=3  squared=4.txt"])
@pytest.mark.parametrize(
    "line, flag",
    [("predict {} --theta 50", "--columns"), (PREDICT + " --beam {}", "--beam-columns")],
)
def test_a_name_that_looks_like_an_argument_is_left_alone(name, line, flag, capsys):
    shutil.copy("bare.txt", name)
    message = said(line.format(shlex.quote(name)) + " --out out.h5", capsys)
    assert message.startswith(f"ringnb: error: cannot read {name}: it has no header")
    assert f'such as {flag} "l T' in message


def test_a_warning_keeps_the_name_and_advises_a_flag(capsys):
    Path("unit=1.txt").write_text("l TT EE_143\n2 1000 1\n3 1000 1\n")
    assert said("predict unit=1.txt --theta 50 --out out.h5", capsys) == (
        "ringnb: warning: unit=1.txt: its column 'EE_143' was left out: name it with --columns"
    )


def test_a_column_that_looks_like_an_argument_is_left_alone(capsys):
    Path("sky.csv").write_text("l,power at lmax=3\n2,1000\n3,1000\n")
    assert "'power at lmax=3'" in said("predict sky.csv --theta 50 --out out.h5", capsys)


def test_the_advice_can_be_pasted(capsys):
    np.savetxt("square.txt", TABLE, header="W_l")
    line = f"{PREDICT} --beam square.txt --out out.h5"
    advice = said(line, capsys).partition(": pass ")[2].removesuffix(" or True")
    assert advice == "--beam-squared False"
    run(f"{line} {advice}")


@pytest.mark.parametrize(
    "line, spelt",
    [
        (PREDICT, "--noise or masked=1 or sky="),
        ("scan map.fits --theta 50 --centres centres.csv", "noise= or --masked 1 or sky="),
    ],
)
def test_only_the_running_commands_flags_are_advised(line, spelt, monkeypatch, capsys):
    advice = argument("noise") + " or " + argument("masked", "1") + " or " + argument("sky")
    stop_work(monkeypatch, ValueError(advice))
    assert said(f"{line} --out out.h5", capsys) == f"ringnb: error: {spelt}"


def test_a_warning_about_a_beam_advises_the_beams_flag(monkeypatch, capsys):
    def read_beam(path, **settings):
        warn("name it with " + argument("columns"), rn.InputWarning)
        return rn.read_beam(path, **settings)

    monkeypatch.setattr("ringnb.cli.instrument.read_beam", read_beam)
    message = said(f"{PREDICT} --beam beam.txt --out out.h5", capsys)
    assert message == "ringnb: warning: name it with --beam-columns"


def test_an_error_from_a_worker_process_keeps_its_arguments(monkeypatch, capsys):
    shutil.copy("bare.fits", "unit=1.fits")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        monkeypatch.setattr(
            "ringnb.io.maps.read_map", lambda path, **_: pool.submit(rn.read_map, path).result()
        )
        message = said("scan unit=1.fits --theta 50 --centres centres.csv --out out.h5", capsys)
    assert message.endswith('read unit=1.fits: it states no unit: pass --unit "uK", "mK" or "K"')


def test_load_keeps_the_arguments_of_a_constructors_error(monkeypatch, capsys):
    def refuse(rings):
        raise ValueError("pass " + argument("lmax"))

    monkeypatch.setattr(rn.Rings, "__post_init__", refuse)
    message = said(f"estimate rings.h5 {FIT}", capsys)
    assert message == "ringnb: error: cannot load rings.h5: pass --lmax"
