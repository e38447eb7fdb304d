"""CSV files, read by another package's code."""

import pytest
from astropy.table import Table

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA, odd_sky

SKY = odd_sky(40)


@pytest.mark.parametrize(
    "spectra, edges", [(None, [2, 9, 20, 33]), (["BB", "TE"], [2, 9, 20, 33]), ("EE", [5, 30])]
)
def test_csv_keeps_every_digit(spectra, edges, tmp_path):
    rings = rn.simulate_rings(SKY, THETA, 50, rng=0)
    powers = rn.estimate(rings, rn.Bands(edges), spectra=spectra, fiducial=SKY)
    rn.write_csv(powers, tmp_path / "powers.csv")
    table = Table.read(tmp_path / "powers.csv")
    assert [*table["ell_min"], table["ell_max"][-1] + 1] == powers.edges.tolist()
    assert len(table.columns) == 3 + 2 * len(powers.names)
    for name in powers.names:
        assert_close(table[f"Dl_{name}_uK2"], powers[name], 0)
        assert_close(table[f"error_{name}_uK2"], powers.error(name), 0)


def test_only_results_are_written(tmp_path):
    with pytest.raises(ValueError, match="BandPowers.*, not SkySpectra"):
        rn.write_csv(SKY, tmp_path / "sky")
