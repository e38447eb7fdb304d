"""The sidebar of a part of the site.

Quarto typesets the whole sidebar anew for each page, which was half the time of a build.
So a subpackage's internals are listed only on its own pages, and elsewhere are one link.
"""

from collections.abc import Iterator

import yaml

from site_pages.catalogue import NBS


def contents() -> list:
    return yaml.safe_load((NBS / "sidebar.yml").read_bytes())["website"]["sidebar"]["contents"]


def listed(items: list) -> Iterator[str]:
    "The notebooks under some items of the sidebar, in order."
    for item in items:
        if isinstance(item, str):
            yield item
        elif "contents" in item:
            yield from listed(item["contents"])
        else:
            yield item["href"]


def _shut_unless(part: str, item: str | dict) -> str | dict:
    pages = list(listed([item]))
    if len(pages) == 1 or pages[0].startswith(f"{part}/"):
        return item
    return {"text": item["section"], "href": pages[0]}


def sidebar_for(part: str) -> str:
    "The text of sidebar.yml for the pages in one folder."
    items = contents()
    for item in items:
        if isinstance(item, dict) and item.get("section") == "Internals":
            item["contents"] = [_shut_unless(part, inner) for inner in item["contents"]]
    return yaml.dump({"website": {"sidebar": {"contents": items}}})
