"""How a notebook becomes a page: the nbdev processors that pyproject.toml names.

nbdev's own run each notebook's exports, hide their source, and link to a public repository.
These read the installed package, document its public names, and fold the source.
"""

import ast
import inspect
import re
from collections.abc import Iterator
from operator import attrgetter
from textwrap import dedent

import yaml
from fastcore.nbio import NbCell, mk_cell
from IPython.core.latex_symbols import latex_symbols
from nbdev.process import Processor

import ringnb

SHOW_DOC = re.compile(r"^show_doc\(([\w.]+)\)$", re.MULTILINE)
PARAMETER = re.compile(r"^(\S.*)\n((?: +.*\n?)+)", re.MULTILINE)
CODE_OR_LINK = re.compile(r"```.*?```|^#[^\n]*|\[[^]\n]*\]\(|`([\w.]+)`", re.DOTALL | re.MULTILINE)
DIRECTIVE = re.compile(r"^#\|.*\n", re.MULTILINE)
SIGNATURE_WIDTH = 88


class _Verbatim(str):
    "An annotation that prints without quotes."

    __repr__ = str.__str__


def public(name: str) -> object:
    return attrgetter(name)(ringnb)


def signature(name: str) -> str:
    "As it is called, with one parameter a line if it is long."
    item = public(name)
    declared = inspect.signature(item)
    parts = []
    for parameter in declared.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if parameter.name != "self":
            parts.append(str(parameter.replace(annotation=_Verbatim(parameter.annotation))))
    returns = "" if inspect.isclass(item) else f" -> {declared.return_annotation}"
    line = f"{name}({', '.join(parts)}){returns}"
    if len(line) <= SIGNATURE_WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){returns}"])


def typeset(text: str) -> str:
    "Escape what markdown would act on, and set l, C_l and Γ_m^jk as symbols."
    text = re.sub(r"""([*_^<>|\[\]$"])""", r"\\\1", text)
    text = re.sub(r"(?<![A-Za-z'])l(?![A-Za-z])", "ℓ", text)
    text = re.sub(r"\b([^\W_])\\_([a-zℓ]{1,2})(?![a-z])", r"\1~\2~", text)
    return re.sub(r"\\\^([a-z]{1,2})\b", r"^\1^", text)


def prose(text: str) -> str:
    "A docstring's plain text as one line of markdown."
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = map(typeset, pieces[::2])
    return "`".join(pieces)


def definitions(rows: list[tuple[str, str]]) -> str:
    return "\n\n".join(f"`{term}`\n:   {prose(meaning)}" for term, meaning in rows)


def members(name: str) -> Iterator[str]:
    "The documented properties and methods of a public class."
    for key, member in vars(public(name)).items():
        is_code = isinstance(member, property | classmethod) or inspect.isfunction(member)
        if is_code and member.__doc__ and (key == "__call__" or not key.startswith("_")):
            yield f"{name}.{key}"


def short_form(member: str) -> str:
    "`.lmax` for a property, `.cut(lmax)` for a method."
    item, (owner, key) = public(member), member.split(".")
    if isinstance(item, property):
        return f".{key}"
    arguments = ", ".join(name for name in inspect.signature(item).parameters if name != "self")
    return f"{owner.lower()}({arguments})" if key == "__call__" else f".{key}({arguments})"


def reference(name: str, shown_elsewhere: set[str]) -> str:
    "A public name's heading, signature, description, parameters and members."
    text, _, parameters = inspect.getdoc(public(name)).partition("Parameters\n----------\n")
    blocks = [f"```python\n{signature(name)}\n```", *map(prose, text.strip().split("\n\n"))]
    if parameters:
        blocks += ["**Parameters**", definitions(PARAMETER.findall(dedent(parameters)))]
    if inspect.isclass(public(name)):
        rest = [member for member in members(name) if member not in shown_elsewhere]
        if rows := [(short_form(member), inspect.getdoc(public(member))) for member in rest]:
            blocks += ["**Members**", definitions(rows)]
    heading = f"## {name} {{#{anchor(name)} .public-name}}"
    return "\n\n".join([heading, "::: {.reference}", *blocks, ":::"])


def anchor(name: str) -> str:
    return f"ringnb.{name}"


def fold(source: str, summary: str) -> str:
    code = f"````python\n{source}\n````"
    return f'<details class="source"><summary>{summary}</summary>\n\n{code}\n\n</details>'


def defined(cell: NbCell) -> list[ast.FunctionDef | ast.ClassDef]:
    return [node for node in cell.parsed_() if isinstance(node, ast.FunctionDef | ast.ClassDef)]


def only_imports(cell: NbCell) -> bool:
    return all(isinstance(node, ast.Import | ast.ImportFrom) for node in cell.parsed_())


def exported(cell: NbCell, module: str, shown_elsewhere: set[str]) -> str:
    "What an exported cell defines, and under that its source, folded."
    nodes = defined(cell)
    names = [node.name for node in nodes if node.name in ringnb.__all__]
    blocks = [reference(name, shown_elsewhere) for name in names]
    inner = [
        (node.name, ast.get_docstring(node).partition("\n\n")[0])
        for node in nodes
        if node.name not in names and not node.name.startswith("_") and ast.get_docstring(node)
    ]
    if inner:
        blocks.append(f"::: {{.internal}}\n\n{definitions(inner)}\n\n:::")
    if nodes:
        summary = "Source of " + ", ".join(f"`{node.name}`" for node in nodes)
    elif isinstance(cell.parsed_()[0], ast.Import | ast.ImportFrom):
        summary = f"Imports of `{module}`"
    else:
        summary = "Source of the constants"
    return "\n\n".join([*blocks, fold(DIRECTIVE.sub("", cell.source), summary)])


class Reference(Processor):
    "Turn exported cells and calls of `show_doc` into reference text."

    def begin(self) -> None:
        cells, module = [], None
        shown = {name for cell in self.nb.cells for name in SHOW_DOC.findall(cell.source)}
        for cell in self.nb.cells:
            directives = cell.get("directives_", {}) if cell.cell_type == "code" else {}
            if "default_exp" in directives:
                module = f"ringnb.{directives['default_exp']}".removesuffix(".__init__")
            elif "export" in directives:
                cells.append(mk_cell(exported(cell, module, shown), "markdown"))
            elif cell.cell_type == "code" and (call := SHOW_DOC.search(cell.source)):
                cells.append(mk_cell(reference(call[1], shown), "markdown"))
            elif module and cell.cell_type == "code" and only_imports(cell):
                cells.append(mk_cell(fold(cell.source, "Imports for the examples"), "markdown"))
            else:
                cells.append(cell)
        self.nb.cells = cells


def linked(markdown: str) -> str:
    "Link each public name in backticks to its reference."

    def link(match: re.Match[str]) -> str:
        name = (match[1] or "").removeprefix("ringnb.").removeprefix("rn.")
        if name not in ringnb.__all__:
            return match[0]
        notebook = public(name).__module__.removeprefix("ringnb.").replace(".", "/")
        return f"[{match[0]}](/api/{notebook}.ipynb#{anchor(name)})"

    lines = re.split(r"(<summary>.*?</summary>)", markdown)
    lines[::2] = [CODE_OR_LINK.sub(link, line) for line in lines[::2]]
    return "".join(lines)


class Links(Processor):
    "Link public names, in text and in markdown outputs."

    def cell(self, cell: NbCell) -> None:
        if cell.cell_type == "markdown":
            cell.source = linked(cell.source)
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "text/markdown" in data:
                data["text/markdown"] = linked("".join(data["text/markdown"]))


class StaticHtml(Processor):
    "Pass HTML outputs as markdown, or Quarto takes them for widgets and loads remote scripts."

    def cell(self, cell: NbCell) -> None:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "text/html" in data:
                data["text/markdown"] = f"```{{=html}}\n{''.join(data.pop('text/html'))}\n```"


class PlainTitle(Processor):
    "Give the browser's tab a title without TeX."

    def begin(self) -> None:
        title = getattr(self.nb, "frontmatter_", {}).get("title", "")
        if "$" in title:
            plain = re.sub(r"\\[A-Za-z]+", lambda tex: latex_symbols.get(tex[0], ""), title)
            fields = self.nb.frontmatter_ | {"pagetitle": re.sub(r"[${}]", "", plain)}
            self.nb.cells[0].source = f"---\n{yaml.dump(fields)}---\n"
