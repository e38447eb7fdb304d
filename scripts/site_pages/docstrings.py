"""A docstring in NumPy's style as markdown. Griffe parses it."""

import doctest
import re
from itertools import groupby
from textwrap import indent

import griffe

from site_pages.markup import definition_list, python_block


def typeset(text: str) -> str:
    "Escape what markdown would act on, and set l, C_l and Γ_m^jk as symbols."
    text = re.sub(r"""([*_^<>|\[\]$"])""", r"\\\1", text)
    text = re.sub(r"""(?<![A-Za-z'"])l(?![A-Za-z])""", "ℓ", text)
    text = re.sub(r"µK\\_(CMB|RJ)", r"µK~\1~", text)
    text = re.sub(r"\b([^\W_])\\_([A-Za-zℓ]{1,2})(?![A-Za-z])", r"\1~\2~", text)
    return re.sub(r"\\\^([A-Za-z]{1,2}|-1)\b", r"^\1^", text)


def prose(text: str) -> str:
    "Plain text as one line of markdown."
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = map(typeset, pieces[::2])
    return "`".join(pieces)


def paragraphs(text: str) -> str:
    return "\n\n".join(map(prose, text.split("\n\n")))


def script(session: str) -> str:
    "A doctest as code that can be pasted: it has no prompts, and its results are comments."
    examples = doctest.DocTestParser().get_examples(session)
    code = "".join(example.source + indent(example.want, "# ") for example in examples)
    return re.sub(r"\A((?:import .*\n)+)", r"\1\n", code).rstrip()


def parameter_list(parameters: list[griffe.DocstringParameter]) -> str:
    # Griffe gives each name of "knee, slope" its own copy of their description.
    groups = groupby(parameters, lambda parameter: parameter.description)
    return definition_list(
        [(", ".join(f"`{each.name}`" for each in group), prose(text)) for text, group in groups]
    )


def section_blocks(section: griffe.DocstringSection) -> list[str]:
    match section:
        case griffe.DocstringSectionText():
            return [paragraphs(section.value)]
        case griffe.DocstringSectionParameters():
            return ["**Parameters**", parameter_list(section.value)]
        case griffe.DocstringSectionReturns() | griffe.DocstringSectionRaises():
            rows = [(f"`{item.annotation}`", prose(item.description)) for item in section.value]
            return [f"**{section.kind.value.title()}**", definition_list(rows)]
        case griffe.DocstringSectionAdmonition():
            return [f"**{section.title}**", paragraphs(section.value.description)]
        case griffe.DocstringSectionExamples():
            return ["**Example**"] + [
                python_block(script(text)) if text.startswith(">>>") else paragraphs(text)
                for _, text in section.value
            ]
    raise ValueError(f"the site cannot show a docstring's section of {section.kind.value}")


def as_markdown(docstring: str) -> str:
    sections = griffe.Docstring(docstring).parse("numpy", warnings=False)
    return "\n\n".join(block for section in sections for block in section_blocks(section))
