"""From simulated rings to a posterior, by the shell alone."""

import shlex

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from ringnb.cli.words import parse_values
from tests.support.fits import WholeSkyChannels
from tests.support.shell import run

SKY = "lcdm --r 0.1 --lmax 24 --theta 50 --latitude 28 --rings 50 --sky-seed 1"
GALAXY = "--foregrounds A_dust=20,A_sync=2"
FIT = "--bands 2,11,18,25 --spectra EE,BB --optimal"


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for nu in (40, 145, 220):
            noise, splits = f"--frequency {nu} --noise 0.005", f"--out {nu}a.h5 --out {nu}b.h5"
            run(f"simulate {SKY} {GALAXY} {noise} --noise-seed {nu} {splits}")
            run(f"channel {nu}a.h5 {nu}b.h5 {noise} --out {nu}.h5")
        model = f"--fiducial lcdm --r 0.1 --lmax 24 {GALAXY}"
        run(f"estimate 40.h5 145.h5 220.h5 {FIT} {model} --out powers.h5 --out powers.fits")
    return folder


@pytest.fixture
def there(season, monkeypatch):
    monkeypatch.chdir(season)


def test_three_channels_bound_r(there, capsys):
    run("fit powers.h5 --free r --out r.h5 --out r.png")
    posterior, wanted = rn.load("r.h5"), rn.fit_parameters(rn.load("powers.h5"), "r")
    assert posterior.best("r") == 0 and 0.1 < posterior.upper("r") < 0.25
    assert posterior.mean("r") == wanted.mean("r")
    assert f"{wanted.upper('r'):.4g}" in capsys.readouterr().out


def test_splits_pass_a_null_test_and_two_frequencies_fail_it(there):
    for other, out, status in [("145b", "same", 0), ("220b", "differ", 3)]:
        line = f"null 145a.h5 {other}.h5 {FIT} --noise 0.005 --out {out}.h5 --out {out}.png"
        assert main(line.split()) == status
    assert rn.load("same.h5").pte > 0.01 and rn.load("differ.h5").pte < 1e-10


def test_the_angle_is_in_degrees(there, capsys):
    sky = rn.lcdm_spectra(61).rotated(np.radians(2))
    mean = rn.predict_ring_spectra(sky, 1.0, n_rings=10_000)
    rn.save(rn.estimate(mean, rn.Bands.linear(2, 62, 20), fiducial=sky), "turned.h5")
    run("fit turned.h5 --free angle --priors angle=-5:5 --out angle.h5")
    assert_close(rn.load("angle.h5").mean("angle"), np.radians(2), 0.01)
    row = next(line for line in capsys.readouterr().out.splitlines() if "[deg]" in line)
    assert_close(float(row.split()[2]), 2, 0.01)


def test_a_map_in_antenna_units_is_converted(there):
    hp.write_map("rj.fits", np.ones(12 * 4**2), column_units="uK_RJ", dtype=float)
    run("scan rj.fits --frequency 353 --theta 50 --latitude 0 --rings 3 --out rj.h5")
    x = 353 / 56.78  # h nu / k T
    assert_close(rn.load("rj.h5").tqu[:, 0], np.expm1(x) ** 2 / (x**2 * np.exp(x)), 5e-3)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("channel 40a.h5 40a.h5 --frequency 40 --out x.h5", "samples are equal"),
        (f"estimate 40.h5 145a.h5 {FIT} --out x.h5", "145a.h5 holds Rings"),
        (f"estimate 40.h5 {FIT} --fwhm 30 --out x.h5", "ringnb channel"),
        ("fit 40.h5 --free r", "holds Channel"),
        ("fit powers.h5 --free gain_95", "gain_40"),
        ("fit powers.h5 --free r --components --out x.h5", "needs an --out that ends in .png"),
        ("clean powers.h5 --out x.h5", "cannot tell the CMB"),
        ("channel 40a.h5 --frequency 40 --angle-error 30 --out x.h5", "11 degrees"),
        ("channel 40a.h5 --frequency 40 --gain-error 2 --out x.h5", "2% is 0.02"),
        ("fit powers.h5 --free n_s", "'n_s' is not among"),
        ("fit powers.h5 --free r --fixed r=0", "both free and fixed"),
        ("fit powers.h5 --free r --channels 95", "95"),
        (f"simulate {SKY} --out x.h5 --out y.h5", "give --noise"),
        (f"simulate {SKY} {GALAXY} --out x.h5", "--frequency"),
        ("rings 40a.h5 --nphi 16 --out x.h5", "no observation"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(there, season, capsys, line, cause):
    assert main(shlex.split(line)) != 0
    assert cause in capsys.readouterr().err and not list(season.glob("[xy].*"))


@pytest.fixture
def six(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    channels = WholeSkyChannels("B", True, [30, 60, 90], (27, 39, 93, 145, 225, 280))
    powers = channels.measure(rn.lcdm_spectra(90), rn.Foregrounds(A_dust=5, A_sync=2), 0)
    rn.save(powers, "six.h5")
    return powers


def test_a_fit_of_channels_prints_its_goodness_and_draws_its_components(six, capsys):
    run("fit six.h5 --free r --components --out r.h5 --out parts.png")
    posterior = rn.load("r.h5")
    assert posterior.galaxy == "moments" and str(posterior.goodness) in capsys.readouterr().out
    left, right = posterior.plot_components().axes
    assert [line.get_label() for line in left.lines] == ["CMB", "dust", "synchrotron"]
    assert_close(left.lines[1].get_ydata(), posterior.components["dust"][0, :, 1], 1e-12)
    assert right.get_title() == "channel 93"


def test_three_channels_print_a_limit_and_no_peak(six, capsys):
    run("fit six.h5 --free r --channels 39,93,280")
    out = capsys.readouterr().out
    assert ["r", "-", "-", "-", "0"] in [line.split()[:5] for line in out.splitlines()]
    assert "bounded from above" in out


def test_clean_gives_the_cmb_alone(six, capsys):
    run("clean six.h5 --galaxy uniform --out cmb.h5 --out cmb.png")
    wanted = rn.clean_powers(six, galaxy="uniform")
    assert_close(rn.load("cmb.h5").interval("BB"), wanted.interval("BB"), 1e-12)
    assert str(wanted) in capsys.readouterr().out


def test_a_channels_errors_and_angle_are_typed_in_degrees(there, tmp_path):
    errors = "--gain-error 0.02 --angle-error 0.5 --frequency-error 0.01"
    run(f"channel 40a.h5 --frequency 40 {errors} --out {tmp_path}/40.h5")
    found = rn.load(tmp_path / "40.h5")
    wanted = [0.02, np.pi / 360, 0.01]
    assert_close([found.gain_error, found.angle_error, found.frequency_error], wanted, 1e-15)
    assert parse_values("angle_40=0.5,gain_40=2") == [("angle_40", np.pi / 360), ("gain_40", 2)]
