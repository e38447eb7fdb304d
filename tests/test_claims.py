"""The derivations' helper shows a claim only if it holds, and as it was given."""

import pytest
import sympy as sp

from nbs.derivations import symbolic
from nbs.derivations.symbolic import Terms, assert_not_zero, given, notation, prove
from ringnb.theory.kernel import Kernel

x, n, k = sp.symbols("x n k")
A, B = sp.MatrixSymbol("A", n, n), sp.MatrixSymbol("B", n, n)
square = notation("s_{#1}", lambda value: value**2)


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(symbolic, "display", lambda data, raw: outputs.append(data))
    return outputs


def test_a_claim_is_shown_as_written_with_its_record(shown):
    line = (square(x + 1), Terms(1, 2 * x, x**2))
    prove("Eqs. A.14–A.15", "all x", line, code=[Kernel.apply])
    (output,) = shown
    path = "ringnb.theory.kernel.Kernel.apply"
    record = {"anchor": "eq-a-14", "label": "Eqs. A.14–A.15", "scope": "all x", "code": [path]}
    assert output[symbolic.CLAIM] == record
    for part in ("s_{x + 1} &= 1 + 2 x + x^{2}", 'id="eq-a-14"', "all x", f"`{path}`"):
        assert part in output["text/markdown"]


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        ([(square(x), x**3)], {}),
        ([("name", x, -x)], {}),
        ([(x, x), (x, 0)], {}),
        ([(Terms(x, 1), Terms(x, -1))], {}),
        ([(square(n), n)], {"where": [{n: 0}, {n: 1}, {n: 2}]}),
        ([(sp.Sum(square(k), (k, 1, n)), n**2)], {"where": [{n: 1}, {n: 2}]}),
        ([(k, x)], {"let": {k: 2 * x}}),
        ([(sp.Matrix([0, x]), 0)], {}),
        ([(A * B, B * A)], {}),
        ([(A.T * B, A * B)], {"using": given((B.T, B))}),
    ],
)
def test_a_false_claim_raises_and_shows_nothing(shown, lines, options):
    with pytest.raises(AssertionError, match="Wrong, where"):
        prove("Wrong", "anything", *lines, **options)
    assert not shown


def test_a_claim_needs_a_line_and_a_case(shown):
    for lines, where in [([], {}), ([(x, 0)], [])]:
        with pytest.raises(ValueError, match="nothing to prove"):
            prove("Empty", "nothing", *lines, where=where)


def test_an_identity_in_disguise_has_no_counter_example():
    with pytest.raises(AssertionError, match="found no point"):
        assert_not_zero(sp.atan(x) + sp.atan(1 / x) - sp.pi / 2)


def test_gaussian_moments_are_those_of_the_density():
    density = sp.exp(-(x**2) / 6) / sp.sqrt(6 * sp.pi)
    polynomial = x**6 + x**3 + 2 * x**2 + 1
    wanted = sp.integrate(polynomial * density, (x, -sp.oo, sp.oo))
    assert symbolic.gaussian_mean(polynomial, [x], sp.Matrix([3])) == wanted
