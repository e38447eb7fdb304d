"""The search index, from the prose of the built pages. Quarto's own holds TeX and all the code."""

import json
from collections.abc import Iterator
from pathlib import Path

from bs4 import BeautifulSoup, SoupStrainer, Tag

from site_pages.catalogue import page_name, pages
from site_pages.markup import without_tex

NOT_PROSE = (
    "nav, script, style, details.source, pre.python, .cell-output pre, .notebook, .math.display"
)

LONGEST_FORMULA = 60  # characters of TeX: a longer one cannot be read on a line of plain text


def words(element: Tag) -> str:
    return " ".join(element.get_text().split())


def entries(page: str, html: str) -> Iterator[dict[str, str]]:
    "One for the opening of a page, and one for each section, less the sections within it."
    main = BeautifulSoup(html, "lxml", parse_only=SoupStrainer("main")).main
    for element in main.select(NOT_PROSE):
        element.extract()
    for code in main.select("code"):
        if "\\" in code.get_text():  # TeX that is quoted, as in a file's header
            code.replace_with("…")
    for formula in main.select(".math"):
        tex = formula.get_text()
        formula.replace_with(without_tex(tex) if len(tex) < LONGEST_FORMULA else "…")
    title = words(main.h1.extract())
    sections = [section.extract() for section in main.select("section.level2, section.level3")]
    for part in [main, *sections]:
        href = page if part is main else f"{page}#{part['id']}"
        heading = "" if part is main else words(part.find(["h2", "h3"]).extract())
        yield dict(objectID=href, href=href, title=title, section=heading, text=words(part))


def write_index(site: Path) -> None:
    built = [page for page in map(page_name, pages()) if (site / page).exists()]
    found = [entry for page in built for entry in entries(page, (site / page).read_text("utf-8"))]
    (site / "search.json").write_text(json.dumps(found, ensure_ascii=False), "utf-8")
