"""What a band power means."""

import numpy as np

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA


def test_band_powers_are_dl_at_the_bands_centre():
    flat_cl = rn.predict_ring_spectra(rn.SkySpectra(TT=np.arange(40) >= 10), THETA)
    result = rn.estimate(flat_cl, rn.Bands.from_edges([10, 21, 40], flat="Cl"))
    assert result.ell.tolist() == [15, 30]
    assert_close(result["TT"], np.array([15 * 16, 30 * 31]) / (2 * np.pi), 1e-6)
