"""Fold the code that a reader may skip: imports, checks and plotting."""

import ast
import re
from itertools import groupby

from fastcore.nbio import NbCell, mk_cell
from nbdev.process import Processor

from site_pages.catalogue import notebook_name
from site_pages.markup import DIRECTIVE, fold, python_block

SHOWN, IMPORTS, CHECK, PLOT = "", "Imports for this page", "Check", "Plotting code"
ASSERTION = re.compile(r"([\w.]+\.)?(assert|test)_\w+")


def names_in(statement: ast.stmt) -> set[str]:
    return {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}


def is_check(node: ast.stmt) -> bool:
    "Whether it is an assertion, or a block that leads up to one and prints nothing."
    if isinstance(node, ast.For | ast.With):
        return is_check(node.body[-1]) and "print" not in names_in(node)
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return bool(ASSERTION.fullmatch(ast.unparse(node.value.func)))
    return isinstance(node, ast.Assert)


def uses_pyplot(statement: ast.stmt) -> bool:
    return bool(names_in(statement) & {"plt", "ax", "axes"})


def kinds(statements: list[ast.stmt], draws: bool) -> list[str]:
    "What each statement is for. Where a cell `draws`, all from its first use of pyplot is a plot."
    found, plotting = [], False
    for node in statements:
        plotting |= draws and uses_pyplot(node)
        found.append(PLOT if plotting else CHECK if is_check(node) else SHOWN)
    return found


def pieces(source: str, draws: bool) -> list[tuple[str, str]]:
    "A cell's code, cut into runs of one kind. A comment goes with the statement below it."
    statements, lines = ast.parse(source).body, source.splitlines()
    found, start = [], 0
    for kind, run in groupby(zip(kinds(statements, draws), statements), lambda pair: pair[0]):
        stop = max(node.end_lineno for _, node in run)
        found.append((kind, "\n".join(lines[start:stop]).strip("\n")))
        start = stop
    # A last line that only shows a result joins the code that made it.
    if [kind for kind, _ in found] == [SHOWN, CHECK, SHOWN] and "\n" not in found[2][1]:
        return [(SHOWN, f"{found[0][1]}\n{found[2][1]}"), found[1]]
    return found


def folded(cell: NbCell, notebook: str) -> list[NbCell]:
    "A cell as its code, partly folded, and then its outputs."
    statements = cell.parsed_()
    if not statements or {"echo", "include"} & set(cell.directives_):
        return [cell]
    source = DIRECTIVE.sub("", cell.source)
    draws = any("image/png" in output.get("data", {}) for output in cell.outputs)
    if "code-fold" in cell.directives_:
        if cell.directives_["code-fold"] in ("false", "show"):
            return [cell]
        summary = cell.directives_.get("code-summary", PLOT if draws else "Code")
        parts = [(summary.strip("\"'"), source)]
    elif all(isinstance(node, ast.Import | ast.ImportFrom) for node in statements):
        # A guide's code is there to be copied.
        parts = [(SHOWN if notebook.startswith(("guide/", "index.")) else IMPORTS, source)]
    elif notebook.startswith("api/") and not cell.outputs and any(map(is_check, statements)):
        parts = [(CHECK, source)]  # in the reference, such a cell is a test and its setting
    else:
        parts = pieces(source, draws)
    text = "\n\n".join(fold(code, kind) if kind else python_block(code) for kind, code in parts)
    cell.source = "#| echo: false\n" + cell.source
    return [mk_cell(text, "markdown"), *([cell] if cell.outputs else [])]


class Folding(Processor):
    "Fold imports, checks and plotting."

    def begin(self) -> None:
        notebook = notebook_name(self.nb.path_)
        self.nb.cells = [
            part
            for cell in self.nb.cells
            for part in (folded(cell, notebook) if cell.cell_type == "code" else [cell])
        ]
