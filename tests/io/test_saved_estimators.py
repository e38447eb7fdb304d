"""A built estimator is paid for once: it is saved and loaded, and its build can be resumed."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from ringnb.optimal import probes
from tests.support.built import BANDS, CASES, GIVEN, applied, build, day

COSTLY = [
    "optimal.probes._job",
    "optimal.core.cmb_from_data",
    "ringwise.all_radii._covariance_and_ground",
    "ringwise.channel_fit.simulated_covariance",
]
pytestmark = pytest.mark.usefixtures("always_iterating")


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_loaded_estimator_gives_the_same_without_the_costly_work(case, tmp_path, monkeypatch):
    estimator = build(case)
    rn.save(estimator, tmp_path / "first.h5")
    for name in COSTLY:
        monkeypatch.setattr(f"ringnb.{name}", lambda *_, name=name: pytest.fail(f"{name} ran"))
    rn.save(rn.load(tmp_path / "first.h5"), tmp_path / "second.h5")
    loaded = rn.load(tmp_path / "second.h5")
    found, wanted = applied(loaded, case), applied(estimator, case)
    sigma = np.sqrt(np.diag(wanted.covariance))
    assert type(loaded) is type(estimator)
    assert_close(found.values.ravel(), wanted.values.ravel(), 1e-8, scale=sigma)
    assert_close(found.covariance, wanted.covariance, 1e-8, scale=np.outer(sigma, sigma))
    assert_close(found.windows, wanted.windows, 1e-8, scale=np.abs(wanted.windows).max())


@pytest.mark.parametrize(
    "kind, options",
    [
        (rn.OptimalEstimator, {"drop_ground": None, "spectra": "TT"}),
        (rn.Estimator, {"drop_ground": 2.0, "spectra": "TT"}),
        (rn.Estimator, {"spectra": (name for name in ["TT"])}),
    ],
)
def test_an_option_in_an_odd_form_keeps_its_meaning(kind, options, tmp_path):
    rn.save(estimator := kind(day(0), BANDS, **GIVEN, **options), tmp_path / "saved.h5")
    assert_close(rn.load(tmp_path / "saved.h5")(day(1)).values, estimator(day(1)).values, 1e-8)


def test_options_changed_after_the_build_do_not_reach_the_file(tmp_path):
    weights, spectra = pd.Series(np.arange(16.0)), {"TT", "TE"}
    estimator = rn.Estimator(day(0), BANDS, weights=weights, spectra=spectra, **GIVEN)
    weights[:] = 1
    spectra.discard("TE")
    rn.save(estimator, tmp_path / "saved.h5")
    assert_close(rn.load(tmp_path / "saved.h5")(day(1)).values, estimator(day(1)).values, 1e-8)


def test_a_subclass_is_refused(tmp_path):
    class Mine(rn.Estimator):
        pass

    with pytest.raises(ValueError, match="Mine is a subclass"):
        rn.save(Mine(day(0, masked=False), BANDS, **GIVEN), tmp_path / "saved.h5")


def counted(monkeypatch, module, limit=np.inf):
    "The jobs that finish from now on. The one after `limit` is interrupted."
    done, job = [], getattr(module._job, "real", module._job)

    def counting(*arguments):
        if len(done) >= limit:
            raise KeyboardInterrupt
        done.append(found := job(*arguments))
        return found

    counting.real = job
    monkeypatch.setattr(module, "_job", counting)
    return done


@pytest.mark.slow
@pytest.mark.parametrize("case", ["probed", "channels"])
def test_an_interrupted_build_resumes_to_the_same_result(case, tmp_path, monkeypatch):
    every = counted(monkeypatch, probes)
    wanted = applied(build(case), case)
    counted(monkeypatch, probes, limit=5)
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        build(case, checkpoint=tmp_path, executor=pool)
    kept = sorted(tmp_path.glob("*/*.npz"))
    assert len(kept) == 5
    kept[0].write_bytes(kept[0].read_bytes()[:-100])
    rest = counted(monkeypatch, probes)
    found = applied(build(case, checkpoint=tmp_path), case)
    assert len(rest) == len(every) - 4
    assert np.array_equal(found.values, wanted.values)
    assert np.array_equal(found.covariance, wanted.covariance)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"rng": 1}, {"noise": rn.Noise.white(0.0101)}, {"data": day(1)}, {"mmin": 1}]
)
def test_a_checkpoint_serves_only_the_same_call(change, tmp_path, monkeypatch):
    call = GIVEN | {"data": day(0), "bands": BANDS, "spectra": "TT", "checkpoint": tmp_path}
    first = rn.estimate_optimal(**call)
    jobs = counted(monkeypatch, probes)
    assert np.array_equal(rn.estimate_optimal(**call).values, first.values) and not jobs
    rn.estimate_optimal(**call | change)
    assert jobs


def test_a_resumed_run_leaves_a_shared_generator_as_the_first_did(tmp_path):
    draws = []
    for rng in map(np.random.default_rng, (1, 1)):
        build("channels", rng=rng, checkpoint=tmp_path)
        draws.append([rng.random(), rng.spawn(1)[0].random()])
    assert draws[0] == draws[1] and len(list(tmp_path.iterdir())) == 1
    with pytest.raises(ValueError, match="give a seed"):
        build("probed", rng=None, checkpoint=tmp_path)


def test_a_checkpoint_that_is_a_file_is_refused_before_the_work(tmp_path, monkeypatch):
    (path := tmp_path / "notes.txt").write_text("mine")
    jobs = counted(monkeypatch, probes)
    with pytest.raises(OSError, match="cannot be a checkpoint folder.*notes.txt"):
        build("probed", checkpoint=path)
    assert not jobs and path.read_text() == "mine"


def test_the_command_line_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rn.save(day(0), "day.h5")
    rn.save(GIVEN["fiducial"], "sky.h5")
    line = "estimate day.h5 --bands 2,7,13 --spectra TT --fiducial sky.h5 --fwhm 516 --noise 0.01"
    words = [*line.split(), "--checkpoint", "probes", "--out"]
    assert main([*words, "a.h5", "--optimal"]) == 0
    jobs = counted(monkeypatch, probes)
    assert main([*words, "b.h5", "--optimal"]) == 0 and not jobs
    assert np.array_equal(rn.load("a.h5").values, rn.load("b.h5").values)
