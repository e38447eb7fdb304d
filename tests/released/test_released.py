"""What was written against an earlier release, or stored by it, keeps working."""

import json
import re
from pathlib import Path

import numpy as np

from ringnb.cli.parser import make_parser
from tests.released import program

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text("utf-8"))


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
