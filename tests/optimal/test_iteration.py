"The iteration on what the rings see, against the definition of its system."

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.inference.data_sets import Split
from ringnb.optimal import conjugate_gradients as iteration
from ringnb.optimal.filters import filter_model, simulated
from ringnb.optimal.map_survey import TabledSampler
from ringnb.optimal.sky_blocks import envelope_blocks
from ringnb.optimal.survey import Nuisances, make_survey
from ringnb.theory.sky_coefficients import draw_skies

LMAX, COUNT, NPHI = 64, 135, 60
SKY, ROUND = rn.lcdm_spectra(LMAX), rn.Beam.gaussian(0.02)


def masked(theta=0.3, arc=False):
    day = rn.Rings(np.zeros((COUNT, 3, NPHI)), theta, rn.ground_centres(0.5, COUNT))
    coverage = 1.0 * (np.cos(day.pointing()[1]) < 0.8)
    coverage[:, 7:25] *= not arc
    return replace(day, coverage=coverage, weights=1 + np.arange(COUNT) % 2)


CASES = {
    "temperature": (0, [masked()], ROUND, 3.0, Nuisances()),
    "elliptical": (1, [masked()], rn.Beam.elliptical(0.04, 0.2, 0.5), 0.03, Nuisances()),
    "lopsided arcs": (1, [masked(arc=True)], ROUND, 0.03, Nuisances((2, 2), 1, 2)),
    "two radii": (1, [masked(), masked(0.2)], ROUND, 0.03, Nuisances(ground=0)),
    "nearly too deep for single precision": (1, [masked()], ROUND, 0.0017, Nuisances()),
    "no noise": (1, [masked()], ROUND, 0.0, Nuisances()),
}


@pytest.mark.parametrize("case", CASES)
def test_the_reduced_system_solves_the_whole_one(case):
    part, sets, beam, rms, nuisances = CASES[case]
    splits, rng = [Split(beam, rn.Noise.white(rms))] * len(sets), np.random.default_rng(0)
    surveys = {part: make_survey(sets, splits, part, LMAX, nuisances)}
    model, blocks = filter_model(surveys, SKY.cl, iterate=True), envelope_blocks(surveys)
    reduced = iteration.iterative_filter(model, blocks).systems[part]
    whole = iteration.whole_system(model, part, blocks)
    assert type(reduced) is not type(whole)
    assert (reduced.guess.blocks.dtype == np.float32) == bool(part and rms)
    samples = simulated(surveys, draw_skies(SKY.cl, model.order, 1, rng), rng)
    right = whole.root * surveys[part].project(samples[part])
    found, wanted = reduced.solve(right), whole.solve(right)
    errors = np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)
    assert errors.max() < 2 * iteration.ITERATION_TOLERANCE**0.5  # each may be off by half that


X, _, Z = hp.pix2vec(32, np.arange(12 * 32**2))
WIDE, STRIP = np.abs(Z + 2 * X) > 0.5, (np.abs(Z - 0.4) < 0.3) & (X < 0.8)
MAPS = {  # the part, the mask, the variance, and whether it has tables and a diagonal guess
    "wide": (1, WIDE, 0.01, True, True),
    "a strip": (1, STRIP, 0.01, True, False),
    "too deep": (1, WIDE, 1e-4, False, True),
    "a few pixels too deep": (1, WIDE, np.where(X > 0.999, 1e-4, 0.01), False, False),
    "temperature": (0, WIDE, 100.0, False, True),
    "a cut along the parallels": (0, np.abs(Z) > 0.25, 100.0, False, False),
}


@pytest.mark.parametrize("case", MAPS)
def test_a_map_s_quickest_system_solves_the_whole_one(case):
    (part, mask, variance, is_tabled, is_diagonal), rng = MAPS[case], np.random.default_rng(0)
    entries = np.array([1 + 0.5 * Z, 0 * X, 0 * X, 1 + 0.3 * X, 0.4 * Z, 1 - 0.3 * X])
    sky_map = rn.SkyMap(np.zeros((3, len(X))), variance=variance * entries)
    nuisances = Nuisances(templates=[rn.SkyMap(rng.normal(size=(3, len(X))))])
    split = Split(rn.Beam.gaussian(0.08), None)
    surveys = {part: make_survey([sky_map.masked(mask)], [split], part, LMAX, nuisances)}
    model, blocks = filter_model(surveys, SKY.cl, iterate=True), envelope_blocks(surveys)
    quickest = iteration.iterative_filter(model, blocks).systems[part]
    whole = iteration.whole_system(model, part, blocks)
    assert isinstance(quickest.survey.samplers[0], TabledSampler) == is_tabled
    assert (type(quickest.guess) is not type(whole.guess)) == is_diagonal
    samples = simulated(surveys, draw_skies(SKY.cl, model.order, 3, rng), rng)
    right = whole.root * surveys[part].project(samples[part])
    found, wanted = quickest.solve(right), whole.solve(right)
    errors = np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)
    assert errors.max() < 2 * iteration.ITERATION_TOLERANCE**0.5


def test_a_bright_sky_under_slow_noise_keeps_double_precision():
    cl = SKY.cl * np.maximum(30 / np.maximum(np.arange(LMAX + 1), 2), 1) ** 4
    split = Split(ROUND, rn.Noise.one_over_f(0.002, 30, slope=4))
    surveys, rng = (
        {1: make_survey([masked()], [split], 1, LMAX, Nuisances())},
        np.random.default_rng(0),
    )
    model, blocks = filter_model(surveys, cl, iterate=True), envelope_blocks(surveys)
    whole = iteration.whole_system(model, 1, blocks)
    samples = simulated(surveys, draw_skies(cl, model.order, 1, rng), rng)
    right = whole.root * surveys[1].project(samples[1])
    found = iteration.iterative_filter(model, blocks).systems[1].solve(right)
    wanted = whole.solve(right)
    assert np.linalg.norm(found - wanted) < 1e-3 * np.linalg.norm(wanted)


def test_channels_that_share_a_system_give_what_they_would_apart(monkeypatch):
    centres, noises = rn.ground_centres(0.5, 45), {90: 0.05, 150: 0.02}
    channels = []
    for ghz, rms in noises.items():
        noise, sky = rn.Noise.white(rms), rn.lcdm_spectra(16)
        day = rn.simulate_rings(sky, 0.8, 45, centres=centres, noise=noise, rng=0)
        day = replace(day, coverage=1.0 * (np.cos(day.pointing()[1]) < 0.8))
        channels.append(rn.Channel(str(ghz), day, frequency=ghz, noise=noise))
    monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
    options = {"spectra": ["EE", "BB"], "fiducial": sky, "foregrounds": rn.Foregrounds()}
    verdicts, same = [], iteration._has_same_system
    monkeypatch.setattr(
        iteration, "_has_same_system", lambda *a: verdicts.append(same(*a)) or verdicts[-1]
    )
    shared = rn.estimate_channels(channels, rn.Bands([2, 9, 17]), **options)
    assert verdicts == [True]
    monkeypatch.setattr(iteration, "_has_same_system", lambda *_: False)
    apart = rn.estimate_channels(channels, rn.Bands([2, 9, 17]), **options)
    for pair in [("90", "90"), ("90", "150"), ("150", "150")]:
        for name in ("EE", "BB"):
            error = apart[pair].error(name)
            assert np.abs((shared[pair][name] - apart[pair][name]) / error).max() < 0.01
            assert np.abs(shared[pair].error(name) / error - 1).max() < 0.01
