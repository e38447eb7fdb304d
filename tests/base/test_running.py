"""Progress bars."""

from functools import partial

import ringnb as rn
from ringnb.base import running
from tests.support.skies import (
    THETA,
    odd_sky,
)


def test_long_work_shows_a_bar_and_short_work_does_not(monkeypatch, capsys):
    monkeypatch.setattr(
        running, "tqdm", partial(running.tqdm, disable=False)
    )  # despite TQDM_DISABLE
    monkeypatch.setattr(running, "QUIET_SECONDS", 1e6)
    rn.predict_ring_spectra(odd_sky(20), THETA)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(running, "QUIET_SECONDS", 0)
    rn.predict_ring_spectra(odd_sky(20), THETA)
    assert "ring kernel" in capsys.readouterr().err
