"""The sidebar: nbs/sidebar.yml, with each subpackage's modules as its opening page links them."""

import re
from collections.abc import Iterator

import yaml

from site_pages.catalogue import NBS, notebooks

SIBLING = re.compile(r"\]\((\w+\.ipynb)[#)]")


def _subpackage(opening: str, part: str | None) -> dict:
    folder = opening.removesuffix("/index.ipynb")
    name = folder.removeprefix("api/")
    # Quarto typesets the whole sidebar anew for each page, which can be half the time of a build.
    if part not in (None, folder):
        return {"text": name, "href": opening}
    text = "".join("".join(cell["source"]) for cell in notebooks()[opening])
    pages = [opening, *(f"{folder}/{page}" for page in SIBLING.findall(text))]
    return {"section": name, "contents": list(dict.fromkeys(pages))}


def contents(part: str | None = None) -> list:
    "Every item; or, for the pages in one `part`, with each other subpackage as a single link."
    items = yaml.safe_load((NBS / "sidebar.yml").read_bytes())["website"]["sidebar"]["contents"]
    (reference,) = (i for i in items if isinstance(i, dict) and i.get("section") == "Reference")
    names, *openings = reference["contents"]
    alone = [page for page in notebooks() if re.fullmatch(r"api/(?!index\.)\w+\.ipynb", page)]
    reference["contents"] = [names, *(_subpackage(page, part) for page in openings), *alone]
    return items


def listed(items: list) -> Iterator[str]:
    "The pages under some items of the sidebar, in order."
    for item in items:
        if isinstance(item, str):
            yield item
        elif "contents" in item:
            yield from listed(item["contents"])
        else:
            yield item["href"]


def sidebar_for(part: str) -> str:
    "The text of sidebar.yml for the pages in one folder."
    return yaml.dump({"website": {"sidebar": {"contents": contents(part)}}})
