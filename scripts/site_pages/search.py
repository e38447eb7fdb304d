"""The search index, from the prose of the built pages. Quarto's own holds TeX and all the code."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urljoin

from bs4 import BeautifulSoup, SoupStrainer, Tag

from site_pages.catalogue import page_name, pages
from site_pages.markup import without_tex

NOT_PROSE = (
    "nav, script, style, details.source, pre.python, .cell-output pre, .notebook, .math.display"
)

LONGEST_FORMULA = 60  # characters of TeX: a longer one cannot be read on a line of plain text
EQUATIONS = re.compile(r"(\w)\.(\d+)(?:–\w\.(\d+))?")


def words(element: Tag) -> str:
    "Its text, with the l that a keyboard has."
    return " ".join(element.get_text().replace("ℓ", "l").split())


def other_names(main: Tag) -> Iterator[tuple[str, str, str]]:
    "What a reader calls things that no heading spells so: an address, the name and a description."
    for section in main.select('section[id^="erratum-"]'):
        name, heading = section["id"].replace("-", " ").capitalize(), words(section.h2)
        yield f"#{section['id']}", name, heading.partition(". ")[2]
    for anchor in main.select('section[id^="ringnb."], .reference dt [id^="ringnb."]'):
        summary = anchor.find_next("dd" if anchor.find_parent("dt") else "p")
        path = anchor["id"]
        yield f"#{path}", path.replace("ringnb", "rn", 1), f"{path}: {words(summary)}"
    for link in main.select('.index td:first-child a[href*="#eq-"]'):
        part, first, last = EQUATIONS.fullmatch(words(link)).groups()
        meaning = words(link.find_next("td"))
        for number in (f"{part}.{n}" for n in range(int(first), int(last or first) + 1)):
            for short in ("Eq.", "Eq"):
                yield link["href"], f"{short} {number}", f"Equation {number}: {meaning}"
    for cell in main.select("#symbols td:first-child"):
        if symbol := re.match(r"(\w)(\^\w+)?_ℓ$", cell.get_text().partition(",")[0]):
            spellings = ", ".join(f"{symbol[1]}_{ell}" for ell in ("ℓ", "l", "ell"))
            yield "#symbols", spellings, words(cell.find_next("td"))


def entries(page: str, html: str) -> Iterator[dict[str, str]]:
    "One for a page's opening, each section less the sections within it, and each other name."
    main = BeautifulSoup(html, "lxml", parse_only=SoupStrainer("main")).main
    for element in main.select(NOT_PROSE):
        element.extract()
    for code in main.select("code"):
        if "\\" in code.get_text():  # TeX that is quoted, as in a file's header
            code.replace_with("…")
    for formula in main.select(".math"):
        tex = formula.get_text()
        formula.replace_with(without_tex(tex) if len(tex) < LONGEST_FORMULA else "…")
    for subscript in main.select("sub"):
        subscript.insert_before("_")
    for line_break in main.select("br"):
        line_break.replace_with("; ")
    title = words(main.h1.extract())
    named = [(urljoin(page, link), name, text) for link, name, text in other_names(main)]
    sections = [section.extract() for section in main.select("section.level2, section.level3")]
    for part in [main, *sections]:
        href = page if part is main else f"{page}#{part['id']}"
        heading = "" if part is main else words(part.find(["h2", "h3"]).extract())
        yield dict(objectID=href, href=href, title=title, section=heading, text=words(part))
    for href, name, text in named:
        yield dict(objectID=f"{href} {name}", href=href, title=title, section=name, text=text)


def write_index(site: Path) -> None:
    built = [page for page in map(page_name, pages()) if (site / page).exists()]
    found = [entry for page in built for entry in entries(page, (site / page).read_text("utf-8"))]
    (site / "search.json").write_text(json.dumps(found, ensure_ascii=False), "utf-8")
