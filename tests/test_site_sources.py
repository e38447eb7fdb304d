"""The site's sources are complete, and its processors do as they say. Nothing here builds it."""

import ast
import inspect
import re

import pytest
import yaml
from fastcore.nbio import mk_cell

import ringnb
from site_pages.catalogue import claims, definitions, notebooks, page_name, pages
from site_pages.downloads import helpers
from site_pages.folding import CHECK, CODE, IMPORTS, PLOT, SHOWN, Reader, folded, pieces
from site_pages.layout import BLOCK_OR_CODE, wrappable
from site_pages.links import linked
from site_pages.markup import typeset
from site_pages.reference import as_called, entry
from site_pages.search import entries
from site_pages.sidebar import MODULES, contents, listed, modules_in, sidebar_for


def test_sidebar_lists_each_notebook_once():
    hint = "link a module from its subpackage's index.ipynb; list other pages in nbs/sidebar.yml"
    text = "".join("".join(cell["source"]) for cell in notebooks()[MODULES])
    parts = re.findall(r"\]\((api/[\w.]+?)(?:/index\.ipynb)?\)", text)
    modules = [page for part in parts for page in modules_in(part)]
    assert sorted([*listed(contents("guide")), *modules]) == sorted(pages()), hint
    assert len(set(map(page_name, pages()))) == len(pages())


def test_sidebar_opens_only_the_subpackage_that_is_being_read():
    sidebar = yaml.safe_load(sidebar_for("api/theory"))["website"]["sidebar"]
    shown = list(listed(sidebar["contents"]))
    assert {"api/theory/kernel.ipynb", "api/index.ipynb", MODULES} <= set(shown)
    assert not {"api/values/index.ipynb", "api/values/bands.ipynb"} & set(shown)
    assert [page for page in listed(contents("guide")) if "api/" in page] == ["api/index.ipynb"]


def test_the_front_page_calls_each_guide_by_its_title():
    text = "".join("".join(cell["source"]) for cell in notebooks()["index.ipynb"])
    rows = re.findall(r"^\| \[(.*?)\]\((guide/\w+\.ipynb)\)", text, re.MULTILINE)
    assert len(dict(row[::-1] for row in rows)) == len(rows) > 0
    for name, page in rows:
        title = notebooks()[page][0]["source"][0]
        assert name.replace("$", "").lower() in title.replace("$", "").lower()


def test_each_figure_has_alt_text():
    figures = [
        (notebook, "".join(cell["source"]))
        for notebook, cells in notebooks().items()
        for cell in cells
        for output in cell.get("outputs", [])
        if any(kind.startswith("image/") for kind in output.get("data", {}))
    ]
    assert figures
    assert not [name for name, source in figures if not re.search(r'#\| fig-alt: "\S', source)]


def test_each_claim_has_its_own_anchor_and_names_code_that_exists():
    addresses = [claim.address for claim in claims()]
    assert len(set(addresses)) == len(addresses) > 0
    assert not {path for claim in claims() for path in claim.code} - set(definitions())


def test_the_box_of_equation_3_4_shows_the_last_mode():
    cells = notebooks()["derivations/05_ring_spectra.ipynb"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    boxes = ["".join(data.get("text/markdown", "")) for data in outputs]
    (box,) = (box for box in boxes if 'id="eq-3-4"' in box)
    assert r"M &\equiv L \sin {\Theta}" in box


def test_a_link_to_a_figure_or_an_erratum_names_its_anchor():
    links = [
        (notebook, f"#{kind.lower()}-{number}", target)
        for notebook, cells in notebooks().items()
        for cell in cells
        for kind, number, target in re.findall(
            r"\[(figure|erratum) (\d+)\]\(([^)]*)\)", "".join(cell["source"]), re.IGNORECASE
        )
    ]
    assert links
    assert not [(name, target) for name, anchor, target in links if not target.endswith(anchor)]


def declared(function):
    "Its parameters' names, with a star before those that need their keyword."
    parameters = inspect.signature(function).parameters.values()
    by_place = [each.name for each in parameters if each.kind < each.KEYWORD_ONLY]
    by_keyword = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
    return by_place, by_keyword


@pytest.mark.parametrize("name", [name for name in ringnb.__all__ if not name.endswith("Warning")])
def test_reference_keeps_the_signature_and_every_section_and_parameter(name):
    item, text = getattr(ringnb, name), entry(definitions()[f"ringnb.{name}"], [])
    signature, *examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    function = ast.parse(f"def {signature.strip()}: ...").body[0]
    assert bool(function.returns) != inspect.isclass(item)
    shown = function.args
    names = [[each.arg for each in part] for part in (shown.args, shown.kwonlyargs)]
    assert tuple(names) == declared(item)
    written = re.findall(r"^(\w+)\n-{3,}$", inspect.getdoc(item), re.M)
    assert re.findall(r"^\*\*(\w+)\*\*$", text, re.M) == written
    parameters = text.partition("**Parameters**")[2].partition("\n**")[0]
    terms = re.findall(r"\[\*\*(.+?)\*\*\]", parameters)
    assert bool(terms) == ("Parameters" in written)
    assert set(terms) <= set(inspect.signature(item).parameters)
    assert all(ast.parse(example).body for example in examples) and examples


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("D_l^BB in µK_CMB²", "D~ℓ~^BB^ in µK~CMB~²"),
        ("Y^H C^-1", "Y^H^ C^-1^"),
        ('"l TT" or "uK_RJ"', r"\"l TT\" or \"uK\_RJ\""),
    ],
)
def test_symbols_are_typeset_and_values_to_type_are_not(text, shown):
    assert typeset(text) == shown


def test_a_member_is_shown_as_it_must_be_called():
    shown = {
        path: as_called(definitions()[f"ringnb.Bands.{path}"]) for path in ("from_edges", "ell")
    }
    assert shown == {"from_edges": ".from_edges(edges, *, flat='Dl')", "ell": ".ell"}


@pytest.mark.parametrize(
    ("text", "shown", "target"),
    [
        ("estimate", "estimate", "ringwise/estimator.ipynb#ringnb.estimate"),
        ("rn.Bands.linear", "rn.Bands.linear", "values/bands.ipynb#ringnb.Bands.linear"),
        ("ringnb.values.bands.Bands", "Bands", "values/bands.ipynb#ringnb.Bands"),
        (
            "ringnb.theory.kernel.Kernel",
            "Kernel",
            "theory/kernel.ipynb#ringnb.theory.kernel.Kernel",
        ),
        ("ringnb.theory.kernel", "ringnb.theory.kernel", "theory/kernel.ipynb"),
    ],
)
def test_a_name_is_linked(text, shown, target):
    assert re.split(r"[ )]", linked(f"`{text}`"))[0] == f"[`{shown}`](/api/{target}"


@pytest.mark.parametrize(
    "text", ["`theta`", "`ringnb.nothing`", "[see `save`](a.ipynb)", "# `save`", "```\n`save`\n```"]
)
def test_other_text_is_not_linked(text):
    assert linked(text) == text


@pytest.mark.parametrize(
    ("source", "draws", "wanted"),
    [
        ("a = 1\nassert a", False, [(SHOWN, "a = 1"), (CHECK, "assert a")]),
        ("a = 1\ntest_eq(a, 1)\na", False, [(SHOWN, "a = 1\na"), (CHECK, "test_eq(a, 1)")]),
        ("a = 1\n# why\nplt.plot(a)", True, [(SHOWN, "a = 1"), (PLOT, "# why\nplt.plot(a)")]),
        ("for a in b:\n    assert_close(a)", False, [(CHECK, "for a in b:\n    assert_close(a)")]),
        (
            "assert a\nprove(b)\nassert c",
            False,
            [(CHECK, "assert a"), (SHOWN, "prove(b)"), (CHECK, "assert c")],
        ),
        ("with a:\n print(a)\n assert a", False, [(SHOWN, "with a:\n print(a)\n assert a")]),
        ("null_test(a).plot();", True, [(SHOWN, "null_test(a).plot();")]),
    ],
)
def test_checks_and_plots_are_folded(source, draws, wanted):
    assert pieces(source, draws) == wanted


@pytest.mark.parametrize(
    ("notebook", "source", "summaries"),
    [
        ("guide/a.ipynb", "import numpy", []),
        ("paper/a.ipynb", "import numpy", [IMPORTS]),
        ("paper/a.ipynb", "#| code-fold: true\n#| code-summary: Answer\na = 1", ["Answer"]),
        ("paper/a.ipynb", "#| code-fold: false\nassert a", []),
        ("paper/a.ipynb", "assert a\nb = 1\nassert b", [CHECK, CHECK]),
        ("api/a.ipynb", "assert a\nb = 1\nassert b", [CHECK]),
    ],
)
def test_folds_suit_the_page(notebook, source, summaries):
    cell = mk_cell(source)
    cell.directives_ = cell.directives
    assert re.findall("<summary>(.*?)<", folded(cell, notebook, Reader())[0].source) == summaries


def test_code_in_sight_needs_no_name_from_folded_code():
    page = [
        (SHOWN, "a = 1", SHOWN),
        (PLOT, "for a in []:\n    b = a", PLOT),
        (SHOWN, "print(a)", SHOWN),
        (SHOWN, "c = b", CODE),
        (SHOWN, "print(c)", CODE),
        (SHOWN, "b = 2", SHOWN),
        (SHOWN, "print(b)", SHOWN),
    ]
    reader = Reader()
    assert [reader.meets(kind, code) for kind, code, _ in page] == [row[2] for row in page]
    assert pieces("a = 1\ndraw(a)", True, {"draw"}) == [(SHOWN, "a = 1"), (PLOT, "draw(a)")]


def test_only_long_code_is_given_places_to_break():
    short = "````python\nf()\n````\n" + linked("`save` and `load`")
    assert BLOCK_OR_CODE.sub(wrappable, short) == short
    assert "fold_days(<wbr>rings" in BLOCK_OR_CODE.sub(wrappable, f"`fold_days({'rings' * 6})`")


def test_a_notebook_is_offered_with_what_it_imports():
    assert "derivations/symbolic.py" in helpers("derivations/01_polarimeter.ipynb")
    assert "guide/scaling.csv" in helpers("guide/performance.ipynb")
    assert not helpers("api/theory/kernel.ipynb")


def test_search_reads_prose_and_neither_code_nor_tex():
    html = r"""<main><h1>On <span class="math">\Gamma</span></h1> Start.
        <section id="a" class="level2"><h2>A</h2> One. <pre class="python">import numpy</pre>
        <section id="b" class="level3"><h3>B</h3> Two.</section></section></main>"""
    found = [(e["href"], e["title"], e["section"], e["text"]) for e in entries("p", html)]
    assert found == [
        ("p", "On Γ", "", "Start."),
        ("p#a", "On Γ", "A", "One."),
        ("p#b", "On Γ", "B", "Two."),
    ]
