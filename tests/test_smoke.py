"""One short run down each main path. `make test-oldest` runs these with no extra installed."""

import pickle

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support.skies import THETA, draw_alm, errors, observe, odd_sky, pulls

SKY, BANDS, CENTRES = odd_sky(24), rn.Bands([4, 14, 24]), rn.ground_centres(0.5, 51)
ALM = np.ascontiguousarray(draw_alm(SKY, np.random.default_rng(0)))  # as old healpy needs
INSTRUMENT = {"beam": rn.Beam.gaussian(0.05), "noise": rn.Noise.white(0.01)}


def test_a_forecast_gives_back_its_sky():
    sky = rn.lcdm_spectra(200, r=0.1)
    mean = [rn.predict_ring_spectra(sky, each, n_rings=500, **INSTRUMENT) for each in (0.6, 1.1)]
    powers = rn.estimate(mean, rn.Bands.linear(2, 102, 25), fiducial=sky, **INSTRUMENT)
    assert np.abs(pulls(powers, sky)).max() < 1e-6


def test_independent_rings_need_no_fiducial():
    rings = rn.simulate_rings(SKY, THETA, 300, rng=0, **INSTRUMENT)
    assert np.abs(pulls(rn.estimate(rings, BANDS, **INSTRUMENT), SKY)).max() < 4


@pytest.mark.parametrize("kind", [rn.Estimator, rn.TorusEstimator])
def test_two_splits_of_one_sky(kind):
    clean = observe(SKY, THETA, CENTRES, 0)
    noises = np.random.default_rng(1).normal(0, 0.1, (2, *clean.tqu.shape))
    first, second = (rn.Rings(clean.tqu + noise, THETA, CENTRES) for noise in noises)
    estimator = pickle.loads(pickle.dumps(kind(first, BANDS, other=second, fiducial=SKY)))
    given, fitted = estimator(first, second), kind(first, BANDS, other=second)(first, second)
    assert np.abs(pulls(given, SKY)).max() < 4
    assert_close(fitted.values, given.values, 3, scale=errors(given))


def test_a_time_stream_gives_the_scanned_rings():
    stream = rn.simulate_stream(ALM, THETA, CENTRES[:3], period=2, sample_rate=60, rng=0)
    wanted = rn.scan_alm(ALM, THETA, CENTRES[:3], nphi=51).tqu
    assert_close(rn.rings_from_stream(**stream, nphi=51).tqu, wanted, 1e-6, scale=wanted.std())


def test_turns_are_found_from_the_pointing():
    longitude = np.linspace(0, 20, 500)
    angles = np.radians([[0], [60], [120]])
    stream = rn.Stream(np.tile(np.cos(longitude), (3, 1)), 0.9, longitude, angles)
    rings = rn.rings_from_pointing(stream, nphi=9)
    assert_close(rings.theta, 0.9, 1e-6)
    assert_close(rings.tqu[:, 0].var(), 0.5, 1e-6)


def test_spectra_and_beams_are_read(tmp_path):
    hp.write_cl(tmp_path / "beam.fits", INSTRUMENT["beam"].window(24)[0])
    window = rn.read_beam(tmp_path / "beam.fits").window(24)[0]
    assert_close(window, INSTRUMENT["beam"].window(24)[0], 1e-6)
    np.savetxt(tmp_path / "sky.txt", np.c_[np.arange(25), SKY.dl("TT")], header="l Dl_TT")
    assert_close(rn.read_spectra(tmp_path / "sky.txt", unit="uK")["TT"][2:], SKY["TT"][2:], 1e-12)


def test_from_a_map_to_a_plot_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hp.write_map("map.fits", hp.alm2map(ALM, 32), column_units="uK", dtype=float)
    rn.save(rn.scan_map(rn.read_map("map.fits"), THETA, CENTRES, lmax=24), "rings.h5")
    rn.save(SKY, "sky.h5")
    fit = "--bands 4,14,24 --fiducial sky.h5 --out powers.h5 --out powers.csv"
    for line in ("measure rings.h5 --out season.h5", f"estimate season.h5 {fit}"):
        assert main(line.split()) == 0
    assert capsys.readouterr().err == ""
    powers = rn.load("powers.h5")
    wanted = rn.estimate(rn.scan_alm(ALM, THETA, CENTRES), BANDS, fiducial=SKY)
    assert_close(powers.values, wanted.values, 0.01, scale=errors(wanted))
    assert_close(
        np.genfromtxt("powers.csv", delimiter=",", names=True)["Dl_BB_uK2"], powers["BB"], 0
    )
    powers.plot(SKY).savefig("powers.png")
    assert (tmp_path / "powers.png").read_bytes().startswith(b"\x89PNG")
