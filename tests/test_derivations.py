"""The derivations read as one book: the index meets the claims, and terms meet the glossary."""

import re

import pytest

from nbs.derivations.symbolic import CLAIM
from tests.support.notebooks import ROOT, nbformat

FOLDER = ROOT / "nbs" / "derivations"
NAMES = sorted(path.name for path in FOLDER.glob("[0-9]*.ipynb"))
GLOSSARY = "../guide/conventions.ipynb"
EQUATIONS_IN_SECTION = {"2": 11, "3": 12, "5": 7, "A": 22, "B": 8}
# Terms that are also used in their everyday sense.
EVERYDAY = {"block", "depth", "mask", "pull", "response", "ring", "sampler", "set"}
each_derivation = pytest.mark.parametrize("name", NAMES)


def cells(name):
    return nbformat.read(FOLDER / name, as_version=4).cells


def prose(name):
    return "\n".join(cell.source for cell in cells(name) if cell.cell_type == "markdown")


def claims(name):
    outputs = [output for cell in cells(name) for output in cell.get("outputs", [])]
    return [output.data[CLAIM] for output in outputs if CLAIM in output.get("data", {})]


def equations(text):
    "Each equation that a text such as 'Eqs. 5.5–5.6 and A.22' names."
    ranges = re.findall(r"(\w)\.(\d+)(?:–\1\.(\d+))?", text)
    return [f"{s}.{n}" for s, low, high in ranges for n in range(int(low), int(high or low) + 1)]


def index_rows():
    return re.findall(r"^\| \[(.+?)\]\((.+?)#(.+?)\) \|(.*)\|$", prose("index.ipynb"), re.M)


def test_the_index_has_every_equation_of_the_paper_once():
    listed = [number for text, *_ in index_rows() for number in equations(text)]
    assert listed == equations(" ".join(f"{s}.1–{s}.{n}" for s, n in EQUATIONS_IN_SECTION.items()))


def test_the_index_gives_each_equation_its_own_claim_and_code():
    claimed = [
        (number, name, claim["anchor"], claim["code"])
        for name in NAMES
        for claim in claims(name)
        for number in equations(claim["label"])
    ]
    listed = [
        (number, name, anchor, re.findall(r"`(.+?)`", rest))
        for text, name, anchor, rest in index_rows()
        for number in equations(text)
    ]
    assert sorted(listed) == sorted(claimed)


def test_the_reading_order_has_every_derivation():
    assert sorted(re.findall(r"^- \[.+?\]\((.+?)\)", prose("index.ipynb"), re.M)) == NAMES


@each_derivation
def test_each_proof_has_its_result_stored(name):
    assert claims(name)
    for cell in cells(name):
        if re.search(r"^(prove|define)\(", cell.source, re.M):
            assert any(CLAIM in output.get("data", {}) for output in cell.outputs), cell.source


@each_derivation
def test_it_ends_with_exercises_whose_answers_are_folded_and_checked(name):
    book = cells(name)
    (start,) = [at for at, cell in enumerate(book) if "## Exercises" in cell.source]
    answers = [cell for cell in book[start:] if cell.cell_type == "code"]
    questions = re.findall(r"^\*\*\d\.\*\*", prose(name).partition("## Exercises")[2], re.M)
    assert len(answers) == len(questions) >= 2
    for cell in answers:
        assert cell.source.startswith("#| code-fold: true\n#| code-summary: Answer\n")
        assert "assert" in cell.source
        assert not cell.outputs, "an output would give the answer away"


def term_patterns():
    "For each anchor in the glossary, the forms that its term takes in a sentence."
    for anchor, term in re.findall(r'id="(term-.+?)"></span>([\w -]+?)(?:,| \|)', prose(GLOSSARY)):
        forms = re.sub("um$", "(?:um|a)", term).replace("marginalise", "marginalis(?:e|ed|ing)")
        if term not in EVERYDAY:
            yield anchor, rf"(?<![\w-]){forms}s?(?![\w-])"


# Headings, formulae, code, and links to other pages, in which no term can be linked.
UNLINKABLE = r"(?m:^[#>].*$)|\$\$[^$]+\$\$|\$[^$]+\$|`[^`]+`|\[[^\]]+\]\((?![^)]*#term-)[^)]+\)"


@each_derivation
def test_the_first_use_of_a_term_links_to_the_glossary(name):
    text = re.sub(UNLINKABLE, " ", prose(name))
    for anchor, pattern in term_patterns():
        before = text.partition(f"#{anchor})")[0]
        bare = re.sub(r"\[[^\]]+\]\([^)]*\)?", " ", before)
        unlinked = re.findall(pattern, bare, re.I)
        assert not unlinked, f"link {GLOSSARY}#{anchor}"
