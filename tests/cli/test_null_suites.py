"""`ringnb null` builds a suite, and its exit status says whether it passed."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main

FIT = "--bands 2,9,13 --lmax 12 --spectra EE,BB"
NOISES = rn.Noise.white(0.001), rn.Noise.white(0.002)


def run(line):
    return main(shlex.split(line))


@pytest.fixture(autouse=True)
def splits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layout = rn.Rings(np.zeros((52, 3, 32)), 1.0, rn.ground_centres(0.5, 52))
    plan = rn.Channel("95", [layout] * 2, frequency=95, noise=NOISES)
    first, second = rn.simulate_channels(rn.lcdm_spectra(12), [plan], rng=0)[0].splits
    for name, rings in {"a": first, "b": second, "loud": 1.1 * second}.items():
        rn.save(rings, f"{name}.h5")
    return first, second


@pytest.mark.slow
def test_a_suite_is_written_and_decides_the_status(splits):
    assert run(f"null a.h5 b.h5 --suite pairs,odd-even --noise 0.001,0.002 {FIT} --out s.h5") == 0
    tests = rn.load("s.h5").tests
    assert set(tests) == {"a.h5 - b.h5", "a.h5: odd - even", "b.h5: odd - even"}
    rings = replace(splits[1], noise=NOISES[1])
    wanted = rn.null_test(
        rings[1::2], rings[::2], rn.Bands([2, 9, 13]), lmax=12, spectra=["EE", "BB"]
    )
    assert_close(tests["b.h5: odd - even"].pte, wanted.pte, 1e-6)


def test_a_failure_has_a_status_of_its_own(capsys):
    assert run(f"null a.h5 b.h5 a.h5 loud.h5 --suite pairs {FIT} --out s.h5 --out s.png") == 3
    assert rn.load("s.h5").pte < 1e-6 and "failed at" in capsys.readouterr().out
    assert run(f"null a.h5 loud.h5 --joint --noise 0.001,0.0022 {FIT}") == 3
    assert "gain in P: -9" in capsys.readouterr().out
    assert run(f"null a.h5 loud.h5 {FIT} --threshold 0") == 0
    assert run(f"null a.h5 --suite pairs {FIT}") == run(f"null a.h5 --suite days {FIT}") == 2
    assert run(f"null a.h5 --suite splits {FIT}") == run(f"null a.h5 --suite odd-even {FIT}") == 1


def test_a_channel_has_a_noise_for_each_split():
    assert run("channel a.h5 b.h5 --frequency 95 --noise 0.001,0.002 --out 95.h5") == 0
    assert [noise.rms for (noise,) in rn.load("95.h5").noise] == [0.001, 0.002]
    assert run(f"null 95.h5 --suite splits,odd-even {FIT} --out s.h5") == 0
    assert set(rn.load("s.h5").tests) == {"95.h5: split 1 - 2", "95.h5: odd - even"}
