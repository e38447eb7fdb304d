"""Each link between pages has its target, and each dotted name its definition. No site is built."""

import os
import re
from functools import cache
from pathlib import Path

import pytest

from site_pages.catalogue import CHANGELOG, NBS, address, claims, definitions, modules, notebooks

ROOT = NBS.parent
CODE_OR_MATHS = re.compile(r"```.*?```|`[^`\n]*`|\$\$.*?\$\$|\$[^$\n]*\$", re.DOTALL)
TEXTS = {name: (ROOT / name).read_text("utf-8") for name in ("README.md", "CHANGELOG.md")}
for name, cells in notebooks().items():
    prose = [cell["source"] for cell in cells if cell["cell_type"] == "markdown"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    shown = [data["text/markdown"] for data in outputs if "text/markdown" in data]
    TEXTS[f"nbs/{name}"] = "\n\n".join(map("".join, prose + shown))
TEXTS[f"nbs/{CHANGELOG}"] = TEXTS["CHANGELOG.md"].replace("](nbs/", "](")


def slug(heading):
    "The anchor that Pandoc gives a heading."
    words = re.sub(r"[^\w\s.-]", "", re.sub(r"\]\([^)]*\)", "", heading.lower())).split()
    return re.sub(r"^[\W\d_]+", "", "-".join(words))


@cache
def anchors(page):
    text = re.sub(r"```.*?```", "", TEXTS[page], flags=re.DOTALL)
    headings = re.findall(r"^#{2,} ([^{\n]+)$", text, re.MULTILINE)
    made = [*map(address, definitions().values()), *(claim.address for claim in claims())]
    own = [each.partition("#")[2] for each in made if f"nbs{each}".startswith(f"{page}#")]
    return {*map(slug, headings), *re.findall(r'(?: id="|\{#)([\w.-]+)', text), *own}


def broken_links(page, text):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)", CODE_OR_MATHS.sub("code", text)):
        file, _, anchor = link.partition("#")
        target = Path(os.path.normpath(Path(page).parent / file)).as_posix() if file else page
        if target in TEXTS:
            works = not anchor or anchor in anchors(target)
        else:
            works = (ROOT / target).exists()
        if not works:
            yield link


def unknown_names(text):
    "Paths in backticks that lead nowhere in the package or the repository."
    known = {*definitions(), *modules(), "ringnb.cli.main"}
    dotted = set(re.findall(r"`(ringnb\.\w+\.[\w.]+)`", text)) - known
    files = re.findall(r"`((?:tests|nbs|scripts|benchmarks|ringnb)/[\w./]*)(?:::\w+)?`", text)
    return [*dotted, *(file for file in files if not (ROOT / file).exists())]


def test_each_link_has_its_target():
    broken = [
        f"{page}: {link}" for page, text in TEXTS.items() for link in broken_links(page, text)
    ]
    assert not broken, "\n".join(broken)


def test_each_path_that_a_page_names_exists():
    present = {page: text for page, text in TEXTS.items() if "changelog" not in page.lower()}
    unknown = [f"{page}: {name}" for page, text in present.items() for name in unknown_names(text)]
    assert not unknown, "\n".join(unknown)


@pytest.mark.parametrize(
    ("link", "works"),
    [
        ("conventions.ipynb#term-torus", True),
        ("conventions.ipynb#a-ring-and-its-frame", True),
        ("../api/values/bands.ipynb#ringnb.Bands.linear", True),
        ("conventions.ipynb#term-doughnut", False),
        ("../conventions.ipynb", False),
        ("#term-torus", False),
    ],
)
def test_a_broken_link_is_found(link, works):
    assert list(broken_links("nbs/guide/performance.ipynb", f"[a]({link})")) == [link] * (not works)


def test_a_name_that_is_gone_is_found():
    text = (
        "`ringnb.values.bands.Bands`, `ringnb.values.gone`, `tests/test_links.py`, `tests/gone.py`"
    )
    assert unknown_names(text) == ["ringnb.values.gone", "tests/gone.py"]


def test_the_glossary_has_each_term_once_and_in_order():
    terms = re.findall(r' id="term-([\w-]+)"', TEXTS["nbs/guide/conventions.ipynb"])
    assert terms == sorted(set(terms)) != []
