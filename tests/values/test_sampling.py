"""How many modes a ring holds."""

from hypothesis import given
from hypothesis import strategies as st

from ringnb import ring_harmonics
from ringnb.values.pointing import last_mode


@given(st.floats(0.001, 3.14), st.integers(2, 1200))
def test_nothing_is_left_past_the_last_mode(theta, lmax):
    power = ring_harmonics(theta, lmax)[:, :, lmax] ** 2
    assert power[:, last_mode(theta, lmax) + 1 :].max(initial=0) < 1e-13 * power.max()
