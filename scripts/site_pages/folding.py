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


def is_check(node: ast.stmt) -> bool:
    "Whether it is an assertion, or a block that leads up to one."
    if isinstance(node, ast.For | ast.With):
        return is_check(node.body[-1])
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return bool(ASSERTION.fullmatch(ast.unparse(node.value.func)))
    return isinstance(node, ast.Assert)


def names(statements: list[ast.stmt], context: type) -> set[str]:
    "The variables that some statements set (`ast.Store`) or read (`ast.Load`)."
    nodes = [node for statement in statements for node in ast.walk(statement)]
    return {node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is context}


def kinds(statements: list[ast.stmt], draws: bool) -> list[str]:
    "What each statement is for. Where a cell `draws`, all from its first use of pyplot is a plot."
    found, plotting = [], False
    for node in statements:
        plotting |= draws and bool(names([node], ast.Load) & {"plt", "ax", "axes"})
        found.append(PLOT if plotting else CHECK if is_check(node) else SHOWN)
    # One fold reads better than several with a line or two between them.
    checks = [index for index, kind in enumerate(found) if kind == CHECK]
    if checks and (found[-1] == CHECK or PLOT in found[checks[-1] + 1 : checks[-1] + 2]):
        found[checks[0] : checks[-1]] = [CHECK] * (checks[-1] - checks[0])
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


def folded(cell: NbCell, show_imports: bool) -> list[NbCell]:
    "A cell as its code, partly folded, and then its outputs."
    statements = cell.parsed_()
    if not statements or {"echo", "include"} & set(cell.directives_):
        return [cell]
    source = DIRECTIVE.sub("", cell.source)
    draws = any("image/png" in output.get("data", {}) for output in cell.outputs)
    if "code-fold" in cell.directives_:
        if cell.directives_["code-fold"] != "true":
            return [cell]
        summary = cell.directives_.get("code-summary", PLOT if draws else "Code")
        parts = [(summary.strip("\"'"), source)]
    elif all(isinstance(node, ast.Import | ast.ImportFrom) for node in statements):
        parts = [(SHOWN if show_imports else IMPORTS, source)]
    else:
        parts = pieces(source, draws)
    text = "\n\n".join(fold(code, kind) if kind else python_block(code) for kind, code in parts)
    cell.source = "#| echo: false\n" + cell.source
    return [mk_cell(text, "markdown"), *([cell] if cell.outputs else [])]


class Folding(Processor):
    "Fold imports, checks and plotting. A guide keeps its imports, since its code is to be copied."

    def begin(self) -> None:
        guide = notebook_name(self.nb.path_).startswith(("guide/", "index."))
        self.nb.cells = [
            part
            for cell in self.nb.cells
            for part in (folded(cell, guide) if cell.cell_type == "code" else [cell])
        ]
