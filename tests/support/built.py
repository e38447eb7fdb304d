"""Small estimators of each kind, and data for them that are the same on every machine."""

from dataclasses import replace

import numpy as np

import ringnb as rn
from tests.support.skies import observe, odd_sky
from tests.support.surveys import BAND_MASK, with_noise

SKY, BANDS, CENTRES = odd_sky(12), rn.Bands([2, 7, 13], flat="Cl"), rn.ground_centres(0.4, 25)
BEAM, NOISE = rn.Beam.gaussian(0.15), rn.Noise.white(0.01)
GIVEN = {"beam": BEAM, "noise": NOISE, "fiducial": SKY}


def day(seed, split=0, masked=True, theta=0.9):
    rings = observe(SKY, theta, CENTRES, seed, beam=BEAM, nphi=32)
    rings = rings.masked(BAND_MASK) if masked else rings
    return with_noise(rings, NOISE, np.random.default_rng([seed, split]))


def channels(seed):
    return [
        rn.Channel(f"{ghz}", day(seed, ghz), frequency=ghz, beam=BEAM, noise=NOISE)
        for ghz in (95, 150)
    ]


def arcs(seed):
    return replace(day(seed, masked=False), coverage=1.0 * (np.arange(32) < 26))


def two_radii(seed):
    return [[day(seed, split, theta=theta) for theta in (0.9, 1.3)] for split in (0, 1)]


def whole(seed):
    return [day(seed, masked=False)]


NESTED = {"beam": [(BEAM, BEAM)] * 2, "noise": [(NOISE, NOISE)] * 2, "fiducial": SKY}
# The class, the data for a seed as `data` and `other`, and the options.
CASES = {
    "overlap": (rn.Estimator, whole, GIVEN | {"weights": np.arange(16.0), "spectra": "TT"}),
    "tapered": (rn.Estimator, two_radii, NESTED | {"drop_ground": True, "mmin": (2, 1)}),
    "torus": (rn.TorusEstimator, whole, {"beam": BEAM, "noise": NOISE, "lmax": 12}),
    "arcs": (rn.TorusEstimator, lambda seed: [arcs(seed)], GIVEN | {"guard": "no"}),
    "probed": (rn.OptimalEstimator, two_radii, NESTED | {"spectra": ["EE", "BB"]}),
    "templates": (
        rn.OptimalEstimator,
        lambda seed: [day(seed)],
        GIVEN | {"templates": day(7, masked=False), "polynomial": 0, "spectra": "TT"},
    ),
    "channels": (
        rn.ChannelEstimator,
        lambda seed: [channels(seed)],
        {"fiducial": SKY, "spectra": "EE", "foregrounds": rn.Foregrounds(A_dust=1e-6)},
    ),
    "channel_rings": (
        rn.ChannelEstimator,
        lambda seed: [channels(seed)],
        {"fiducial": SKY, "spectra": "TT", "estimator": "rings"},
    ),
}


def build(case, **more):
    kind, data, options = CASES[case]
    like, *other = data(0)
    return kind(like, BANDS, **options, **dict(zip(["other"], other)), **more)


def applied(estimator, case):
    return estimator(*CASES[case][1](1))
