"""From noisy, gappy streams to split cross-spectra, and what ground pickup does to them."""

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA, assert_honest, draw_alm, errors, pulls

PERIOD, TURNS, KNEE, FLAGGED = 10.0, 5, 0.5, 0.1


class Survey:
    "Two sets of four detectors, whose noise passes the sky's power in the higher modes."

    def __init__(self, lmax, plate_rate=None):
        ell = np.arange(lmax + 1)
        flat = 2 * np.pi * (ell >= 2) / np.maximum(ell * (ell + 1), 1)
        self.sky = rn.SkySpectra(*np.outer([1000, 900, 500, -300, 100, 50], flat))
        self.bands, self.nphi = rn.Bands.linear(2, lmax + 1, (lmax - 1) // 4), 2 * lmax + 2
        self.centres = rn.ground_centres(np.radians(30), self.nphi)
        self.scan = {"period": PERIOD, "sample_rate": 2.37 * self.nphi / PERIOD, "turns": TURNS}
        self.scan |= {"wobble": 0.1, "net": 300 / lmax**0.5, "knee": KNEE, "plate_rate": plate_rate}

    def split(self, alm, rng, ground):
        stream = rn.simulate_stream(alm, THETA, self.centres, **self.scan, ground=ground, rng=rng)
        signal, per_turn = stream["signal"], PERIOD * self.scan["sample_rate"]
        # Every ring loses 0.1 to 0.7 of a turn in one piece, and glitches make up the rest.
        lengths = per_turn * rng.uniform(0.1, 0.7, len(self.centres))
        flags = rng.random(signal.shape) < 0.022
        for index, length in enumerate(lengths):
            start = int(per_turn * TURNS * (index + rng.random()))
            flags[:, start : start + int(length)] = True
        assert_close(flags.mean(), FLAGGED, 0.25)
        signal[flags] = np.nan
        return rn.rings_from_stream(**stream, nphi=self.nphi, flags=flags)

    def splits(self, seed, ground=None):
        rng = np.random.default_rng(seed)
        alm = draw_alm(self.sky, rng)
        return self.split(alm, rng, ground), self.split(alm, rng, ground)

    def spectra(self, pairs, method):
        "Cross-spectra, whose errors take the noise from each pair's own difference."
        # Drift slower than a ring is in m = 0, and is not independent from ring to ring.
        options = {"fiducial": self.sky, "mmin": 1}
        return [method(first, self.bands, other=second, **options) for first, second in pairs]


METHODS = [rn.estimate, rn.estimate_torus]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lmax", "plate_rate", "n_skies"),
    [
        (13, None, 20),
        pytest.param(25, None, 150, marks=pytest.mark.validation),
        pytest.param(25, 1.3, 150, marks=pytest.mark.validation),
    ],
)
def test_split_cross_spectra_are_unbiased_and_scatter_as_their_errors_say(
    lmax, plate_rate, n_skies
):
    survey = Survey(lmax, plate_rate)
    pairs = [survey.splits(seed) for seed in range(n_skies)]
    count = n_skies * len(survey.bands)
    for method in METHODS:
        results = survey.spectra(pairs, method)
        assert_honest(results, survey.sky, 3.5 / np.sqrt(2 * count), 4 / np.sqrt(count))
    # The noise is large enough to matter: one split alone is far off.
    with pytest.warns(UserWarning, match="noise that the model lacks"):
        alone = rn.estimate(pairs[0][0], survey.bands, fiducial=survey.sky)
    assert pulls(alone, survey.sky).max() > 10


def test_ground_pickup_survives_crossing_but_not_mmin_or_the_torus():
    survey = Survey(13)
    phi = 2 * np.pi * np.arange(64) / 64
    smooth = np.outer([300, 100, -50], np.cos(phi) + np.sin(2 * phi + 1) + np.cos(3 * phi))
    sharp = smooth + 100 * np.cos(9 * phi)
    clean = survey.splits(0)

    def bias(method, ground, **options):
        "The largest shift in sigma, with the same sky, noise and flags."
        without, biased = (
            method(first, survey.bands, other=second, fiducial=survey.sky, **options)
            for first, second in (clean, survey.splits(0, ground))
        )
        return np.abs((biased.values - without.values) / errors(without)).max()

    assert bias(rn.estimate, smooth, mmin=4, drop_ground=False) < 1e-6
    assert bias(rn.estimate, sharp) < 1e-6
    assert bias(rn.estimate_torus, sharp, mmin=1) < 1e-6  # the drift gives each ring an offset
    for method, ground, options in [
        (rn.estimate, smooth, {"mmin": 3, "drop_ground": False}),
        (rn.estimate, sharp, {"mmin": 4, "drop_ground": False}),
        (rn.estimate_torus, sharp, {"mmin": 1, "drop_ground": False}),
    ]:
        with pytest.warns(UserWarning, match="errors there are too small"):
            assert bias(method, ground, **options) > 10
