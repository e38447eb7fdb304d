"""How a derivation states a result: `prove` asserts SymPy objects and displays those same ones."""

import random
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp
from IPython.display import display
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

Expression = sp.Expr | sp.MatrixBase | int
# (left, right), or (a name in TeX, what was derived under that name, right).
Line = tuple[Expression, Expression] | tuple[str, Expression, Expression]
Case = Mapping[Any, Any]

CLAIM = "application/vnd.ringnb.claim+json"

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
    if isinstance(expr, sp.ZeroMatrix):
        return
    if isinstance(expr, sp.MatrixExpr) and expr.has(sp.MatrixSymbol):
        raise AssertionError(f"does not simplify to zero: {expr}")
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


def some_matrix(rows: int, columns: int, seed: int) -> sp.ImmutableMatrix:
    "A matrix of small whole numbers, from which to build a counter-example."
    rng = random.Random(seed)
    return sp.ImmutableMatrix(rows, columns, lambda *_: rng.randint(1, 9))


def example(expr: sp.Expr, values: Case) -> sp.MatrixBase:
    "A matrix expression worked out for explicit matrices and sizes."
    return sp.ImmutableMatrix(expr.xreplace(values).doit().as_explicit())


class Notation(sp.Function):
    "An expression that is printed in short, and stands for `meaning` of its arguments."

    template: str
    meaning: Callable[..., Expression]

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        tex = re.sub(r"#(\d)", lambda n: printer._print(self.args[int(n[1]) - 1]), self.template)
        if tex.startswith("{}_"):  # or the spin would seem to belong to the factor before
            tex = r"\;" + tex
        if exp is None:
            return tex
        return rf"\left({tex}\right)^{{{exp}}}" if "^" in tex or "'" in tex else f"{tex}^{{{exp}}}"


def notation(template: str, meaning: Callable[..., Expression]) -> type[Notation]:
    "A function that prints as `template`, with #1, #2... for its arguments, as a TeX macro does."
    return type(template, (Notation,), {"template": template, "meaning": staticmethod(meaning)})


def named(tex: str, value: Expression) -> Notation:
    "`value`, printed as `tex`."
    return notation(tex, lambda: value)()


class Terms(sp.Function):
    "A sum that is printed in the order in which it was written."

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        tex = " + ".join(map(printer._print, self.args)).replace("+ -", "-")
        return rf"\left({tex}\right)" + (f"^{{{exp}}}" if exp else "")


def unfold(expr: Expression) -> Expression:
    "`expr` with its notation replaced by what it means, and its finite sums written out."
    expr = sp.sympify(expr)
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(unfold)
    if isinstance(expr, Notation):
        return unfold(expr.meaning(*map(unfold, expr.args)))
    if isinstance(expr, Terms):
        return sp.Add(*map(unfold, expr.args))
    if isinstance(expr, sp.Sum):
        *inner, (index, first, last) = expr.limits
        first, last = unfold(first), unfold(last)
        if first.is_Integer and last.is_Integer:
            term = sp.Sum(expr.function, *inner) if inner else expr.function
            return sp.Add(*(unfold(term.subs(index, n)) for n in range(first, last + 1)))
    if not expr.has(Notation, Terms, sp.Sum):
        return expr
    return expr.func(*map(unfold, expr.args))


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        "Positive terms first."
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())

    def _needs_function_brackets(self, expr: sp.Expr) -> bool:
        return len(expr.free_symbols) > 1 or super()._needs_function_brackets(expr)

    def _print_MatMul(self, expr: sp.MatMul) -> str:
        "With no brackets round a leading fraction."
        tex = super()._print_MatMul(expr)
        return re.sub(r"^\\left\((\\frac\{\d+\}\{\d+\})\\right\)", r"\1", tex)

    def _print_MatrixBase(self, expr: sp.MatrixBase) -> str:
        "With room between rows of fractions."
        tex = super()._print_MatrixBase(expr)
        return tex.replace(r"\\", r"\\[6pt]") if r"\frac" in tex else tex

    def _print_Sum(self, expr: sp.Sum) -> str:
        "One sign for each index, since SymPy's single sign hides which sum is outside."
        limits = (tuple(map(self._print, limit)) for limit in reversed(expr.limits))
        signs = "".join(rf"\sum_{{{index}={first}}}^{{{last}}}" for index, first, last in limits)
        term = self._print(expr.function)
        return rf"{signs}\left({term}\right)" if expr.function.is_Add else f"{signs} {term}"


_STYLE = {
    "mat_delim": "(",
    "mat_symbol_style": "bold",
    "inv_trig_style": "full",
    "fold_func_brackets": True,
    "ln_notation": True,
    "long_frac_ratio": 3,
}
LONGEST_LINE = 240  # characters of TeX, past which a sum takes a line for each term


def _tex(side: Expression | str) -> str:
    if isinstance(side, str):
        return side
    if not isinstance(side, Terms):
        return _Printer(_STYLE).doprint(side)
    terms = [_Printer(_STYLE).doprint(term) for term in side.args]
    joint = r" \\ &\quad + " if sum(map(len, terms)) > LONGEST_LINE else " + "
    return joint.join(terms).replace("+ -", "-")


def _rows(lines: Iterable[tuple], sign: str) -> list[str]:
    return [f"{_tex(line[0])} &{sign} {_tex(line[-1])}" for line in lines]


def _show(label: str, scope: str, status: str, rows: list[str], code: Iterable[Any]) -> None:
    "Display the equations under an anchor, with a record from which the site makes its links."
    first = re.match(r"Eqs?\. (\w\.\d+)", label)
    words = f"eq {first[1]}" if first else f"claim {label}"
    anchor = "-".join(re.findall(r"[a-z0-9]+", words.lower()))
    paths = [f"{item.__module__}.{item.__qualname__}" for item in code]
    body = r" \\[7pt] ".join(rows)
    parts = [
        f'<span id="{anchor}" class="claim"></span>**{label}.** {status}.',
        rf"$$\begin{{aligned}} {body} \end{{aligned}}$$",
    ]
    if paths:
        parts.append("In the code: " + ", ".join(f"`{path}`" for path in paths) + ".")
    record = {"anchor": anchor, "label": label, "scope": scope, "code": paths}
    display({"text/markdown": "> " + "\n>\n> ".join(parts), CLAIM: record}, raw=True)


def prove(
    label: str,
    scope: str,
    *lines: Line,
    let: Case | None = None,
    where: Case | Iterable[Case] = ({},),
    using: Callable[[Any], Expression] = lambda difference: difference.doit(),
    code: Iterable[Any] = (),
) -> None:
    """Assert that the two sides of each line are equal, and then display them.

    `let` defines symbols, and is displayed first. `where` gives values to symbols; with several
    such cases, each is proved. `using` applies the definitions in the text to the difference of
    the sides. `code` lists the functions that compute the result.
    """
    cases = [where] if isinstance(where, Mapping) else list(where)
    if not cases or not lines:
        raise ValueError(f"{label}: there is nothing to prove")
    definitions = list((let or {}).items())

    def meaning(side: Expression, case: Case) -> Expression:
        side = sp.sympify(side)
        for values in [*({symbol: value} for symbol, value in reversed(definitions)), case]:
            side = side.xreplace({key: sp.sympify(value) for key, value in values.items()})
        return unfold(side)

    for case in cases:
        for *_, left, right in lines:
            left, right = meaning(left, case), meaning(right, case)
            try:
                assert_zero(using(left if right == 0 else left - right))
            except AssertionError as error:
                raise AssertionError(f"{label}, where {dict(case)}: {error}") from None
    rows = _rows(definitions, r"\equiv") + _rows(lines, "=")
    _show(label, scope, f"Proved for {scope}", rows, code)


def define(label: str, *lines: tuple[Any, Expression], code: Iterable[Any] = ()) -> None:
    "Display a definition, from the objects that the proofs after it use."
    _show(label, "a definition", "A definition", _rows(lines, r"\equiv"), code)


def each(symbols: Iterable[sp.Symbol], rows: Iterable[Iterable[Any]]) -> list[Case]:
    "The cases for `where`: the symbols take each row of values in turn."
    return [dict(zip(symbols, row, strict=True)) for row in rows]


def given(*facts: tuple[sp.Expr, sp.Expr]) -> Callable[[Any], Expression]:
    "For `using`: multiply out a matrix expression, and replace each product by what it equals."

    def reduced(expr: sp.Expr) -> sp.Expr:
        for product, value in facts:
            expr = expr.doit().expand().subs(product, value)
        return expr.doit().expand().doit()

    return reduced


def gaussian_mean(polynomial: sp.Expr, variables: Iterable[sp.Symbol], moments: Any) -> sp.Expr:
    """The mean of a polynomial in Gaussian variables of zero mean and these second moments.

    It differentiates their generating function, and so does not assume Wick's theorem.
    """
    total = sp.S.Zero
    for powers, factor in sp.Poly(polynomial, *variables).terms():
        t = {a: sp.Symbol(f"source{a}") for a, power in enumerate(powers) if power}
        generating = sp.exp(sp.Add(*(t[a] * moments[a, b] * t[b] / 2 for a in t for b in t)))
        for a in t:
            generating = generating.diff(t[a], powers[a]).xreplace({t[a]: sp.S.Zero})
        total += factor * generating
    return sp.expand(total)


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
