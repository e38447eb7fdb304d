"""What Quarto needs to be told of titles, HTML outputs and narrow screens."""

import html
import re
from functools import partial

import yaml
from fastcore.nbio import NbCell
from nbdev.process import Processor

from site_pages.markup import division, rewrite_markdown, without_tex

INDEX = re.compile(r"^\| (equation|name) \|.*(\n\|.*)+", re.MULTILINE)
BLOCK_OR_CODE = re.compile(r"`{3,}.*?`{3,}|`([^`\n]+)`", re.DOTALL)
WIDER_THAN_A_PHONE = re.compile(r"\S{36}")


def wrappable(match: re.Match[str]) -> str:
    "A flag is kept whole, and a long call or path may break between its names."
    code = match[1] or ""
    if re.fullmatch(r"--[\w-]+", code):
        return match[0] + "{.flag}"
    if WIDER_THAN_A_PHONE.search(code):
        jointed = re.sub(r"[(/]|::|\.(?=\w{4})|(?<=\w{30})_", r"\g<0><wbr>", html.escape(code))
        return f"`<code>{jointed}</code>`{{=html}}"
    return match[0]


class StaticHtml(Processor):
    "Pass HTML outputs as markdown, or Quarto takes them for widgets and loads remote scripts."

    def cell(self, cell: NbCell) -> None:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "text/html" in data:
                data["text/markdown"] = f"```{{=html}}\n{''.join(data.pop('text/html'))}\n```"


class NarrowScreens(Processor):
    "Mark each index, whose rows a phone shows as cards, and say where code may break."

    def cell(self, cell: NbCell) -> None:
        rewrite_markdown(cell, partial(INDEX.sub, division("index", r"\g<0>")))
        rewrite_markdown(cell, partial(BLOCK_OR_CODE.sub, wrappable))


class PlainTitle(Processor):
    "Give the browser's tab a title without TeX."

    def begin(self) -> None:
        title = getattr(self.nb, "frontmatter_", {}).get("title", "")
        if "$" in title:
            fields = self.nb.frontmatter_ | {"pagetitle": without_tex(title)}
            self.nb.cells[0].source = f"---\n{yaml.dump(fields)}---\n"
