"""Put quartodoc's reference for each name beside the cell that exports it, with links to proofs."""

# ruff: noqa: F811 (quartodoc chooses among methods of one name by their argument's type)

import ast
import doctest
import re
from collections import defaultdict
from functools import cache
from textwrap import indent

import griffe
from fastcore.nbio import NbCell, mk_cell
from nbdev.process import Processor
from plum import dispatch
from quartodoc import MdRenderer
from quartodoc.ast import ExampleCode
from quartodoc.pandoc.blocks import DefinitionList

import ringnb
from site_pages.catalogue import Definition, claims, definitions, is_public, short_name
from site_pages.markup import DIRECTIVE, division, fold, python_block, rewrite_markdown, typeset

SHOW_DOC = re.compile(r"^show_doc\(([\w.]+)\)$", re.MULTILINE)


class Renderer(MdRenderer):
    "Quartodoc's, with symbols typeset and examples that can be pasted."

    style = "ringnb"

    @dispatch
    def render_header(self, el: griffe.DocstringSection) -> str:
        return f"**{el.title or el.kind.value.title()}**"  # a heading would crowd the contents

    @dispatch
    def render(self, el: griffe.Parameters) -> list:
        parts = super().render(el)  # which has no star if the very first needs its keyword
        return ["*"] * (bool(parts) and el[0].kind is griffe.ParameterKind.keyword_only) + parts

    @dispatch
    def render(self, el: griffe.DocstringSectionText) -> str:
        return typeset(el.value)

    @dispatch
    def render(self, el: griffe.DocstringSectionAdmonition) -> str:
        return typeset(el.value.description)

    @dispatch
    def render(self, el: griffe.DocstringParameter | griffe.DocstringReturn) -> object:
        described = super().render(el)
        described.description = typeset(el.description)
        return described

    @dispatch
    def render(self, el: ExampleCode) -> str:
        lines = doctest.DocTestParser().get_examples(el.value)
        return python_block("".join(x.source + indent(x.want, "# ") for x in lines).rstrip())


RENDERER = Renderer(show_signature_annotations=True, table_style="description-list")


@cache
def proofs(definition: Definition) -> str:
    "For each page with claims that `definition` computes, a line of links to them."
    links = defaultdict(list)
    for claim in claims():
        if {definition.path, definition.canonical_path}.intersection(claim.code):
            verb = "Defined" if claim.scope == "a definition" else "Proved"
            links[verb, claim.title].append(f"[{claim.label}]({claim.address})")
    return " ".join(
        f"[{verb} in *{title}*: {'; '.join(found)}.]{{.proofs}}"
        for (verb, title), found in links.items()
    )


def is_listed(definition: Definition) -> bool:
    "Whether it is described in the text, and not only in the folded source."
    offered = definition.name == "__call__" or not definition.name.startswith("_")
    offered &= is_public(definition) or definition.parent.is_module
    return bool(offered and definition.docstring or proofs(definition))


def as_called(member: Definition) -> str:
    "`.lmax` for a property, `.cut(lmax)` for a method."
    if not member.is_function:
        return f".{member.name}"
    given = griffe.Parameters(*(p for p in member.parameters if p.name not in ("self", "cls")))
    return f".{member.name}({', '.join(Renderer().render(given))})"


def row(definition: Definition) -> tuple[str, str]:
    "A member of a public class, or an internal name with its first paragraph."
    term, text = short_name(definition), definition.docstring.value if definition.docstring else ""
    if is_public(definition):
        term = as_called(definition).replace(".__call__", "estimator")
    else:
        text = text.partition("\n\n")[0]
    described = f"{typeset(' '.join(text.split()))} {proofs(definition)}"
    return f"[`{term}`]{{#{definition.path}}}", described


def signature(definition: Definition) -> str:
    "Quartodoc's, with the type that is returned. A class may set its own at run time."
    if "__signature__" in definition.members:
        definition.final_target["__init__"].parameters = griffe.Parameters(
            *(
                griffe.Parameter(
                    each.name,
                    annotation=each.annotation,
                    kind=griffe.ParameterKind[each.kind.name.lower()],
                    default=None if each.default is each.empty else repr(each.default),
                )
                for each in getattr(ringnb, definition.name).__signature__.parameters.values()
            )
        )
    returns = f" -> {definition.returns}" if definition.is_function else ""
    return RENDERER.signature(definition).replace(")\n```", f"){returns}\n```")


def entry(definition: Definition, members: list[Definition]) -> str:
    "A public name's heading, signature, docstring, proofs and members."
    text, heading, examples = RENDERER.render(definition).partition("**Examples**")
    rows = f"**Members**\n\n{DefinitionList(list(map(row, members)))}" if members else ""
    blocks = signature(definition), text, proofs(definition), rows, heading + examples
    title = f"## {short_name(definition)} {{#{definition.path} .public-name}}"
    return f"{title}\n\n{division('reference', *blocks)}"


def defined_in(cell: NbCell) -> list[str]:
    "The functions, classes and constants of a cell."
    names = []
    for node in cell.parsed_():
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            bound = (each for target in targets for each in ast.walk(target))
            names += [e.id for e in bound if isinstance(e, ast.Name) and type(e.ctx) is ast.Store]
    return list(dict.fromkeys(names))


def exported(cell: NbCell, module: str, shown_elsewhere: set[str]) -> str:
    "What an exported cell defines, and under that its source, folded."
    known, names = definitions(), defined_in(cell)
    owners = [known[path] for name in names if (path := f"{module}.{name}") in known]
    paths = [each.path for owner in owners for each in (owner, *owner.members.values())]
    found = [known[path] for path in paths if path in known]
    listed = [item for item in found if is_listed(item) and short_name(item) not in shown_elsewhere]
    blocks = [
        entry(item, [member for member in listed if member.parent.path == item.path])
        for item in listed
        if is_public(item) and item.parent.is_module
    ]
    if rows := [row(item) for item in listed if not is_public(item)]:
        blocks.append(division("internal", str(DefinitionList(rows))))
    anchors = "".join(f"[]{{#{item.path}}}" for item in found if not is_listed(item))
    summary = f"Source of `{'`, `'.join(names)}`" if names else f"Imports of `{module}`"
    return "\n\n".join([*blocks, fold(DIRECTIVE.sub("", cell.source), anchors + summary)])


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
                if module == "ringnb" and cell.cell_type == "code":  # the table of summaries
                    rewrite_markdown(cell, typeset)
                cells.append(cell)
        self.nb.cells = cells
