"""Imports run one way, the folders mirror each other, and cells stay small."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

import ringnb
from tests.support.notebooks import ROOT

ROWS = """base values theory simulation reduction inference diagnostics ringwise optimal analysis
    cosmology io plots parallel cli""".split()  # noqa: SIM905
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in (ROOT / "ringnb").rglob("*.py")
    if path.stem != "_modidx"
}
SUBPACKAGES = sorted({name.split(".")[1] for name in SOURCES if name.count(".") == 2})


def imports(source, package="ringnb"):
    "Every dotted name that the source imports, anywhere in it."
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


IMPORTS = {name: set(imports(text, name.rpartition(".")[0])) for name, text in SOURCES.items()}
OWN_IMPORTS = {name: found & set(SOURCES) for name, found in IMPORTS.items()}


def row(module):
    return module.split(".")[1]


def test_imports_run_one_way():
    upwards = {
        (module, other)
        for module, others in OWN_IMPORTS.items()
        for other in others
        if module != "ringnb.__init__" and ROWS.index(row(other)) > ROWS.index(row(module))
    }
    # A value's .plot() imports plots when it is called.
    assert {other for _, other in upwards} == {"ringnb.plots"}
    assert all("def plot(" in SOURCES[module] for module, _ in upwards)
    graph = {module: others - {"ringnb.plots"} for module, others in OWN_IMPORTS.items()}
    TopologicalSorter(graph).prepare()


def test_scan_is_independent_of_the_mathematics():
    own = {"ringnb.simulation.scan", "ringnb.simulation.inpainting"}
    used = set().union(*(OWN_IMPORTS[module] for module in own)) - own
    assert {row(other) for other in used} <= {"base", "values"}


def rows_used_by(*names):
    used = [OWN_IMPORTS[module] for module in SOURCES if row(module) in names]
    return set(map(row, set().union(*used))) - set(names)


def test_the_estimators_share_only_what_is_above_them_both():
    # With no code from the simulations, each checks the other.
    shared = {"base", "values", "theory", "inference", "diagnostics"}
    assert rows_used_by("inference", "diagnostics") <= shared
    assert rows_used_by("ringwise") <= shared
    assert rows_used_by("optimal") <= shared


def test_cosmology_reaches_the_estimators_only_through_analysis():
    assert not rows_used_by("cosmology") & {"ringwise", "optimal"}


def test_every_warning_is_given_its_class_in_one_place():
    assert [name for name, text in SOURCES.items() if "warnings.warn(" in text] == [
        "ringnb.base.messages"
    ]


def draws(names):
    return any(name.startswith("matplotlib") and ".figure" not in name for name in names)


def test_only_plots_draws():
    assert [module for module, found in IMPORTS.items() if draws(found)] == ["ringnb.plots"]


@pytest.mark.parametrize(
    "line", ["from matplotlib import pyplot", "import matplotlib.pyplot", "import matplotlib"]
)
def test_every_way_to_import_matplotlib_is_seen(line):
    assert draws(imports(f"def plot():\n    {line}"))


def test_import_is_light():
    script = "import sys, ringnb; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "ringnb.ringwise.estimator" in loaded
    assert not loaded & {"sympy", "nbdev", "fastcore", "matplotlib", "healpy", "astropy"}


def test_public_names_exist_and_are_documented():
    assert all(getattr(ringnb, name).__doc__ for name in ringnb.__all__)


def test_the_package_has_few_enough_modules_to_learn():
    assert len([name for name in SOURCES if not name.endswith("__init__")]) <= 145


def test_few_modules_stand_outside_a_subpackage():
    assert len(list((ROOT / "ringnb").glob("*.py"))) <= 5


@pytest.mark.parametrize("name", SUBPACKAGES)
def test_a_subpackage_has_its_tests_and_a_page_that_names_its_modules(name):
    assert list((ROOT / "tests" / name).glob("test_*.py"))
    page = (ROOT / "nbs" / "api" / name / "index.ipynb").read_text("utf-8")
    modules = [path.stem for path in (ROOT / "ringnb" / name).glob("[a-z]*.py")]
    assert not [module for module in modules if f"({module}.ipynb" not in page]


def test_a_shared_name_has_one_meaning():
    names = Counter(
        name
        for module, source in SOURCES.items()
        if not module.endswith("__init__")
        for name in re.findall(r"'(\w+)'", source.partition("__all__ = ")[2].partition("]")[0])
    )
    assert not [name for name, count in names.items() if count > 1]


def test_most_exported_lines_are_in_short_cells():
    cells = [cell for source in SOURCES.values() for cell in re.split(r"\n# %% .*\n", source)[1:]]
    lengths = [len(cell.strip().splitlines()) for cell in cells]
    share = sum(length for length in lengths if length > 60) / sum(lengths)
    print(f"{share:.1%} of {sum(lengths)} lines")
    assert share < 0.15
