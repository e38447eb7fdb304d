"""Fold the code that a reader may skip: imports, checks, plotting, and what needs their names."""

import ast
import re
from collections.abc import Set
from dataclasses import dataclass, field
from itertools import groupby

from fastcore.nbio import NbCell, mk_cell
from nbdev.process import Processor

from site_pages.catalogue import notebook_name
from site_pages.markup import DIRECTIVE, fold, python_block

SHOWN, IMPORTS, CHECK, PLOT, CODE = "", "Imports for this page", "Check", "Plotting code", "Code"
PYPLOT = {"plt", "ax", "axes"}
ASSERTION = re.compile(r"([\w.]+\.)?(assert|test)_\w+")


def names_in(statement: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}


def bound_in(code: str) -> set[str]:
    "The names that some code gives a value, in any scope."
    nodes = list(ast.walk(ast.parse(code)))
    return (
        {node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store}
        | {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
        | {node.arg for node in nodes if isinstance(node, ast.arg)}
    )


def is_check(node: ast.stmt) -> bool:
    "Whether it is an assertion, or a block that leads up to one and prints nothing."
    if isinstance(node, ast.For | ast.With):
        return is_check(node.body[-1]) and "print" not in names_in(node)
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return bool(ASSERTION.fullmatch(ast.unparse(node.value.func)))
    return isinstance(node, ast.Assert)


def kinds(statements: list[ast.stmt], draws: bool, unseen: Set[str]) -> list[str]:
    "What each statement is for. A plot starts at the first use of pyplot or of an `unseen` name."
    found, plotting = [], False
    for node in statements:
        plotting |= draws and bool(names_in(node) & (PYPLOT | unseen))
        found.append(PLOT if plotting else CHECK if is_check(node) else SHOWN)
    return found


def pieces(source: str, draws: bool, unseen: Set[str] = frozenset()) -> list[tuple[str, str]]:
    "A cell's code, cut into runs of one kind. A comment goes with the statement below it."
    statements, lines = ast.parse(source).body, source.splitlines()
    found, start, purposes = [], 0, kinds(statements, draws, unseen - bound_in(source))
    for kind, run in groupby(zip(purposes, statements), lambda pair: pair[0]):
        stop = max(node.end_lineno for _, node in run)
        found.append((kind, "\n".join(lines[start:stop]).strip("\n")))
        start = stop
    # A last line that only shows a result joins the code that made it.
    if [kind for kind, _ in found] == [SHOWN, CHECK, SHOWN] and "\n" not in found[2][1]:
        return [(SHOWN, f"{found[0][1]}\n{found[2][1]}"), found[1]]
    return found


@dataclass
class Reader:
    "The names that a page has defined so far: in sight, and only in folded code."

    seen: set[str] = field(default_factory=set)
    unseen: set[str] = field(default_factory=set)

    def meets(self, kind: str, code: str) -> str:
        "The kind of the page's next piece, which is folded too if it needs an unseen name."
        bound = bound_in(code)
        if kind == SHOWN and (names_in(ast.parse(code)) - bound) & self.unseen:
            kind = CODE
        self.seen |= bound if kind == SHOWN else set()
        self.unseen = (self.unseen | bound) - self.seen
        return kind


def folded(cell: NbCell, notebook: str, reader: Reader) -> list[NbCell]:
    "A cell as its code, partly folded, and then its outputs."
    statements = cell.parsed_()
    if not statements or {"echo", "include"} & set(cell.directives_):
        return [cell]
    source = DIRECTIVE.sub("", cell.source)
    draws = any("image/png" in output.get("data", {}) for output in cell.outputs)
    if "code-fold" in cell.directives_:
        if cell.directives_["code-fold"] in ("false", "show"):
            reader.seen |= bound_in(source)
            return [cell]
        summary = cell.directives_.get("code-summary", PLOT if draws else CODE)
        parts = [(summary.strip("\"'"), source)]
    elif all(isinstance(node, ast.Import | ast.ImportFrom) for node in statements):
        # A guide's code is there to be copied.
        parts = [(SHOWN if notebook.startswith(("guide/", "index.")) else IMPORTS, source)]
    elif notebook.startswith("api/") and not cell.outputs and any(map(is_check, statements)):
        parts = [(CHECK, source)]  # in the reference, such a cell is a test and its setting
    else:
        parts = pieces(source, draws, reader.unseen)
    if not notebook.startswith("api/"):  # where it is the package's source that is folded
        parts = [(reader.meets(kind, code), code) for kind, code in parts]
    text = "\n\n".join(fold(code, kind) if kind else python_block(code) for kind, code in parts)
    cell.source = "#| echo: false\n" + cell.source
    return [mk_cell(text, "markdown"), *([cell] if cell.outputs else [])]


class Folding(Processor):
    "Fold imports, checks and plotting."

    def begin(self) -> None:
        notebook, reader = notebook_name(self.nb.path_), Reader()
        self.nb.cells = [
            part
            for cell in self.nb.cells
            for part in (folded(cell, notebook, reader) if cell.cell_type == "code" else [cell])
        ]
