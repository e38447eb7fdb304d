"""What Quarto needs to be told of titles, HTML outputs and wide tables."""

import re

import yaml
from fastcore.nbio import NbCell
from nbdev.process import Processor

from site_pages.markup import division, rewrite_markdown, without_tex

EQUATION_TABLE = re.compile(r"^\| equation \|.*(\n\|.*)+", re.MULTILINE)


class StaticHtml(Processor):
    "Pass HTML outputs as markdown, or Quarto takes them for widgets and loads remote scripts."

    def cell(self, cell: NbCell) -> None:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "text/html" in data:
                data["text/markdown"] = f"```{{=html}}\n{''.join(data.pop('text/html'))}\n```"


class EquationTables(Processor):
    "Mark the tables of the equation index, whose rows a phone shows as cards."

    def cell(self, cell: NbCell) -> None:
        rewrite_markdown(
            cell, lambda text: EQUATION_TABLE.sub(division("equations", r"\g<0>"), text)
        )


class PlainTitle(Processor):
    "Give the browser's tab a title without TeX."

    def begin(self) -> None:
        title = getattr(self.nb, "frontmatter_", {}).get("title", "")
        if "$" in title:
            fields = self.nb.frontmatter_ | {"pagetitle": without_tex(title)}
            self.nb.cells[0].source = f"---\n{yaml.dump(fields)}---\n"
