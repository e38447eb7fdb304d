"""What one page needs to know of the others: where each name is defined, and what is proved."""

import ast
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from nbdev.config import nbpath2html

import ringnb

NBS = Path(__file__).parents[2] / "nbs"
CLAIM = "application/vnd.ringnb.claim+json"


@dataclass(frozen=True)
class Definition:
    "A function, class, method or constant of the package."

    module: str
    name: str  # within the module, as "Kernel.apply"
    summary: str  # the first paragraph of its docstring

    @property
    def is_public(self) -> bool:
        owner = self.name.partition(".")[0]
        return owner in ringnb.__all__ and getattr(ringnb, owner).__module__ == self.module

    @property
    def anchor(self) -> str:
        return f"{'ringnb' if self.is_public else self.module}.{self.name}"

    @property
    def address(self) -> str:
        return f"/{modules()[self.module]}#{self.anchor}"


@dataclass(frozen=True)
class Claim:
    "A result that a derivation displays, with the dotted paths of the `code` that computes it."

    notebook: str
    title: str
    anchor: str
    label: str
    scope: str
    code: list[str]

    @property
    def address(self) -> str:
        return f"/{self.notebook}#{self.anchor}"


def notebook_name(path: str) -> str:
    "A notebook's path within nbs, which may be a copy."
    return Path(path).as_posix().rpartition("/nbs/")[2]


def page_name(notebook: str) -> str:
    return nbpath2html(notebook).as_posix()


@cache
def notebooks() -> dict[str, list[dict]]:
    "The cells of each notebook."
    paths = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
    return {notebook_name(path): json.loads(path.read_bytes())["cells"] for path in paths}


def _sources(notebook: str, directive: str) -> list[str]:
    code = ["".join(cell["source"]) for cell in notebooks()[notebook] if "outputs" in cell]
    return [source for source in code if re.search(rf"^#\| *{directive}\b", source, re.MULTILINE)]


@cache
def modules() -> dict[str, str]:
    "The notebook of each module."
    return {
        f"ringnb.{source.split()[-1]}".removesuffix(".__init__"): notebook
        for notebook in notebooks()
        for source in _sources(notebook, "default_exp")
    }


def defined_by(statements: list[ast.stmt], module: str, owner: str = "") -> Iterator[Definition]:
    "What some statements define, with the methods of their classes."
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            summary = (ast.get_docstring(node) or "").partition("\n\n")[0]
            yield Definition(module, owner + node.name, summary)
            if isinstance(node, ast.ClassDef):
                yield from defined_by(node.body, module, f"{owner}{node.name}.")
        elif isinstance(node, ast.Assign | ast.AnnAssign) and not owner:
            for part in ast.walk(node.targets[0] if isinstance(node, ast.Assign) else node.target):
                if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                    yield Definition(module, part.id, "")


@cache
def definitions() -> dict[str, Definition]:
    "Each definition by its full dotted path, and a public one by its short path too."
    return {
        path: definition
        for module, notebook in modules().items()
        for source in _sources(notebook, "export")
        for definition in defined_by(ast.parse(source).body, module)
        for path in (f"{module}.{definition.name}", definition.anchor)
    }


@cache
def claims() -> list[Claim]:
    "Every claim in the stored outputs, in reading order."
    return [
        Claim(notebook, "".join(cells[0]["source"]).splitlines()[0].removeprefix("# "), **record)
        for notebook, cells in notebooks().items()
        for cell in cells
        for output in cell.get("outputs", [])
        if (record := output.get("data", {}).get(CLAIM))
    ]


def claims_on(definition: Definition) -> list[Claim]:
    paths = {f"{definition.module}.{definition.name}", definition.anchor}
    return [claim for claim in claims() if paths.intersection(claim.code)]
