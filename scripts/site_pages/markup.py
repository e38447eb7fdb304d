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


def _symbols(text: str) -> str:
    text = re.sub(r"""([*_^<>\[\]$"])""", r"\\\1", text)
    text = re.sub(r"""(?<![A-Za-z'"])l(?![A-Za-z])""", "ℓ", text)
    text = re.sub(r"µK\\_(CMB|RJ)", r"µK~\1~", text)
    text = re.sub(r"\b([^\W_])\\_([A-Za-zℓ]{1,2})(?![A-Za-z])", r"\1~\2~", text)
    return re.sub(r"\\\^([A-Za-z]{1,2}|-1)\b", r"^\1^", text)


def typeset(text: str) -> str:
    "A docstring's plain text as markdown, with l, C_l and Γ_m^jk set as symbols."
    pieces = text.split("`")
    pieces[::2] = map(_symbols, pieces[::2])
    return "`".join(pieces)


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
