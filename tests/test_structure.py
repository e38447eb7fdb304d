"""Imports run one way, and the public surface is the deliberate one."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import ringnb

PACKAGE = Path(ringnb.__file__).parent
VALUES = [
    "checks",
    "progress",
    "compiling",
    "spectra",
    "bands",
    "sampling",
    "moments",
    "layouts",
    "rings",
    "instrument",
    "bandpowers",
]
MATHEMATICS = [
    "toeplitz",
    "wigner",
    "harmonics",
    "components",
    "drift",
    "kernel",
    "correlation",
]
DATA = [
    "lcdm",
    "scan",
    "simulate",
    "timestream",
    "season",
    "telescope",
    "stream",
    "turns",
    "pointing",
]
INFERENCE = [
    "covariance",
    "templates",
    "smoothing",
    "extent",
    "weighting",
    "splits",
    "datamodel",
    "solve",
    "separations",
    "overlap",
    "system",
    "estimator",
    "blocks",
    "sweep",
    "torus",
]
EDGES = [
    "io.files",
    "io.cells",
    "io.tables",
    "io.spectra",
    "io.beams",
    "io.maps",
    "io.observation",
    "io.litebird",
    "io.toast",
    "io.atomic",
    "io.store",
    "io.csv",
    "io.sacc",
    "plots",
    "parallel",
    "options",
    "commands",
    "cli",
]
ORDER = VALUES + MATHEMATICS + DATA + INFERENCE + EDGES


def imports(module):
    path = PACKAGE / f"{module.replace('.', '/')}.py"
    package = f"ringnb.{module}".rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def own_imports(module):
    return {name.partition(".")[2] for name in imports(module) if name.startswith("ringnb")}


def test_every_module_has_a_place():
    paths = [path.relative_to(PACKAGE).with_suffix("") for path in PACKAGE.rglob("[a-z]*.py")]
    assert {".".join(path.parts) for path in paths} == set(ORDER)


def test_imports_run_one_way():
    backwards = {
        (module, other)
        for place, module in enumerate(ORDER)
        for other in own_imports(module) - set(ORDER[:place])
    }
    assert backwards == {("bandpowers", "plots"), ("rings", "plots")}


def test_scan_is_independent_of_the_mathematics():
    assert own_imports("scan") <= set(VALUES)


def test_only_plots_draws():
    assert [module for module in ORDER if "matplotlib.pyplot" in imports(module)] == ["plots"]


def test_import_is_light():
    script = "import sys, ringnb; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "ringnb.estimator" in loaded
    assert not loaded & {"sympy", "nbdev", "fastcore", "matplotlib", "healpy", "astropy"}


def test_public_names_exist_and_are_documented():
    assert all(getattr(ringnb, name).__doc__ for name in ringnb.__all__)
