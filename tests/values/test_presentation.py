import matplotlib.pyplot as plt
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA, odd_sky

SKY = odd_sky(100)


def result(spectra=None):
    return rn.estimate(
        rn.simulate_rings(SKY, THETA, 50, rng=0), rn.Bands.linear(2, 92, 30), spectra=spectra
    )


def test_tables_show_each_value_to_its_errors_precision():
    powers = result()
    _, header, *rows = repr(powers).splitlines()
    assert header.split() == ["l", *powers.names]
    numbers = np.array([row.replace("+/-", "").split()[1:] for row in rows], float)
    for index, name in enumerate(powers.names):
        wanted = np.array([powers[name], powers.error(name)])
        assert_close(
            numbers[:, 2 * index : 2 * index + 2].T, wanted, 0.051, scale=powers.error(name)
        )
    assert powers._repr_html_().count("±") == powers.values.size


@pytest.mark.parametrize("spectra", [None, ["BB"], ["TT", "EE", "BB", "TE"]])
@pytest.mark.parametrize("sky", [None, SKY, rn.lcdm_spectra(20)])
def test_plot_draws_every_spectrum(spectra, sky):
    powers = result(spectra)
    figure = powers.plot(sky)
    figure.canvas.draw()
    drawn = [ax.containers[0][0].get_ydata() for ax in figure.axes if ax.containers]
    plt.close(figure)
    assert_close(np.array(drawn, float), powers.values, 0)


def test_long_work_shows_a_bar_and_short_work_does_not(monkeypatch, capsys):
    monkeypatch.setattr(rn.base.running, "QUIET_SECONDS", 1e6)
    result()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(rn.base.running, "QUIET_SECONDS", 0)
    result()
    assert "ring kernel" in capsys.readouterr().err
