"""What was written against an earlier release, or stored by it, keeps working."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli.running import make_parser
from ringnb.inference.plan import Request
from tests.released import program
from tests.support.skies import pulls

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


def assert_as_released(name, found, limit=1e-6):
    wanted = FIRST[name]
    scale = np.abs(wanted).max(axis=-1, keepdims=True) + 1e-300
    assert np.shape(found) == wanted.shape, name
    assert np.max(np.abs(found - wanted) / scale) < limit, name


@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_theory_simulations_and_rings_are_as_released():
    for name, found in program.forward().items():
        # The released table had tensors up to 2% high at l = 10-30. They are tested against CAMB.
        assert_as_released(name, found, limit=1e-3 if name == "lcdm_spectra" else 1e-6)


@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_files_are_read_as_released_and_hold_the_band_powers(estimates, tmp_path):
    powers = estimates["estimate auto/given"]
    found = program.through_files(tmp_path, powers)
    row, in_sacc, from_command = (found.pop(name) for name in ("write_csv", "write_sacc", "main"))
    errors = np.sqrt(np.diag(powers.covariance)).reshape(powers.values.shape)
    assert_close(row[2:], np.c_[powers.values[:, -1], errors[:, -1]].ravel(), 1e-12)
    assert row[:2] == list(FIRST["write_csv"][:2])
    # SACC's values are less the leakage between spectra, which is now small.
    assert_close(in_sacc, powers.values.ravel(), 0.5, scale=errors.ravel())
    options = {"beam": rn.Beam.gaussian(np.radians(103.13 / 60)), "noise": program.NOISES[0]}
    options |= {"fiducial": rn.lcdm_spectra(40, r=9), "lmax": 40, "spectra": "TT"}
    wanted = rn.estimate(program.day(), rn.Bands.linear(4, 38, 17), **options)
    assert_close(from_command.values, wanted.values, 1e-6)
    for name, array in found.items():
        assert_as_released(name, array)


CASES = [name for name in SECOND if "/" in name]


def test_the_program_has_every_recorded_case(estimates):
    assert set(estimates) == set(CASES)


@pytest.mark.parametrize("case", CASES)
def test_band_powers_agree_with_the_truth_within_errors_like_those_released(estimates, case):
    "The defaults have changed what a band power means, so its value is held to the truth alone."
    powers = estimates[case]
    errors = np.sqrt(np.diag(powers.covariance))
    if case.startswith(("drift/", "series/")):  # a prediction has no scatter
        assert np.abs(pulls(powers, program.SKY)).max() < 1e-3
    else:
        ended = rn.SkySpectra(*np.pad(program.SKY.cl, [(0, 0), (0, 200)]))
        assert np.abs(pulls(powers, ended)).max() < 3.5
        assert 0.002 < powers.pte(ended) < 0.998
    # A band's plain mean scatters more than the weighted mean of 0.2 did, by up to four times where
    # the spectrum is steep, and never less. With no fiducial, errors may near those with the truth.
    released = [
        np.diag(SECOND[name][2:]) ** 0.5 for name in (case, case.replace("fitted", "given"))
    ]
    assert np.min(errors / np.min(released, axis=0)) > 0.9
    assert np.median(errors / np.max(released, axis=0)) < 1.5


def assert_unmoved(name, powers):
    errors = np.diag(SECOND[name][2:]) ** 0.5
    scale = np.outer(np.r_[1, 1, errors], errors)
    assert np.max(np.abs(program.numbers(powers) - SECOND[name]) / scale) < 1e-6, name


@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_flat_bands_and_the_papers_fit_are_as_released(estimates):
    assert_unmoved("paper/given", estimates["paper/given"])
    for name, powers in program.flat_estimates().items():
        assert_unmoved(name, powers)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
def test_with_a_fiducial_only_the_shape_in_a_band_and_the_ground_have_changed(monkeypatch):
    monkeypatch.setattr(Request, "nodes", lambda *_, **__: [])
    for name, powers in program.estimates().items():
        drops_ground = name.startswith(("estimate ", "Estimator", "radii"))
        if name.endswith("/given") and "from splits" not in name and not drops_ground:
            assert_unmoved(name, powers)
