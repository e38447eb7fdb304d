"""What was written against an earlier release, or stored by it, keeps working."""

import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli.parser import make_parser
from tests.released import program

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text("utf-8"))


def test_public_names_import_from_their_old_modules():
    homes = SURFACE["modules"] | {"assert_close": "ringnb.checks", "main": "ringnb.cli"}
    lines = [f"from {module} import {name}" for name, module in homes.items()]
    lines += ["import ringnb, ringnb.torus", "from ringnb.rings import *"]
    lines += [f"assert {name} is ringnb.{name}" for name in SURFACE["modules"]]
    lines += [f"assert {name} is {module}.{name}" for name, module in homes.items()]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True)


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


def assert_same_fields(old, new):
    assert type(old) is type(new)
    for name, wanted in vars(new).items():
        field = getattr(old, name)
        if field is None and name == "levels":  # not kept by the first release
            continue
        if isinstance(wanted, np.ndarray):
            assert_close(field * 1.0, wanted * 1.0, 1e-9, scale=np.abs(wanted).max() or 1)
            assert not field.flags.writeable
        elif hasattr(wanted, "__dict__"):
            assert_same_fields(field, wanted)
        else:
            assert field == wanted or field == pytest.approx(wanted, rel=1e-9, abs=1e-15)


def test_pickled_values_load():
    loaded = pickle.loads((HERE / "values.pickle").read_bytes())
    for old, new in zip(loaded, program.values(), strict=True):
        assert_same_fields(old, new)


def test_pickled_estimators_give_what_they_gave():
    for loaded, first, other, wanted in pickle.loads((HERE / "estimators.pickle").read_bytes()):
        estimator = pickle.loads(pickle.dumps(loaded))
        assert_close(estimator(first, other).values, wanted.values, 1e-9)
        assert_close(estimator(first, other).covariance, wanted.covariance, 0)
        with pytest.raises(ValueError, match="built for other rings"):
            estimator(rn.Rings(first.tqu, 0.6, first.centres))


# Results that were wrong, and are tested against Monte Carlos instead: a sky fitted to rings with
# centres, and the way that splits share their noise.
CORRECTED = re.compile(r"(radii|estimate.*)/fitted/|noise from splits/")


def test_the_program_gives_the_recorded_numbers():
    now, recorded = program.results(), np.load(HERE / "results.npz")
    worst = {}
    for name, wanted in recorded.items():
        if CORRECTED.search(name):
            assert now[name].shape == wanted.shape
            continue
        case, _, part = name.rpartition("/")
        scale = np.abs(wanted).max(axis=-1, keepdims=True) + 1e-300
        if case:
            sigma = np.sqrt(np.diag(recorded[f"{case}/covariance"]))
            scale = np.outer(sigma, sigma) if part == "covariance" else sigma.reshape(wanted.shape)
        worst[name] = np.max(np.abs(now[name] - wanted) / scale)
    print(*sorted(worst.items(), key=lambda item: -item[1])[:5], sep="\n")
    assert not {name: size for name, size in worst.items() if not size < 1e-6}
