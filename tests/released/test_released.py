"""What was written against an earlier release, or stored by it, keeps working."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli.running import make_parser
from tests.released import program

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text("utf-8"))
FIRST, SECOND = (dict(np.load(HERE / name)) for name in ("results.npz", "band_powers.npz"))


def test_arguments_keep_their_names_places_and_defaults():
    now = program.names()
    for name, released in SURFACE["names"].items():
        if released is None:
            assert name in now
            continue
        assert not [each for each in released if each not in now[name]], name
        by_place = [each for each in released if each[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each[2] for each in now[name] if each not in released), name


def test_commands_keep_their_flags_and_choices():
    now = program.flags(make_parser())
    for flag, choices in SURFACE["flags"].items():
        assert set(choices) <= set(now[flag]), flag


@pytest.fixture(scope="module")
def estimates():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rn.RingnbWarning)
        return program.estimates()


def assert_as_released(name, found, scale=None, limit=1e-6):
    wanted = FIRST[name]
    if scale is None:
        scale = np.abs(wanted).max(axis=-1, keepdims=True) + 1e-300
    assert np.shape(found) == wanted.shape, name
    assert np.max(np.abs(found - wanted) / scale) < limit, name


@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_theory_simulations_and_rings_are_as_released():
    for name, found in program.forward().items():
        # The table's tensors were up to 2% high at l = 10-20, and are tested against CAMB.
        assert_as_released(name, found, limit=1e-3 if name == "lcdm_spectra" else 1e-6)


@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_files_are_read_as_released_and_hold_the_band_powers(estimates, tmp_path):
    powers = estimates["estimate auto/given"]
    found = program.through_files(tmp_path, powers)
    row, in_sacc, from_command = (found.pop(name) for name in ("write_csv", "write_sacc", "main"))
    errors = program.measured(powers)[0].reshape(powers.values.shape)
    assert_close(row[2:], np.c_[powers.values[:, -1], errors[:, -1]].ravel(), 1e-12)
    assert row[:2] == list(FIRST["write_csv"][:2])
    assert_close(in_sacc, FIRST["write_sacc"], 0.5, scale=errors.ravel())
    assert_close(from_command.values, FIRST["main"], 0.1, scale=from_command.error("TT"))
    for name, array in found.items():
        assert_as_released(name, array)


def test_the_program_has_every_recorded_case(estimates):
    assert set(estimates) == set(SECOND)


@pytest.mark.parametrize("case", SECOND)
def test_band_powers_agree_with_the_truth_and_with_the_last_release(estimates, case):
    errors, pulls = program.measured(estimates[case])
    if case.startswith(("drift/", "series/")):  # a prediction has no scatter
        assert np.abs(pulls).max() < 1e-3
    assert np.abs(pulls).max() < 3.5
    # The data are the same, so the pulls move little. Unrelated ones would differ by 1.4 rms.
    assert np.sqrt(np.mean((pulls - SECOND[case][1]) ** 2)) < 0.5
    # Errors cannot grow to hide a fault. With no fiducial, they may near those with the true one.
    released = np.array([SECOND[case][0], SECOND[case.replace("fitted", "given")][0]])
    assert np.all(errors > 0.8 * released.min(axis=0)), errors / released
    assert np.all(errors < 1.25 * released.max(axis=0)), errors / released


UNMOVED = [case for case in SECOND if case.endswith("/given") and "from splits" not in case]


@pytest.mark.parametrize("case", UNMOVED)
def test_band_powers_are_as_released(estimates, case):
    powers, sigma = estimates[case], np.sqrt(np.diag(FIRST[f"{case}/covariance"]))
    expected = list(powers.expected(program.SKY.rotated(0.3)).values())
    assert_as_released(f"{case}/covariance", powers.covariance, np.outer(sigma, sigma))
    assert_as_released(f"{case}/values", powers.values, sigma.reshape(powers.values.shape))
    assert_as_released(f"{case}/expected", expected, sigma.reshape(powers.values.shape))
