"""`rings` makes a file for each radius and half, and `estimate` and `null` take them."""

import json

import h5py
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli.running import main


@pytest.fixture
def stream(tmp_path, monkeypatch):
    "Two pairs at each of two radii, in a file like litebird_sim's."
    monkeypatch.chdir(tmp_path)
    alm = rn.simulate_skies(rn.lcdm_spectra(8), [150], rng=0)[0]
    plane = {"offsets": 4 * [(0, 0)] + 4 * [(0.1, 0)], "angles": np.radians(45 * np.arange(8))}
    scan = {"period": 1, "sample_rate": 50, "turns": 2, "net": 0.01, "pointing": True, "rng": 0}
    stream = rn.simulate_stream(alm, 0.9, rn.ground_centres(1, 24), **plane, **scan)
    with h5py.File("day.h5", "w") as file:
        file["tod"] = 1e-6 * stream.signal
        records = [{"name": name, "pol_angle_rad": 0} for name in stream.names]
        file["tod"].attrs.update(sampling_rate_hz=50, detectors=json.dumps(records))
        file["pointings"] = np.stack([stream.colatitude, stream.longitude, stream.psi], axis=-1)
    return stream


def run(line):
    return main(line.split())


def test_each_radius_has_a_file_that_is_not_lost(stream, capsys):
    assert run("rings day.h5 --nphi 20 --out r.h5") == 0
    for index, wanted in enumerate(rn.rings_from_focal_plane(stream, nphi=20)):
        found = rn.load(f"r-{index:02}.h5")
        assert_close(found.tqu, wanted.tqu, 1e-9, scale=1)
        assert_close(found.noise.table, wanted.noise.table, 1e-6)
    assert run("rings day.h5 --nphi 20 --out r.h5") == 1
    assert "r-00.h5 exists" in capsys.readouterr().err
    assert run("rings day.h5 --detectors 0,1,2,3 --out r.h5 --overwrite") == 0
    assert "r-00.h5, r-01.h5 remain" in capsys.readouterr().err


def test_a_stated_radius_makes_one_set(stream):
    assert run("rings day.h5 --detectors 0,1,2,3 --nphi 20 --theta 51.6 --out r.h5") == 0
    assert_close(rn.load("r.h5").drift, 0.9 - np.radians(51.6), 1e-6)


@pytest.mark.slow
def test_estimate_and_null_take_the_halves(stream):
    assert run("rings day.h5 --nphi 20 --split time --out r.h5") == 0
    first, second = ([rn.load(f"r-{half}-0{index}.h5") for index in (0, 1)] for half in "ab")
    bands, options = rn.Bands([2, 6, 9]), "--bands 2,6,9 --optimal --out"
    assert run(f"null r-a-00.h5 r-a-01.h5 r-b-00.h5 r-b-01.h5 {options} null.h5") == 0
    assert_close(rn.load("null.h5").pte, rn.null_test(first, second, bands).pte, 1e-6)
    assert run(f"null r-a-00.h5 r-a-01.h5 r-b-00.h5 {options} odd.h5") == 2
    assert run(f"estimate r-a-00.h5 r-a-01.h5 {options} powers.h5") == 0
    assert_close(rn.load("powers.h5").values, rn.estimate_optimal(first, bands).values, 1e-6)
