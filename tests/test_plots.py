"""Plots draw the numbers that they are given."""

from contextlib import nullcontext
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.cuts import Cut, listed_cuts
from tests.support.cross_powers import cross_powers
from tests.support.skies import THETA, odd_sky

SKY = odd_sky(100)


def result(spectra=None):
    return rn.estimate(
        rn.simulate_rings(SKY, THETA, 50, rng=0), rn.Bands.linear(2, 92, 30), spectra=spectra
    )


@pytest.mark.parametrize("spectra", [None, ["BB"], ["TT", "EE", "BB", "TE"]])
@pytest.mark.parametrize("sky", [None, SKY, rn.lcdm_spectra(20)])
def test_plot_draws_every_spectrum(spectra, sky):
    powers = result(spectra)
    # The rest of the theory would not move BB, whose errors are set by EE.
    short = sky is not None and sky.lmax < SKY.lmax and spectra != ["BB"]
    with pytest.warns(UserWarning, match="theory ends") if short else nullcontext():
        figure = powers.plot(sky)
    figure.canvas.draw()
    drawn = [ax.containers[0][0].get_ydata() for ax in figure.axes if ax.containers]
    plt.close(figure)
    assert_close(np.array(drawn, float), powers.values, 0)


def test_names_stay_text():
    name, powers = "$RUN_$DAY", cross_powers().select(channels=["220"])
    spectra = tuple((name, name, key[2]) for key in powers.spectra)
    test = rn.null_test(
        *(rn.Rings(tqu, THETA) for tqu in np.random.default_rng(0).normal(size=(2, 9, 3, 32))),
        rn.Bands([2, 12]),
    )
    for value in (replace(powers, channels=(name,), spectra=spectra), rn.NullSuite({name: test})):
        figure = value.plot()
        figure.canvas.draw()
        assert any(text.get_text().startswith(r"\$RUN_\$DAY") for text in figure.findobj(plt.Text))
        plt.close(figure)


def test_a_detector_s_cuts_are_counted_along_its_stream():
    places = "split 1", "split 2, detector 7"
    figure = listed_cuts(Cut("glitch", "T", place, 3, 50, 51) for place in places).plot()
    labels = [ax.get_xlabel() for ax in figure.axes]
    assert labels == ["sample round the ring", "sample along the stream"]


def test_a_map_has_a_panel_for_each_field_that_it_holds():
    figure = rn.SkyMap(np.arange(48.0)).masked(np.arange(48) < 40).plot()
    assert [ax.get_title() for ax in figure.axes] == ["$T$"]
    assert figure.axes[0].images[0].get_array().max() == 39
