"""The sidebar: nbs/sidebar.yml, and the modules of the subpackage that is being read."""

import re
from collections.abc import Iterator

import yaml

from site_pages.catalogue import NBS, notebooks

MODULES = "modules.ipynb"
SIBLING = re.compile(r"\]\((\w+\.ipynb)[#)]")


def modules_in(part: str) -> list[str]:
    "A subpackage's opening page and the modules that it links, or a module that stands alone."
    if not part.startswith("api/") or part == "api/index.ipynb":
        return []
    if part in notebooks():
        return [part]
    text = "".join("".join(cell["source"]) for cell in notebooks()[f"{part}/index.ipynb"])
    return [f"{part}/{page}" for page in dict.fromkeys(["index.ipynb", *SIBLING.findall(text)])]


def contents(part: str) -> list:
    "The items beside the pages of one part of the site."
    items = yaml.safe_load((NBS / "sidebar.yml").read_bytes())["website"]["sidebar"]["contents"]
    if modules := modules_in(part):
        title = notebooks()[MODULES][0]["source"][0].removeprefix("# ").strip()
        items[items.index(MODULES)] = {"section": title, "href": MODULES, "contents": modules}
    return items


def listed(items: list) -> Iterator[str]:
    "The pages under some items of the sidebar, in order."
    for item in items:
        if isinstance(item, str):
            yield item
            continue
        if "href" in item:
            yield item["href"]
        yield from listed(item.get("contents", []))


def sidebar_for(part: str) -> str:
    "The text of sidebar.yml for the pages in one folder."
    return yaml.dump({"website": {"sidebar": {"contents": contents(part)}}})
