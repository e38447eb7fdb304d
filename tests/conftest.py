import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    "The folder of public files (WMAP maps, Planck's spectra), which is not in the repository."
    folder = Path(os.environ.get("RINGNB_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public test data in {folder}; set RINGNB_DATA")
    return folder


@pytest.fixture
def always_iterating(monkeypatch):
    "Send small masked skies by the route that large ones take."
    monkeypatch.setattr("ringnb.optimal.sky_blocks.MOST_DENSE", 0)
