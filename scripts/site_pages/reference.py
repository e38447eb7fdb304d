"""Exported cells and calls of `show_doc` as reference text, with links to the proofs."""

import ast
import inspect
import re
from collections import defaultdict

from fastcore.nbio import NbCell, mk_cell
from nbdev.process import Processor

from site_pages.catalogue import Definition, claims_on, defined_by, definitions
from site_pages.docstrings import as_markdown, prose
from site_pages.markup import (
    DIRECTIVE,
    definition_list,
    division,
    fold,
    python_block,
    rewrite_markdown,
)
from site_pages.signatures import public, short_form, signature

SHOW_DOC = re.compile(r"^show_doc\(([\w.]+)\)$", re.MULTILINE)
LISTED_SUMMARY = re.compile(r"^(\| `\w+` \| )(.*)(?= \|$)", re.MULTILINE)


def proofs(definition: Definition) -> str:
    "For each page with claims that `definition` computes, a line of links to them."
    links = defaultdict(list)
    for claim in claims_on(definition):
        verb = "Defined" if claim.scope == "a definition" else "Proved"
        links[verb, claim.title].append(f"[{claim.label}]({claim.address})")
    return " ".join(
        f"[{verb} in *{title}*: {'; '.join(found)}.]{{.proofs}}"
        for (verb, title), found in links.items()
    )


def row(definition: Definition, term: str, text: str) -> tuple[str, str]:
    return f"[`{term}`]{{#{definition.anchor}}}", f"{prose(text)} {proofs(definition)}"


def is_listed(definition: Definition) -> bool:
    "Whether it is described in the text, and not only in the folded source."
    owner, _, member = definition.name.partition(".")
    if definition.is_public:
        offered = member == "__call__" or not member.startswith("_")
    else:
        offered = not member and not owner.startswith("_")
    return bool(offered and definition.summary or claims_on(definition))


def entry(definition: Definition, members: list[Definition]) -> str:
    "A public name's heading, signature, docstring, proofs and members."
    name = definition.name
    text, heading, example = as_markdown(inspect.getdoc(public(name))).partition("**Example**")
    blocks = [python_block(signature(name)), text, proofs(definition)]
    if members:
        rows = [
            row(member, short_form(member.name), inspect.getdoc(public(member.name)) or "")
            for member in members
        ]
        blocks += ["**Members**", definition_list(rows)]
    body = division("reference", *blocks, heading + example)
    return f"## {name} {{#{definition.anchor} .public-name}}\n\n{body}"


def source_summary(cell: NbCell, module: str, found: list[Definition]) -> str:
    "The line that opens a cell's source. It holds the anchors of what is not listed."
    if isinstance(cell.parsed_()[0], ast.Import | ast.ImportFrom):
        summary = f"Imports of `{module}`"
    else:
        code = [node for node in cell.parsed_() if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        names = ", ".join(f"`{item.name}`" for item in code or found)
        summary = f"Source of {names or 'the module'}"
    return "".join(f"[]{{#{item.anchor}}}" for item in found if not is_listed(item)) + summary


def exported(cell: NbCell, module: str, shown_elsewhere: set[str]) -> str:
    "What an exported cell defines, and under that its source, folded."
    found = list({item.name: item for item in defined_by(cell.parsed_(), module)}.values())
    listed = [item for item in found if is_listed(item) and item.name not in shown_elsewhere]
    blocks = [
        entry(item, [member for member in listed if member.name.startswith(f"{item.name}.")])
        for item in listed
        if item.is_public and "." not in item.name
    ]
    if rows := [row(item, item.name, item.summary) for item in listed if not item.is_public]:
        blocks.append(division("internal", definition_list(rows)))
    source = fold(DIRECTIVE.sub("", cell.source), source_summary(cell, module, found))
    return "\n\n".join([*blocks, source])


def typeset_summaries(table: str) -> str:
    "The table of public names, whose second column is docstrings' text."
    return LISTED_SUMMARY.sub(lambda match: match[1] + prose(match[2]), table)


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
                cells.append(mk_cell(entry(definitions()[f"ringnb.{call[1]}"], []), "markdown"))
            else:
                if module == "ringnb" and cell.cell_type == "code":
                    rewrite_markdown(cell, typeset_summaries)
                cells.append(cell)
        self.nb.cells = cells
