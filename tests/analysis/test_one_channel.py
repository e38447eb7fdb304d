"""One channel gives the same band powers and errors through every optimal function."""

from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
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
