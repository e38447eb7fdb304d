"""What a result accepts, and how it prints."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.skies import THETA, odd_sky

POWERS = rn.BandPowers(
    names=["TT"],
    edges=[2, 4, 6, 8],
    values=np.ones((1, 3)),
    covariance=np.eye(3),
    windows=np.zeros((1, 3, 6, 8)),
    offset=np.zeros((1, 3)),
)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"names": "TT"}, "names has the wrong type"),
        ({"names": 3}, "names has the wrong type"),
        ({"names": []}, "one or more spectra"),
        ({"names": ["PP"]}, "no spectrum 'PP'"),
        ({"edges": [2, 6, 4, 8]}, "must increase"),
        ({"values": np.ones(3)}, r"values must have shape \(1, 3\)"),
        ({"values": [[1, np.nan, 1]]}, "values must hold finite numbers, not nan"),
        ({"windows": np.zeros((1, 3, 6, 0))}, "windows must have shape"),
        ({"windows": 0}, "windows must have shape"),
        ({"windows": [[1, 2], [3]]}, "windows is ragged"),
        ({"covariance": np.diag([1, -2, 1])}, "negative variance, -2"),
        ({"covariance": np.tri(3)}, "not symmetric"),
        ({"covariance": 2 - np.eye(3)}, "greater than 1"),
    ],
)
def test_impossible_band_powers_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        replace(POWERS, **change)


def test_a_huge_error_is_not_taken_for_a_missing_value():
    lost = replace(POWERS, values=[[1, 1, 3e35]], covariance=np.diag([1, 1, 1e70]))
    assert_close(lost.chi2(odd_sky(7)), 1 + 1 + 9, 1e-14)


def test_tables_show_each_value_to_its_errors_precision():
    powers = rn.estimate(
        rn.simulate_rings(odd_sky(100), THETA, 50, rng=0), rn.Bands.linear(2, 92, 30)
    )
    _, header, *rows = repr(powers).splitlines()
    assert header.split() == ["l", *powers.names]
    numbers = np.array([row.replace("+/-", "").split()[1:] for row in rows], float)
    for index, name in enumerate(powers.names):
        wanted = np.array([powers[name], powers.error(name)])
        assert_close(
            numbers[:, 2 * index : 2 * index + 2].T, wanted, 0.051, scale=powers.error(name)
        )
    assert powers._repr_html_().count("±") == powers.values.size


def forecast(sky, **options):
    data = rn.predict_ring_spectra(sky, 0.7, n_rings=100)
    return rn.estimate(data, rn.Bands.linear(2, 123, 30), fiducial=sky, lmax=sky.lmax, **options)


def test_a_short_theory_is_announced_when_it_matters():
    sky = rn.lcdm_spectra(200)
    powers, warned = forecast(sky), []
    for lmax in range(90, 201, 5):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            short = powers.expected(rn.lcdm_spectra(lmax))
        whole = powers.expected(sky)
        shift = max(np.abs((short[n] - whole[n]) / powers.error(n)).max() for n in powers.names)
        assert bool(caught) or shift < (0.7 if lmax < 121 else 1.5)
        assert not caught or shift > 0.15
        warned.append(bool(caught))
    assert warned[0] and not warned[-2]
    with pytest.warns(UserWarning, match="ends at l = 100, inside the windows"):
        powers.chi2(rn.lcdm_spectra(100))
    powers.chi2(rn.lcdm_spectra(100), spectra="EB")
    powers.chi2(sky.cut(100))


def test_a_sky_that_does_end_inside_the_windows_is_not_announced():
    sky = rn.lcdm_spectra(200)
    powers = forecast(sky)
    ended = replace(powers, values=list(powers.expected(sky.cut(100)).values()))
    assert ended.chi2(rn.lcdm_spectra(100)) < 1e-12 * powers.chi2(sky.cut(100))
