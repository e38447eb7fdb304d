"""Progress bars, executors and Ctrl-C."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event

import pytest

import ringnb as rn
from ringnb.base import running
from ringnb.base.testing import assert_close
from ringnb.optimal import torus_blocks
from tests.support.skies import (
    THETA,
    observe,
    odd_sky,
)


def test_long_work_shows_a_bar_and_short_work_does_not(monkeypatch, capsys):
    monkeypatch.setattr(
        running, "tqdm", partial(running.tqdm, disable=False)
    )  # despite TQDM_DISABLE
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr(running, "QUIET_SECONDS", 1e6)
    rn.predict_ring_spectra(odd_sky(20), THETA)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(running, "QUIET_SECONDS", 0)
    rn.predict_ring_spectra(odd_sky(20), THETA)
    assert "\rring kernel" in capsys.readouterr().err


def test_a_log_gets_a_whole_line_once_a_minute(monkeypatch, capsys):
    clock = [0]
    monkeypatch.setattr(running, "tqdm", partial(running.tqdm, disable=False))
    monkeypatch.setattr("tqdm.std.time", lambda: clock[0])
    for _ in running.progress(range(150), "probes"):
        clock[0] += 1
    assert capsys.readouterr().err == (
        "probes: 60 of 150 steps in 01:00, 01:30 left\n"
        "probes: 120 of 150 steps in 02:00, 00:30 left\n"
    )


SKY, BANDS = odd_sky(40), rn.Bands([2, 20, 40])
RINGS = observe(SKY, THETA, rn.ground_centres(0.5, 81), 0)


def interrupt_at_first_progress(monkeypatch):
    "Ctrl-C comes as soon as a bar moves. Returns a step that lingers until then, and its calls."
    unwound, calls = Event(), []

    class Interrupted(running.tqdm):
        def update(self, count=1):
            if count:
                raise KeyboardInterrupt

        def __exit__(self, *error):
            unwound.set()

    def step(*arguments):
        calls.append(arguments)
        assert len(calls) == 1 or unwound.wait(20), "the bar did not move after one step"

    monkeypatch.setattr(running, "tqdm", Interrupted)
    return step, calls


@pytest.mark.parametrize("given", [False, True], ids=["own threads", "the user's"])
def test_the_torus_shows_each_block_and_stops_after_it(given, monkeypatch):
    step, calls = interrupt_at_first_progress(monkeypatch)
    monkeypatch.setattr("ringnb.base.running.MOST_THREADS", 1)
    monkeypatch.setattr(torus_blocks, "_add_block", step)
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        rn.estimate_torus(RINGS, BANDS, fiducial=SKY, executor=pool if given else None)
    assert 1 <= len(calls) <= 2 < SKY.lmax / torus_blocks.BLOCK_DEALS


def test_a_monte_carlo_stops_within_its_batch(monkeypatch):
    step, calls = interrupt_at_first_progress(monkeypatch)
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        rn.monte_carlo(step, 10_000, rng=0, executor=pool)
    assert 1 <= len(calls) <= 2


def test_a_steps_own_timeout_is_not_taken_for_a_wait():
    def step(rng):
        raise TimeoutError("the disk")

    with ThreadPoolExecutor(1) as pool, pytest.raises(TimeoutError, match="the disk"):
        rn.monte_carlo(step, 2, executor=pool)


@pytest.mark.parametrize("fiducial", [SKY, None], ids=["given", "fitted"])
def test_an_estimator_keeps_no_executor(fiducial):
    with ThreadPoolExecutor(2) as pool:
        built = rn.TorusEstimator(RINGS, BANDS, fiducial=fiducial, executor=pool)
    assert_close(pickle.loads(pickle.dumps(built))(RINGS).values, built(RINGS).values, 1e-9)
