"""The site's sources are complete, and (with `make test-site`) its pages work offline."""

import os
import re
import shutil
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import unquote, urldefrag

import pytest
import yaml

import ringnb
from tests.support.notebooks import NOTEBOOKS, ROOT, nbformat

NAMES = [path.relative_to(ROOT / "nbs").as_posix() for path in NOTEBOOKS]
# nbdev drops a notebook's number from the name of its page.
PAGES = [re.sub(r"\b\d+_", "", name).replace(".ipynb", ".html") for name in NAMES]
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]


def sidebar_entries(contents):
    for item in contents:
        if isinstance(item, str):
            yield item
        elif "contents" in item:
            yield from sidebar_entries(item["contents"])
        else:
            yield item["href"]


def api_name(name):
    module = getattr(ringnb, name).__module__.removeprefix("ringnb.")
    return f"api/{module.replace('.', '/')}"


def test_sidebar_lists_each_notebook_once():
    sidebar = yaml.safe_load((ROOT / "nbs" / "sidebar.yml").read_text("utf-8"))
    entries = sidebar_entries(sidebar["website"]["sidebar"]["contents"])
    assert sorted(entries) == sorted(NAMES), "each notebook needs one line in nbs/sidebar.yml"
    assert len(set(PAGES)) == len(PAGES)


def test_readme_is_the_front_page():
    subprocess.run([sys.executable, ROOT / "scripts" / "readme.py", "--check"], check=True)


def test_readme_links_to_files_that_exist():
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert not [target for target in targets if not (ROOT / target).is_file()]


@pytest.mark.parametrize("name", ringnb.__all__)
def test_public_name_has_an_example(name):
    cells = nbformat.read(ROOT / "nbs" / f"{api_name(name)}.ipynb", as_version=4).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    examples = [source for source in code if not re.search(r"^#\| *(export|hide)", source, re.M)]
    makers = [
        other
        for other in ringnb.__all__
        if name in (other, getattr(ringnb, other).__annotations__.get("return"))
    ]
    assert re.search(rf"\b({'|'.join(makers)})(\.\w+)?\(", "\n".join(examples))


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
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


SURVEY = """() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const text = document.body.cloneNode(true);
    text.querySelectorAll(".math, pre, code, script, style").forEach((node) => node.remove());
    return {
        text: document.title + " " + text.textContent,
        formulae: all(".math")
            .filter((node) => !node.querySelector(".katex")
                || node.querySelector(".katex-error, [mathcolor='#cc0000']"))
            .map((node) => node.textContent),
        images: all("img").filter((node) => !node.naturalWidth).map((node) => node.src),
        links: all("a[href]").map((node) => node.href),
        overflow: document.documentElement.scrollWidth - window.innerWidth,
    };
}"""


def link_works(link, folder, address):
    if not link.startswith(address.removesuffix("ringnb/")):
        return link.startswith("https://")
    url, fragment = map(unquote, urldefrag(link))
    target = folder / url.removeprefix(address)
    target = target / "index.html" if target.is_dir() else target
    return target.is_file() and (not fragment or f' id="{fragment}"' in target.read_text("utf-8"))


def faults(browser, site, name):
    "All that is wrong with one page, at the width of a phone."
    (folder, address), found = site, []

    def block(route):
        found.append(f"request outside the site: {route.request.url}")
        route.abort()

    def heard(message):
        if message.type == "error":
            found.append(f"console error: {message.text} {message.location['url']}")

    with browser.new_context(viewport={"width": 390, "height": 800}) as context:
        context.route(lambda url: not url.startswith(address), block)
        page = context.new_page()
        page.on("console", heard)
        page.on("pageerror", lambda error: found.append(f"script error: {error}"))
        assert page.goto(address + name).ok
        survey = page.evaluate(SURVEY)
    links = [link for link in set(survey["links"]) if not link_works(link, folder, address)]
    found += [f"broken link: {link}" for link in links]
    found += [f"broken image: {source}" for source in survey["images"]]
    found += [f"broken formula: {formula}" for formula in survey["formulae"]]
    found += [
        f"raw TeX: {tex}" for tex in re.findall(r"(?:\$|\\[A-Za-z(\[]).{,40}", survey["text"])
    ]
    if survey["overflow"] > 0:
        found.append(f"too wide: by {survey['overflow']} px")
    return found


@pytest.mark.browser
@pytest.mark.parametrize("name", PAGES)
def test_page_works_offline(browser, site, name):
    assert not faults(browser, site, name)


@pytest.mark.browser
@pytest.mark.parametrize(
    ("planted", "fault"),
    [
        ('<span class="math inline">\\frac{1</span>', "broken formula"),
        ('<span class="math inline">\\nosuchcommand</span>', "broken formula"),
        ("<p>$\\ell$</p>", "raw TeX"),
        ('<a href="missing.html">link</a>', "broken link"),
        ('<a href="index.html#missing">link</a>', "broken link"),
        ('<img src="missing.png">', "broken image"),
        ('<script src="/outside.js"></script>', "request outside the site"),
        ("<script>console.error('planted')</script>", "console error"),
        ("<script>missing()</script>", "script error"),
        ('<div style="width: 900px">wide</div>', "too wide"),
    ],
)
def test_planted_fault_is_found(browser, site, planted, fault):
    folder = site[0] / "api" / "theory"
    page = (folder / "kernel.html").read_text("utf-8")
    (folder / "planted.html").write_text(page.replace("</main>", f"{planted}</main>"), "utf-8")
    assert any(
        found.startswith(fault) for found in faults(browser, site, "api/theory/planted.html")
    )


@pytest.mark.browser
def test_built_sidebar_reaches_every_page(site):
    front = (site[0] / "index.html").read_text("utf-8")
    sidebar = front.partition('id="quarto-sidebar"')[2].partition("</nav>")[0]
    assert set(re.findall(r'href="\./([^"]+\.html)"', sidebar)) == set(PAGES)


@pytest.mark.browser
@pytest.mark.parametrize("name", ringnb.__all__)
def test_public_name_has_its_reference(site, name):
    page = (site[0] / f"{api_name(name)}.html").read_text("utf-8")
    assert f"{name}(" in page.partition(f' id="ringnb.{name}"')[2].partition("</pre>")[0]
