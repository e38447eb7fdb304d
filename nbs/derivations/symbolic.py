"""What the derivations share: two assertions for SymPy expressions, and the Goldberg sum."""

import random
from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

Expression = sp.Expr | sp.MatrixBase | int

# Cheapest first: `simplify` can take minutes on what `expand` settles at once.
REWRITES: tuple[Callable[[sp.Expr], sp.Expr], ...] = (
    sp.expand,
    lambda entry: sp.expand(sp.numer(sp.together(entry))),
    lambda entry: sp.expand(sp.numer(sp.together(sp.expand(entry.rewrite(sp.exp))))),
    sp.simplify,
)


def _entries(expr: Expression) -> list[sp.Expr]:
    "The entries of a matrix, or a scalar alone."
    expr = sp.sympify(expr)
    if isinstance(expr, sp.MatrixExpr):
        expr = expr.as_explicit()
    return list(expr) if isinstance(expr, sp.MatrixBase) else [expr]


def assert_zero(expr: Expression) -> None:
    "Raise `AssertionError` unless `expr`, or each entry of it, simplifies to zero."
    for entry in _entries(expr):
        if not any(rewrite(entry) == 0 for rewrite in REWRITES):
            raise AssertionError(f"does not simplify to zero: {entry}")


def _draw(unknown: sp.Expr, rng: random.Random) -> sp.Expr:
    "An exact value that `unknown` may take, given its assumptions."
    whole, fraction = sp.Integer(rng.randint(2, 12)), sp.Rational(rng.randint(10, 96), 97)
    for value in (fraction, whole, whole + 1, -fraction, -whole, -whole - 1, sp.I * fraction):
        if not unknown.is_Symbol or sp.check_assumptions(value, unknown):
            return value
    raise ValueError(f"found no value for {unknown}: substitute one first")


def _at_random_point(entry: sp.Expr, rng: random.Random) -> sp.Expr:
    "`entry` with a polynomial for each undefined function and a number for each symbol."
    for function in sorted({call.func for call in entry.atoms(AppliedUndef)}, key=str):
        weights = [_draw(sp.Dummy(), rng) for _ in range(8)]
        entry = entry.replace(
            function, lambda *args, w=weights: (1 + sum(a * b for a, b in zip(args, w))) ** 6
        )
    entry = entry.doit()
    return entry.subs({x: _draw(x, rng) for x in sorted(entry.free_symbols, key=str)}).doit()


def assert_not_zero(expr: Expression) -> None:
    """Raise `AssertionError` unless `expr`, or some entry of it, is non-zero at some point.

    A failure to simplify proves nothing, so this looks for a counter-example.
    """
    rng = random.Random(0)
    for _ in range(5):
        for entry in _entries(expr):
            value = _at_random_point(entry, rng)
            # Rounding noise changes with the precision, and a true value does not.
            coarse, fine = (abs(value.evalf(digits)) for digits in (30, 60))
            if fine.is_Float and coarse.is_Float and abs(coarse - fine) < fine / 10**10:
                return
    raise AssertionError(f"found no point at which this is non-zero: {expr}")


def goldberg(s: int, ell: int, m: int, theta: sp.Expr) -> sp.Expr:
    """The harmonic of spin `s` without its factor exp(i m phi): eq. A.4 of arXiv:2103.00561.

    Exact, as a polynomial in sin(theta/2) and cos(theta/2). Zero if `ell` is below |s| or |m|.
    """
    if ell < max(abs(s), abs(m)):
        return sp.Integer(0)
    ratio = sp.factorial(ell + m) * sp.factorial(ell - m)
    ratio /= sp.factorial(ell + s) * sp.factorial(ell - s)
    half = sp.sympify(theta) / 2
    terms = (
        sp.binomial(ell - s, r)
        * sp.binomial(ell + s, r + s - m)
        * sp.Integer(-1) ** (ell - r - s + m)
        * sp.cos(half) ** (2 * r + s - m)
        * sp.sin(half) ** (2 * ell - 2 * r - s + m)
        for r in range(max(0, m - s), min(ell - s, ell + m) + 1)
    )
    return sp.sqrt(ratio * (2 * ell + 1) / (4 * sp.pi)) * sp.Add(*terms)
