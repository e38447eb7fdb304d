"""Pieces of markdown that the processors share."""

import re
from collections.abc import Callable

from fastcore.nbio import NbCell
from pylatexenc.latex2text import LatexNodes2Text

DIRECTIVE = re.compile(r"^#\|.*\n", re.MULTILINE)
TEX = LatexNodes2Text()


def python_block(source: str) -> str:
    return f"````python\n{source}\n````"


def fold(source: str, summary: str) -> str:
    "Code that stays hidden until its `summary` is clicked."
    code = python_block(source)
    return f'<details class="source"><summary>{summary}</summary>\n\n{code}\n\n</details>'


def division(kind: str, *blocks: str) -> str:
    "Blocks in an element that styles.scss knows by its `kind`."
    return "\n\n".join([f"::: {{.{kind}}}", *filter(None, blocks), ":::"])


def definition_list(rows: list[tuple[str, str]]) -> str:
    return "\n\n".join(f"{term}\n:   {meaning}" for term, meaning in rows)


def without_tex(text: str) -> str:
    "Text and formulae in plain characters."
    return TEX.latex_to_text(text)


def rewrite_markdown(cell: NbCell, change: Callable[[str], str]) -> None:
    "Apply `change` to a cell's text, or to its markdown outputs."
    if cell.cell_type == "markdown":
        cell.source = change(cell.source)
    for output in cell.get("outputs", []):
        data = output.get("data", {})
        if "text/markdown" in data:
            data["text/markdown"] = change("".join(data["text/markdown"]))
