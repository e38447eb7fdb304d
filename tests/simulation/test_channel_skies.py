"""Channels see one sky, with the foregrounds' spectra, through their own instruments."""

from dataclasses import replace
from itertools import combinations_with_replacement

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.foregrounds import foreground_cl
from tests.support.cross_powers import GALAXY, SKY, TILTED

CENTRES = np.column_stack([np.full(40, 1.0), np.arange(40) * 2 * np.pi / 40])


def test_every_pair_has_its_spectra():
    sky, responses = rn.lcdm_spectra(150), [30, 95, TILTED]
    alms = rn.simulate_skies(sky, responses, foregrounds=GALAXY, rng=0)
    cl = (sky.cl + foreground_cl(GALAXY, responses, 150))[:, :, :3, 2:]
    for a, b in combinations_with_replacement(range(3), 2):
        found = np.array([hp.alm2cl(x, y)[2:] for x, y in zip(alms[a], alms[b])])
        variance = (cl[a, a] * cl[b, b] + cl[a, b] ** 2) / (2 * np.arange(2, 151) + 1)
        pulls = (found - cl[a, b]) / np.sqrt(variance)
        assert np.abs(pulls.sum(axis=1)).max() < 4 * np.sqrt(149)
        assert_close(pulls.std(axis=1), 1, 0.25)


def test_rings_are_the_scan_of_that_sky_with_each_radius_own_beam():
    drift, beams = 0.01 * np.cos(np.arange(128)), [rn.Beam.gaussian(0.02), rn.Beam.gaussian(0.05)]
    layouts = [rn.Rings(np.zeros((40, 3, 128)), t, CENTRES, drift=drift) for t in (0.3, 0.5)]
    plan = rn.Channel("220", [layouts] * 2, frequency=220, bandpass=TILTED, beam=beams)
    (channel,) = rn.simulate_channels(SKY, [plan], foregrounds=GALAXY, rng=3)
    (alm,) = rn.simulate_skies(SKY, [TILTED], foregrounds=GALAXY, rng=3)
    for rings, beam in zip(channel.splits[1], beams, strict=True):
        smooth = hp.smoothalm(alm, beam.fwhm, inplace=False)
        wanted = rn.scan_alm(smooth, rings.theta, CENTRES, drift=drift).tqu
        assert_close(rings.tqu, wanted, 1e-8, scale=wanted.std(axis=(0, 2), keepdims=True))


def test_noise_follows_weights_and_coverage():
    weights, coverage = np.tile([1.0, 3], 20), np.repeat([0, 0.5, 2], 200)
    layout = rn.Rings(np.zeros((40, 3, 600)), 0.3, CENTRES, weights=weights, coverage=coverage)
    plan = rn.Channel("95", [layout] * 2, frequency=95, noise=rn.Noise.white(0.1))
    first, second = rn.simulate_channels(SKY, [plan], rng=0)[0].splits
    found = (first.tqu - second.tqu).reshape(20, 2, 3, 3, 200).var(axis=(0, 4)) / 2
    wanted = 0.01 * 600 * np.einsum("i,j,k", [2, 2 / 3], [1, 2, 2], [0, 2, 0.5])
    assert_close(found, wanted, 0.1)
    with pytest.raises(ValueError, match="need centres"):
        rn.simulate_channels(SKY, [replace(plan, splits=replace(layout, centres=None))])


def test_an_estimate_finds_the_simulated_foregrounds(tmp_path):
    sky, bands, noise = rn.lcdm_spectra(19), rn.Bands([4, 12, 20]), rn.Noise.white(0.005)
    layout = rn.Rings(np.zeros((40, 3, 48)), 0.8, CENTRES)
    plan = [rn.Channel(f"{f}", [layout] * 2, frequency=f, noise=noise) for f in (95, 220)]
    channels = rn.simulate_channels(sky, plan, foregrounds=GALAXY, rng=0)
    result = rn.estimate_channels(channels, bands, fiducial=sky, foregrounds=GALAXY)
    assert result.pte(sky, GALAXY) > 0.01 and result.pte(sky) < 1e-3
    rn.save(result, tmp_path / "powers.h5")
    rn.write_sacc(rn.load(tmp_path / "powers.h5"), tmp_path / "powers.fits")
