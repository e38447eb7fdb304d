"""Cross powers made by hand, in which every spectrum has its own leaky windows."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

import ringnb as rn
from ringnb.values.cross_powers import CROSS_NAMES
from ringnb.values.sky_spectra import NAMES

SKY, BANDS = rn.lcdm_spectra(90, r=0.01), rn.Bands.linear(20, 81, 20)
GALAXY = rn.Foregrounds(A_dust=5, A_sync=2, dust_sync=0.3)
TILTED = rn.Bandpass(np.linspace(190, 260, 71), np.linspace(0.2, 1, 71))


def cross_powers():
    "Two channels, the second with a bandpass. Their names are not in alphabetical order."
    rng = np.random.default_rng(0)
    pairs = combinations_with_replacement(["95", "220"], 2)
    keys = [(a, b, name) for a, b in pairs for name in (NAMES if a == b else CROSS_NAMES)]
    own = [NAMES.index(name if name in NAMES else name[::-1]) for *_, name in keys]
    shape, size = (len(keys), len(BANDS)), len(keys) * len(BANDS)
    windows = 1e-3 * rng.normal(size=(*shape, 6, 91))
    windows[range(len(keys)), :, own, :81] += np.linalg.pinv(BANDS.matrix())
    root = rng.normal(size=(size, 2 * size)) / size
    blank = rn.CrossPowers(
        channels=["95", "220"],
        frequencies=[95, 220],
        bandpasses=[None, TILTED],
        crossed=[True, False],
        spectra=keys,
        edges=BANDS.edges,
        values=np.zeros(shape),
        covariance=root @ root.T,
        windows=windows,
        offset=rng.normal(size=shape),
        noise=rng.random(shape),
        fiducial=SKY,
        foregrounds=GALAXY,
    )
    scatter = (root @ rng.normal(size=2 * size)).reshape(shape)
    return replace(blank, values=blank.expected(SKY, GALAXY) + scatter)
