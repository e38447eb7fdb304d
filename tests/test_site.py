"""The built site works offline, in a browser, on a phone: `make test-site`."""

import json
import os
import re
import shutil
import subprocess
import sys
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import unquote, urldefrag

import pytest

import ringnb
from site_pages.catalogue import (
    NBS,
    claims,
    definitions,
    is_public,
    modules,
    notebooks,
    page_name,
    pages,
    short_name,
)
from tests.support.notebooks import ROOT

pytestmark = pytest.mark.browser

BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
# No name resolves, so a page cannot reach out. Playwright's own blocking turns off the cache.
OFFLINE = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    "A copy of the site and its address. It lies below the server's root, as it does on Pages."
    folder = tmp_path_factory.mktemp("served") / "ringnb"
    shutil.copytree(ROOT / "_docs", folder)
    handler = partial(QuietHandler, directory=folder.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}/ringnb/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if not path:
        pytest.fail("install Chromium, or set CHROMIUM to its path", pytrace=False)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture(scope="module")
def phone(browser):
    "One tab for all pages, so that their scripts are compiled once."
    with browser.new_context(viewport={"width": 390, "height": 800}) as context:
        yield context.new_page()


@pytest.fixture
def desktop(browser):
    with browser.new_context(permissions=["clipboard-read", "clipboard-write"]) as context:
        yield context.new_page()


SURVEY = r"""() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const text = document.body.cloneNode(true);
    text.querySelectorAll(".math, pre, code, script, style").forEach((node) => node.remove());
    const isBroken = (node, word) => {
        const range = new Range();
        range.setStart(node, word.index);
        range.setEnd(node, word.index + word[0].length);
        return new Set([...range.getClientRects()].map((box) => box.top)).size > 1;
    };
    const ids = all("main [id]").map((node) => node.id);
    return {
        text: document.title + " " + text.textContent,
        links: all("a[href]").map((node) => node.href),
        overflow: document.documentElement.scrollWidth - window.innerWidth,
        faults: {
            "broken formula": all(".math")
                .filter((node) => !node.querySelector(".katex")
                    || node.querySelector(".katex-error, [mathcolor='#cc0000']"))
                .map((node) => node.textContent),
            "broken image": all("img").filter((node) => !node.naturalWidth).map((node) => node.src),
            "no alt text": all("img").filter((node) => !node.alt.trim()).map((node) => node.src),
            "anchor used twice": ids.filter((id, place) => ids.indexOf(id) < place),
            "broken name": all("main :not(pre) > code, main h2")
                .flatMap((code) => [...code.childNodes].filter((node) => node instanceof Text))
                .flatMap((node) => [...node.data.matchAll(/^--[\w-]+$|\w+/g)]
                    .filter((word) => isBroken(node, word)).map((word) => word[0])),
        },
    };
}"""


MISPLACED_MATHS = r"""() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const strandsItsMark = (formula) => {
        const [next, range] = [formula.nextSibling, new Range()];
        if (!/^[,.;:]/.test(next?.data ?? "")) return false;
        range.setStart(next, 0);
        range.setEnd(next, 1);
        const end = [...formula.querySelectorAll(".base")].pop().getBoundingClientRect();
        return range.getBoundingClientRect().left < end.right - 3;
    };
    return [
        ...all("main .math.display").filter((node) => node.scrollWidth > node.clientWidth + 2),
        ...all("main .math.inline").filter(strandsItsMark),
    ].map((node) => node.querySelector("annotation").textContent);
}"""


@cache
def anchors(file):
    return set(re.findall(r' id="([^"]+)"', file.read_text("utf-8")))


@cache
def link_works(link, folder, address):
    if not link.startswith(address.removesuffix("ringnb/")):
        return link.startswith("https://")
    url, fragment = map(unquote, urldefrag(link))
    target = folder / url.removeprefix(address)
    target = target / "index.html" if target.is_dir() else target
    return target.is_file() and (not fragment or fragment in anchors(target))


def visit(page, site, name):
    "The survey of one page, and what the browser complained of while it loaded."
    address, found = site[1], []

    def asked(request):
        if not request.url.startswith((address, "data:")):
            found.append(f"request outside the site: {request.url}")

    def heard(message):
        if message.type == "error":
            found.append(f"console error: {message.text} {message.location['url']}")

    def threw(error):
        found.append(f"script error: {error}")

    listeners = {"request": asked, "console": heard, "pageerror": threw}
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        assert page.goto(address + name).ok
        return page.evaluate(SURVEY), found
    finally:
        for event, listener in listeners.items():
            page.remove_listener(event, listener)


def faults(page, site, name):
    "All that is wrong with one page."
    survey, found = visit(page, site, name)
    found += [f"broken link: {link}" for link in survey["links"] if not link_works(link, *site)]
    found += [f"{fault}: {item}" for fault, items in survey["faults"].items() for item in items]
    found += [
        f"raw TeX: {tex}" for tex in re.findall(r"(?:\$|\\[A-Za-z(\[]).{,40}", survey["text"])
    ]
    if survey["overflow"] > 0:
        found.append(f"too wide: by {survey['overflow']} px")
    return found


@pytest.mark.parametrize("notebook", notebooks())
def test_page_works_offline(phone, site, notebook):
    assert not faults(phone, site, page_name(notebook))
    assert f"nbs/{notebook}" in phone.locator(".notebook").inner_text()
    assert phone.locator(f'.notebook a[download][href$="/{notebook}"]').is_visible()


def test_changelog_is_a_page(phone, site):
    assert not faults(phone, site, "changelog.html")
    releases = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)
    assert phone.locator("main h2").all_inner_texts() == releases


@pytest.mark.parametrize("notebook", [name for name in notebooks() if "api/" not in name])
def test_formulae_fit_a_laptop_and_keep_their_punctuation(desktop, site, notebook):
    desktop.goto(site[1] + page_name(notebook))
    desktop.evaluate("document.fonts.ready")
    assert not desktop.evaluate(MISPLACED_MATHS)


@pytest.mark.parametrize(
    ("planted", "fault"),
    [
        ('<span class="math inline">\\frac{1</span>', "broken formula"),
        ('<span class="math inline">\\nosuchcommand</span>', "broken formula"),
        ("<p>$\\ell$</p>", "raw TeX"),
        ('<a href="missing.html">link</a>', "broken link"),
        ('<a href="index.html#missing">link</a>', "broken link"),
        ('<img src="missing.png">', "broken image"),
        ('<img src="../../favicon.svg">', "no alt text"),
        ('<p id="ringnb.ring_kernel"></p>', "anchor used twice"),
        (f"<p><code>{'name' * 20}</code></p>", "broken name"),
        ('<script src="/outside.js"></script>', "request outside the site"),
        ("<script>console.error('planted')</script>", "console error"),
        ("<script>missing()</script>", "script error"),
        ('<div style="width: 900px">wide</div>', "too wide"),
    ],
)
def test_planted_fault_is_found(phone, site, tmp_path, planted, fault):
    page = (site[0] / "api/theory/kernel.html").read_text("utf-8")
    name = f"api/theory/{tmp_path.name}.html"  # a new name, or the browser shows its stored copy
    (site[0] / name).write_text(page.replace("</main>", f"{planted}</main>"), "utf-8")
    assert any(found.startswith(fault) for found in faults(phone, site, name))


def test_built_sidebar_reaches_every_page_and_keeps_the_modules_behind_one_link(site):
    def offered(page, start='id="quarto-sidebar"', end="</nav>"):
        html = (site[0] / page).read_text("utf-8").partition(start)[2].partition(end)[0]
        return set(re.findall(r'href="[./]*([^"]+\.html)"', html))

    assert {page for page in offered("index.html") if "api/" in page} == {"api/index.html"}
    parts = offered("modules.html", "<table", "</table>")
    assert set().union(*map(offered, parts)) == set(map(page_name, pages()))


def test_reader_enlarges_a_figure_on_a_phone(phone, site):
    phone.goto(site[1] + "paper/three_radii.html")
    frame = phone.locator(".enlargeable").first
    image = frame.locator("img")
    small = image.bounding_box()["width"]
    image.click(position={"x": 0.9 * small, "y": 50})
    assert image.bounding_box()["width"] > 2 * small
    assert frame.evaluate("frame => frame.scrollLeft") > small  # the panel that was tapped
    assert phone.evaluate(SURVEY)["overflow"] <= 0
    frame.get_by_role("button").press("Enter")
    assert image.bounding_box()["width"] == small


def page_of(definition):
    return page_name(modules()[definition.module.path])


def test_every_definition_has_its_anchor(site):
    lost = [d for d in definitions().values() if d.path not in anchors(site[0] / page_of(d))]
    assert not lost


@pytest.mark.parametrize("name", ringnb.__all__)
def test_public_name_has_its_reference(site, name):
    page = (site[0] / page_of(definitions()[f"ringnb.{name}"])).read_text("utf-8")
    entry = page.partition(f' id="ringnb.{name}"')[2].partition("<details")[0]
    assert f"{name}(" in entry.partition("</pre>")[0]
    assert "<strong>Examples</strong>" in entry


def test_every_claim_and_its_code_link_to_each_other(site):
    pairs = [(claim, definitions()[path]) for claim in claims() for path in claim.code]
    assert pairs
    for claim, definition in pairs:
        proof, code = page_name(claim.notebook), page_of(definition)
        shown = (site[0] / proof).read_text("utf-8").partition(f' id="{claim.anchor}"')[2]
        assert f'{code}#{definition.path}"' in shown.partition("</blockquote>")[0], claim
        assert f'{proof}#{claim.anchor}"' in (site[0] / code).read_text("utf-8"), claim


def lands_on(page, anchor):
    from playwright.sync_api import expect

    page.wait_for_url(f"**/*#{anchor}")
    target = page.locator(f'[id="{anchor}"]')
    # An anchor may be empty, so it is the line that holds it that must be seen.
    expect(target.locator("xpath=ancestor-or-self::*[normalize-space()][1]")).to_be_in_viewport()


@pytest.mark.parametrize("public", [True, False])
def test_reader_goes_from_a_function_to_its_proof_and_back(desktop, site, public):
    claim, function = next(
        (claim, definitions()[path])
        for claim in claims()
        for path in claim.code
        if is_public(definitions()[path]) == public and claim.scope != "a definition"
    )
    desktop.goto(f"{site[1]}{page_of(function)}#{function.path}")
    proofs = desktop.locator(".proofs", has_text="Proved in")
    proofs.locator(f'a[href$="{page_name(claim.notebook)}#{claim.anchor}"]').first.click()
    lands_on(desktop, claim.anchor)
    shown = desktop.locator(f'blockquote:has([id="{claim.anchor}"])')
    assert shown.locator(".katex").first.is_visible()
    shown.get_by_role("link", name=short_name(function), exact=True).click()
    lands_on(desktop, function.path)


def test_reader_downloads_a_notebook_and_its_helper(desktop, site):
    desktop.goto(site[1] + "derivations/polarimeter.html")
    links = {"Download this notebook": "01_polarimeter.ipynb", "symbolic.py": "symbolic.py"}
    for text, name in links.items():
        with desktop.expect_download() as download:
            desktop.locator(".notebook").get_by_role("link", name=text).click()
        assert download.value.suggested_filename == name
        assert download.value.path().read_bytes() == (NBS / "derivations" / name).read_bytes()


def test_reader_copies_an_example_and_runs_it(desktop, site, tmp_path):
    desktop.goto(site[1] + page_of(definitions()["ringnb.load"]))
    example = desktop.locator('[id="ringnb.load"] .reference .code-copy-outer-scaffold').last
    example.hover()
    example.get_by_role("button").click()
    code = desktop.evaluate("navigator.clipboard.readText()")
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "sky.h5").exists()


@pytest.mark.parametrize(
    ("query", "page"),
    [
        ("install", "index.html"),
        ("fold_days", page_of(definitions()["ringnb.fold_days"])),
        ("rn.estimate_optimal", "api/optimal/estimator.html#ringnb.estimate_optimal"),
        ("rn.estimate", "api/ringwise/estimator.html#ringnb.estimate"),
        ("ringnb.Bands.linear", "api/values/bands.html#ringnb.Bands.linear"),
        ("eq. 2.6", "derivations/ring_spectra.html#eq-2-6"),
        ("eq 3.4", "derivations/ring_spectra.html#eq-3-4"),
        ("equation 2.9", "derivations/spin_harmonics.html#eq-2-8"),
        ("C_l", "guide/conventions.html#symbols"),
        ("D_ell", "guide/conventions.html#symbols"),
        ("erratum 7", "paper/errata.html#erratum-7"),
        ("Explore", "guide/explore.html"),
    ],
)
def test_search_puts_the_right_page_first(desktop, site, query, page):
    desktop.goto(site[1] + "contributing.html")
    desktop.locator("#quarto-search input").fill(query)
    first = desktop.locator("a.search-result-link").first
    found = re.sub(r"\?[^#]*", "", first.evaluate("link => link.href"))
    assert site[1] + page in (found, urldefrag(found).url)


def test_search_holds_no_tex_and_no_import_line(site):
    entries = json.loads((site[0] / "search.json").read_bytes())
    assert {entry["href"].partition("#")[0] for entry in entries} == set(map(page_name, pages()))
    text = " ".join(entry[key] for entry in entries for key in ("title", "section", "text"))
    assert not re.findall(r"\\[A-Za-z(\[]+.{,30}|from [\w.]+ import \w+|import \w+ as \w+", text)
