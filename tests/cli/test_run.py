"""`ringnb run`: its results, what it redoes, what it refuses, and its page."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support.notebooks import ROOT

sys.path.append(str(ROOT / "nbs" / "guide"))
import mock_season

SKY, BANDS, SPECTRA = rn.lcdm_spectra(10), rn.Bands([2, 6, 11]), ["EE", "BB"]
QUICK = """title = "Mañana, 5 µK"
[estimate]
data = "data/rings.h5"
bands = "2:62:20"
spectra = "EE"
fiducial = "lcdm"
optimal = false
lmax = 70

[fit]
free = "tau"
"""
WHOLE = """
[rings]
a = { data = "145_day1.h5", nphi = 16, fold = 21, no_calibrate = true }
b = { data = "145_day2.h5", nphi = 16, fold = 21, no_calibrate = true }

[channel.145]
data = ["rings.a", "rings.b"]
frequency = 145
fwhm = 36
mask = "mask.fits"

[null]
bands = [2, 6, 11]
spectra = ["EE", "BB"]
lmax = 10
threshold = 0

[estimate]
bands = [2, 6, 11]
spectra = ["EE", "BB"]
fiducial = "guess.h5"
formats = "tex"

[modes]
template = "353.fits"
fiducial = "guess.h5"
lmax = 6

[map]
fiducial = "guess.h5"

[fit.exact]
data = "modes"
free = "tau"
priors = { tau = [0.02, 0.12] }
"""
STAGES = ["rings.a", "rings.b", "channel.145", "null", "estimate", "modes", "map", "fit.exact"]
COMMAND = [Path(sysconfig.get_path("scripts"), "ringnb"), "run"]


def run(folder, text, *flags):
    (folder / "a.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return main(["run", str(folder / "a.toml"), *flags])


def done(capsys):
    return re.findall(r"(?m)^(\S+): done$", capsys.readouterr().out)


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "data").mkdir()
    rn.save(rn.simulate_rings(rn.lcdm_spectra(70), 0.9, 300, rng=0), tmp_path / "data/rings.h5")
    return tmp_path


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season")
    galaxy = rn.Foregrounds(A_dust=5)
    alms = rn.simulate_skies(SKY, list(mock_season.INSTRUMENTS), foregrounds=galaxy, rng=0)
    mock_season.write_season(folder, alms, radii=2, nside=4, rng=0)
    rn.save(SKY, folder / "guess.h5")
    assert run(folder, WHOLE) == 0
    return folder


@pytest.fixture
def season(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved")


def assert_same_results(folder, other):
    for name, field in [("estimate", "values"), ("fit.exact", "samples")]:
        found, wanted = (rn.load(each / f"a_results/{name}.h5") for each in (folder, other))
        assert_close(getattr(found, field), getattr(wanted, field), 1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_the_results_are_those_of_the_same_calls_in_python(finished):
    def split(day):
        stream, mask = rn.read_toast(finished / day), rn.read_mask(finished / "mask.fits")
        sets = rn.rings_from_focal_plane(stream, nphi=16, n_rings=21, calibrate=False)
        return [replace(each, frame="equatorial").masked(mask) for each in sets]

    def found(name):
        return rn.load(finished / f"a_results/{name}.h5")

    splits, beam = [split("145_day1.h5"), split("145_day2.h5")], rn.Beam.gaussian(np.radians(0.6))
    assert len(splits[0]) == 2
    channel = rn.Channel("145", splits, frequency=145, beam=beam)
    powers = rn.estimate_channels([channel], BANDS, spectra=SPECTRA, fiducial=SKY)
    assert_close(found("estimate").values, powers.values, 1e-7)
    assert_close(
        found("estimate").covariance, powers.covariance, 1e-7, scale=powers.covariance.max()
    )
    assert (finished / "a_results/estimate.tex").read_text() == powers.to_latex()
    null = rn.null_test(*splits, BANDS, spectra=SPECTRA, beam=beam, lmax=10)
    assert_close(found("null").tests["channel.145.h5: split 1 - 2"].chi2, null.chi2, 1e-7)
    alm = rn.filter_sky(channel, fiducial=SKY).alm
    assert_close(found("map").alm, alm, 1e-7, scale=np.abs(alm).max())
    dust = rn.read_sky_map(finished / "353.fits")
    modes = rn.low_modes(channel, lmax=6, fiducial=SKY, templates=dust)
    tau = rn.fit_parameters(modes, "tau", priors={"tau": (0.02, 0.12)}).mean("tau")
    assert_close(found("fit.exact").mean("tau"), tau, 1e-7)


@pytest.mark.slow
def test_only_what_a_change_affects_is_redone(season, capsys):
    os.utime(season / "145_day1.h5")
    assert run(season, "# a comment\n" + WHOLE) == 0 and done(capsys) == []
    assert run(season, text := WHOLE.replace("0.12", "0.11")) == 0
    assert done(capsys) == ["fit.exact"]
    dust = rn.read_sky_map(season / "353.fits")
    rn.write_map(replace(dust, tqu=1.1 * dust.tqu), season / "353.fits")
    assert run(season, text) == 0 and done(capsys) == ["modes", "fit.exact"]
    (season / "a_results/null.csv").write_text("edited")
    (season / "a_results/records/map.json").write_text('{"key": ')
    assert run(season, text) == 0 and done(capsys) == ["null", "map"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_a_channel_is_a_template_as_the_mean_of_its_splits(season, capsys):
    more = WHOLE.partition("[null]")[0].replace("[rings]", "").replace("145", "220")
    more = re.sub(r"\b([ab])\b", r"\g<1>2", more)
    text = WHOLE.replace("[channel.145]", more + "[channel.145]")
    text = text.replace('template = "353.fits"', 'data = "channel.145"\ntemplate = "channel.220"')
    text = text.replace("[map]", '[map]\ndata = "channel.145"')
    assert run(season, text, "--only", "modes") == 0
    assert done(capsys) == ["rings.a2", "rings.b2", "channel.220", "modes"]
    own, dust = (rn.load(season / f"a_results/channel.{ghz}.h5") for ghz in (145, 220))
    means = [(a + b) / 2 for a, b in zip(*dust.splits)]
    wanted = rn.low_modes(own, lmax=6, fiducial=SKY, templates=[means]).amplitudes
    found = rn.load(season / "a_results/modes.h5").amplitudes
    assert_close([found.values, found.errors], [wanted.values, wanted.errors], 1e-7)


@pytest.mark.slow
def test_a_killed_run_resumes(season, finished, capsys):
    shutil.rmtree(season / "a_results")
    with subprocess.Popen([*COMMAND, season / "a.toml"], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (season / "a_results/records/null.drafts").exists():
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not (season / "a_results/report.html").exists()
    assert run(season, WHOLE) == 0
    redone = done(capsys)
    assert "fit.exact" in redone and not set(redone) & set(STAGES[:3])
    assert_same_results(season, finished)


@pytest.mark.slow
def test_a_failed_null_is_told_and_stops_nothing(season, capsys):
    text = WHOLE.replace("threshold = 0", "threshold = 0.999999")
    for redone in (["null"], []):
        assert run(season, text) == 3 and done(capsys) == redone
    assert "failed the null tests of null" in (season / "a_results/report.html").read_text()


@pytest.mark.slow
def test_a_workers_refusal_names_its_stage(season, capsys, monkeypatch):
    (season / "145_day2.h5").write_text("cut short")
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr("ringnb.cli.stages.executor_from", lambda options: nullcontext(pool))
        assert run(season, WHOLE) == 1
    assert "error: [rings.b] cannot read 145_day2.h5" in capsys.readouterr().err


@pytest.mark.validation
def test_dask_changes_nothing(season, finished, capsys):
    from distributed import LocalCluster

    shutil.rmtree(season / "a_results")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        assert run(season, WHOLE, "--scheduler", cluster.scheduler_address) == 0
    assert done(capsys) == STAGES
    assert "--only=rings.a" in rn.load(season / "a_results/rings.a.set-00.h5").history.command
    assert_same_results(season, finished)


@pytest.mark.validation
def test_mpi_changes_nothing(season, finished):
    shutil.rmtree(season / "a_results")
    ranks = [Path(sys.executable).with_name("mpiexec"), "-n", "3", sys.executable]
    words = ["-m", "mpi4py.futures", *COMMAND, season / "a.toml", "--mpi"]
    subprocess.run([*ranks, *words], check=True, timeout=600)
    assert "--only=rings.a" in rn.load(season / "a_results/rings.a.set-00.h5").history.command
    assert_same_results(season, finished)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("free", "fre", "[fit] there is no key 'fre': did you mean free?"),
        ("[fit]", "[fits]", "did you mean fit?"),
        ("title", "titel", "did you mean title?"),
        ("[fit]", "[[fit]]", "written [fit] or [fit.NAME]"),
        ("[fit]", '[fit."../x"]', "not '../x'"),
        ("[fit]", '[fit]\ndata = "estimat"', "did you mean estimate?"),
        ("[fit]", "[fit]\nprior = { tau = [0, 1] }", "did you mean priors?"),
        ("[fit]", "[fit]\npriors = { tau = [1, 0] }", "[fit] priors: the prior of tau"),
        ("[fit]", "[fit]\nseed = 1.5", "[fit] seed: must be a whole number"),
        ("[fit]", "[fit]\nseed = true", "not 'True'"),
        ("[fit]", "[fit]\nseed = 2020-01-01", "seed must be a number"),
        ("[fit]", "[fit]\nextra = 3", "extra must be a name in quotes"),
        ("[fit]", "[fit]\ngalaxy = 3", "galaxy must be text"),
        ("[fit]", '[fit]\nformats = "text"', "did you mean tex?"),
        ("[fit]", "[channel]\nfrequency = 95\n[fit]", "[channel] has nothing to read"),
        ('free = "tau"', "", "required: free"),
        ("false", '"no"', "optimal must be true or false"),
        ("false", "False", "line 7"),
        ("rings.h5", "ring.h5", "did you mean data/rings.h5?"),
        ("data/rings.h5", "data", "'data' is not a file"),
        ("data/rings", "data\\rings", "between single quotes"),
        ("data/rings", "C:\\Users\\rings", "between single quotes"),
        ('"lcdm"', '"sky.h5"', "fiducial: there is no file 'sky.h5'"),
        ("title", 'out = "."\ntitle', "give results their own folder"),
        ("title", 'out = "data"\ntitle', "give results their own folder"),
        (QUICK, "", "has no stage"),
    ],
)
def test_a_slip_is_refused_before_any_work(quick, capsys, old, new, words):
    assert run(quick, QUICK.replace(old, new)) == 2
    assert words in capsys.readouterr().err
    assert sorted(path.name for path in quick.rglob("*")) == ["a.toml", "data", "rings.h5"]


def test_a_folder_of_other_files_is_left_alone(quick):
    (quick / "a_results").mkdir()
    (quick / "a_results/fit.csv").write_text("mine")
    assert run(quick, QUICK) == 2
    assert (quick / "a_results/fit.csv").read_text() == "mine"


@pytest.mark.slow
def test_a_stage_that_fails_keeps_its_last_result(quick, capsys):
    assert run(quick, QUICK, "--check") == 0 and not (quick / "a_results").exists()
    assert run(quick, QUICK, "--only", "estimate") == 0 and done(capsys) == ["estimate"]
    assert run(quick, QUICK.replace("optimal", "knee = 3\noptimal")) == 2
    assert "[estimate] knee needs noise" in capsys.readouterr().err
    assert run(quick, QUICK) == 0 and done(capsys) == ["fit"]


@pytest.mark.slow
def test_a_file_as_windows_saves_it_is_the_same_analysis(quick, capsys):
    assert run(quick, QUICK) == 0 and done(capsys) == ["estimate", "fit"]
    text = QUICK.replace('"data/rings.h5"', "'data\\rings.h5'").replace("\n", "\r\n")
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252"):
        assert run(quick, text.encode(encoding)) == 0 and done(capsys) == []
        assert "<h1>Mañana, 5 µK</h1>" in (quick / "a_results/report.html").read_text("utf-8")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_the_page_is_whole_and_keeps_text_as_text(season):
    name = "<i>$x_$ & </pre>"
    text = WHOLE.replace("fwhm", f'name = "{name}"\nfwhm')
    assert run(season, f'title = "<script>x</script>"\n{text}') == 0
    page = Page(season / "a_results/report.html")
    assert "<script>x</script>" in page.text and page.text.count(name) > 4
    assert not {"script", "i", "link"} & set(page.tags)
    assert all(each.startswith(("#", "data:image/png")) for each in page.addresses)
    assert page.tags.count("img") == 6 and "peak memory" in page.text
    assert str(season) not in page.text
    assert f"{rn.load(season / 'a_results/fit.exact.h5').mean('tau'):.4g}" in page.text
