"""One channel gives the same band powers and errors through every optimal function."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.optimal import torus_route
from tests.support.built import BANDS, BEAM, NOISE, SKY, arcs, day

LAYOUTS = {
    "torus": (lambda split: day(0, split, masked=False), "blocks"),
    "arcs": (
        lambda split: replace(day(0, split, masked=False), coverage=arcs(0).coverage),
        "blocks",
    ),
    "dense": (lambda split: day(0, split), "dense"),
    "iteration": (lambda split: day(0, split), "iteration"),
}


@pytest.mark.parametrize("fiducial", [SKY, None], ids=["fiducial", "no fiducial"])
@pytest.mark.parametrize("count", [1, 2], ids=["auto", "cross with no stated noise"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_lone_channel_is_estimate_optimal(layout, count, fiducial, request):
    if layout == "iteration":
        request.getfixturevalue("always_iterating")
    make, method = LAYOUTS[layout]
    splits = [make(split) for split in range(count)]
    instrument = {"beam": BEAM, "noise": NOISE if count == 1 else None}
    options = {"spectra": ["EE", "BB"], "fiducial": fiducial, "lmax": 12}
    other = splits[1] if count > 1 else None
    wanted = rn.estimate_optimal(splits[0], BANDS, other=other, **instrument, **options)
    channel = rn.Channel("95", splits, frequency=95, **instrument)
    results = [rn.estimate_channels([channel], BANDS, **options)["95", "95"]]
    if method == "blocks":
        results.append(rn.estimate_torus(splits[0], BANDS, other=other, **instrument, **options))
    sigma = np.sqrt(np.diag(wanted.covariance))
    for found in results:
        assert found.method == method
        assert_close(found.values.ravel(), wanted.values.ravel(), 1e-9, scale=sigma)
        assert_close(found.covariance, wanted.covariance, 1e-9, scale=np.outer(sigma, sigma))
        assert_close(found.noise.ravel(), wanted.noise.ravel(), 1e-9, scale=sigma)


def test_an_even_torus_estimator_refuses_uneven_rings():
    rings = day(0, masked=False)
    estimator = rn.TorusEstimator(rings, BANDS, beam=BEAM, noise=NOISE, fiducial=SKY)
    with pytest.raises(ValueError, match="differ in weights"):
        estimator(replace(rings, weights=1 + np.arange(rings.n_rings) % 2))


def test_a_torus_that_misses_only_a_sky_lost_in_the_noise_is_taken():
    sky, beam = rn.lcdm_spectra(200), rn.Beam.gaussian(0.3)
    options = {"beam": beam, "noise": NOISE, "fiducial": sky, "spectra": "EE"}

    def estimate(count):
        centres = rn.ground_centres(0.4, count)
        rings = rn.simulate_rings(sky, 0.9, count, centres=centres, beam=beam, noise=NOISE, rng=0)
        return rn.estimate_torus(rings, rn.Bands([2, 6]), **options)

    lmax = estimate(101).windows.shape[-1] - 1
    assert estimate(2 * lmax - 1).windows.shape[-1] == lmax
    with pytest.raises(ValueError, match="too few rings"):
        estimate(2 * lmax - 13)


def test_a_torus_whose_filters_are_too_large_to_keep_takes_the_general_route(monkeypatch):
    def refuse(*_):
        raise ValueError("too large")

    channel = rn.Channel("95", day(0, masked=False), frequency=95, beam=BEAM, noise=NOISE)
    wanted = rn.estimate_channels([channel], BANDS, fiducial=SKY)
    monkeypatch.setattr(torus_route, "check_memory", refuse)
    found = rn.estimate_channels([channel], BANDS, fiducial=SKY)
    sigma = np.sqrt(np.diag(wanted.covariance))
    assert not np.array_equal(found.values, wanted.values)
    assert_close(found.values.ravel(), wanted.values.ravel(), 0.01, scale=sigma)


def test_tables_of_one_beam_need_no_stated_noise():
    table = BEAM.window(40)
    splits = [day(0, split, masked=False) for split in (0, 1)]
    found, wanted = (
        rn.estimate_torus(splits[0], BANDS, other=splits[1], beam=beam, fiducial=SKY)
        for beam in ((rn.Beam(table=table[:, :30]), rn.Beam(table=table)), BEAM)
    )
    assert_close(found["EE"], wanted["EE"], 1e-9)


def test_a_forecast_with_no_fiducial_keeps_its_sky_when_saved(tmp_path):
    sky, centres = rn.lcdm_spectra(20), rn.ground_centres(0.4, 15)
    prediction = rn.predict_ring_spectra(sky, 0.9, centres=centres, noise=NOISE)
    estimator = rn.OptimalEstimator(prediction, rn.Bands([2, 6]), spectra="TT", noise=NOISE)
    assert estimator(prediction).windows.shape[-1] > 20  # past what 15 rings sample
    rn.save(estimator, tmp_path / "saved.h5")
    assert np.array_equal(
        rn.load(tmp_path / "saved.h5")(prediction).fiducial.cl, estimator(prediction).fiducial.cl
    )
