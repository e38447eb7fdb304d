"""The default, in which the data supply their own fiducial, from l = 2 and band by band."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from tests.support.skies import THETA, expected, odd_sky, pulls

LMAX, NOISE = 40, rn.Noise.white(0.01)
LCDM, ELL = rn.lcdm_spectra(LMAX), np.maximum(np.arange(LMAX + 1), 2)
DUST = 0.1 * (ELL / 80) ** -0.42 * 2 * np.pi / ELL / (ELL + 1) * (np.arange(LMAX + 1) > 1)
SKIES = {
    "lcdm": LCDM,
    "tensors": rn.lcdm_spectra(LMAX, r=0.03),
    "dust": LCDM + rn.SkySpectra(EE=2 * DUST, BB=DUST),
    "rotated": odd_sky(LMAX),
}
LAYOUTS = {
    "torus": (rn.estimate_torus, 0.52, rn.ground_centres(0.52, 81)),
    "dense": (rn.estimate, THETA, np.transpose(hp.pix2ang(8, np.arange(768)))),
    "few": (rn.estimate, THETA, None),
}


def scores(layout, sky, flat, count):
    "The mean and rms pull of each band, and TT's mean over its expected value."
    fit, theta, centres = LAYOUTS[layout]
    bands, n_rings = rn.Bands.linear(2, 38, 9, flat=flat), 10 if centres is None else len(centres)
    options = {"centres": centres, "nphi": 96, "noise": NOISE}
    skies = [rn.simulate_rings(sky, theta, n_rings, rng=seed, **options) for seed in range(count)]
    results = [fit(rings, bands, noise=NOISE) for rings in skies]
    ended = rn.SkySpectra(*np.pad(sky.cl, [(0, 0), (0, 200)]))
    pull = np.array([pulls(result, ended) for result in results])
    # With the true fiducial the estimate is unbiased, so it takes the skies' own scatter out.
    kind = rn.TorusEstimator if layout == "torus" else rn.Estimator
    known = kind(skies[0], bands, noise=NOISE, fiducial=sky)
    ratios = [
        [each["TT"] / expected(each, ended)[0] for each in both]
        for both in zip(results, map(known, skies))
    ]
    tt = 1 - np.diff(np.mean(ratios, axis=0), axis=0)[0]
    mean, rms = pull.mean(axis=0), np.sqrt(np.mean(pull**2, axis=0))
    print(f"worst mean {np.abs(mean).max():.2f}, rms {rms.min():.2f}-{rms.max():.2f}")
    print(f"TT over expected {tt.round(3)}", f"BB {mean[2].round(2)} {rms[2].round(2)}")
    return mean, rms, tt


@pytest.mark.slow
def test_the_lowest_band_of_a_torus_is_not_low():
    mean, rms, _ = scores("torus", LCDM, "Dl", 25)
    assert np.abs(mean).max() < 0.75 and rms.max() < 1.5


@pytest.mark.validation
@pytest.mark.parametrize("flat", ["Dl", "Cl"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_band_is_honest(layout, flat):
    mean, rms, tt = scores(layout, LCDM, flat, 200)
    assert np.abs(mean).max() < 0.5 and rms.max() < 1.4
    assert np.abs(tt - 1).max() < 0.03


@pytest.mark.validation
@pytest.mark.parametrize("sky", ["tensors", "dust", "rotated"])
def test_skies_unlike_the_prior(sky):
    mean, rms, _ = scores("torus", SKIES[sky], "Dl", 200)
    assert np.abs(mean).max() < 0.5 and rms.max() < 1.4


def test_spectra_that_were_not_asked_for_are_marginalised():
    rings, bands = rn.simulate_rings(LCDM, THETA, 300, rng=0), rn.Bands.linear(2, 38, 9)
    alone, both = (rn.estimate(rings, bands, spectra=names) for names in ("BB", ["EE", "BB"]))
    assert np.array_equal(alone["BB"], both["BB"])
    assert np.abs(pulls(alone, LCDM)).max() < 3
