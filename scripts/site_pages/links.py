"""Links from a name in backticks to its definition."""

import re

from fastcore.nbio import NbCell
from nbdev.process import Processor

from site_pages.catalogue import address, definitions, is_public, modules, short_name
from site_pages.markup import rewrite_markdown

# Only the last has a group. The others are matched so that no name inside them is.
SKIPPED_OR_NAME = re.compile(
    r"`{3,}.*?`{3,}|<summary>.*?</summary>|^#[^\n]*|\[[^][\n]*\][({]|`([\w.]+)`",
    re.DOTALL | re.MULTILINE,
)


def link(match: re.Match[str]) -> str:
    "A dotted path is shown by its last name. A public name needs no path."
    text = match[1] or ""
    if "." in text and text in modules():
        return f"[{match[0]}](/{modules()[text]})"
    definition = definitions().get("ringnb." + re.sub(r"^(ringnb|rn)\.", "", text))
    if definition is None or not (is_public(definition) or text.startswith("ringnb.")):
        return match[0]
    shown = short_name(definition) if text.startswith("ringnb.") else text
    return f'[`{shown}`]({address(definition)} "{definition.path}")'


def linked(markdown: str) -> str:
    return SKIPPED_OR_NAME.sub(link, markdown)


class Links(Processor):
    "Link the package's names, in text and in markdown outputs."

    def cell(self, cell: NbCell) -> None:
        rewrite_markdown(cell, linked)
