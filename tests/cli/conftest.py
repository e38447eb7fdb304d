"""A folder of inputs, sound and broken, for the commands to work in."""

import shutil
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from tests.support.shell import CENTRES, SKY, TABLE
from tests.support.skies import THETA, draw_alm, observe


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rn.save(SKY, folder / "sky.h5")
    rings = observe(SKY, THETA, CENTRES, 0)
    noise = np.random.default_rng(0).normal(0, 0.1, rings.tqu.shape)
    rn.save(rings, folder / "rings.h5")
    rn.save(replace(rings, tqu=rings.tqu + noise), folder / "split.h5")
    for seed, (name, rms) in enumerate({"deep.h5": 0.01, "noisy.h5": 0.02}.items(), 1):
        sigma = rms * np.sqrt(rings.nphi * np.c_[[1, 2, 2]])
        drawn = sigma * np.random.default_rng(seed).normal(size=rings.tqu.shape)
        rn.save(replace(rings, tqu=rings.tqu + drawn), folder / name)
    rn.save(rn.measure_ring_spectra(observe(SKY, 1.2, CENTRES, 0)), folder / "wide.h5")
    maps = hp.alm2map(draw_alm(SKY, np.random.default_rng(0)), 32)
    hp.write_map(folder / "map.fits", maps, column_units="uK", dtype=float)
    hp.write_map(folder / "bare.fits", maps / 1000, dtype=float)
    maps[:, 0] = hp.UNSEEN
    hp.write_map(folder / "masked.fits", maps, column_units="uK", dtype=float)
    np.savetxt(folder / "beam.txt", np.c_[np.arange(200), TABLE], header="l b_l")
    np.savetxt(folder / "bare.txt", np.c_[np.arange(25), SKY["EE"] / 1e6, SKY["TT"] / 1e6])
    (folder / "centres.csv").write_text("longitude,latitude\n10,30\n200,-45\n")
    (folder / "cut.h5").write_bytes((folder / "rings.h5").read_bytes()[:5000])
    return folder


@pytest.fixture
def folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
