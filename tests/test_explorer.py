"""The page to play with holds today's script, and shows the package's numbers from file://."""

import base64
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from tests.support.notebooks import ROOT, nbformat
from tests.test_site import browser  # noqa: F401

GUIDE, PAGE = ROOT / "nbs" / "guide", ROOT / "_docs" / "guide" / "explore.html"
STEPS = {"radius": range(10, 91, 10), "width": (20, 40, 60, 80, 120), "mmin": (2, 10, 20, 30, 40)}
LABELS = {"radius": "radius", "width": "band width", "mmin": "lowest mode"}


@pytest.mark.parametrize("name", ["explorer.html", "explorer.js"])
def test_stored_page_is_up_to_date(name):
    cells = nbformat.read(GUIDE / "explore.ipynb", as_version=4).cells
    stored = next(cell for cell in cells if cell.cell_type == "code").outputs[0].data["text/html"]
    is_stored = (GUIDE / name).read_text("utf-8") in stored
    assert is_stored, "run nbs/guide/explore.ipynb again, and store its outputs"


@pytest.fixture
def page(browser):  # noqa: F811
    "The built page on a phone, opened as a file with the network off."
    errors = []
    with browser.new_context(viewport={"width": 390, "height": 800}, offline=True) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(PAGE.as_uri())
        yield page
    assert not errors


def slider(page, name):
    return page.get_by_role("slider", name=LABELS[name])


def slide_by_keyboard(page, name, value):
    slider(page, name).press("Home")
    for _ in range(STEPS[name].index(value)):
        page.keyboard.press("ArrowRight")
    assert slider(page, name).get_attribute("aria-valuetext").rstrip("°") == str(value)


def numbers(text):
    return np.array(re.findall(r"-?\d+(?:\.\d+)?(?:e-\d+)?", text.replace("−", "-")), float)


def heights(view, screen_y):
    "The values that a reader would take from the view's vertical axis."
    read = "ticks => ticks.map(tick => [tick.y1.baseVal.value, +tick.dataset.tick])"
    ticks = np.transpose(view.locator("[data-tick]").evaluate_all(read))
    return np.polyval(np.polyfit(*ticks, 1), screen_y)


def drawings(page):
    return page.locator("#explorer svg").evaluate_all("all => all.map(svg => svg.innerHTML)")


@pytest.mark.browser
@pytest.mark.parametrize(
    ("field", "radius", "width", "mmin", "first"),
    [("E", 50, 40, 2, 2), ("B", 20, 60, 30, 62), ("E", 10, 20, 40, 222), ("B", 90, 120, 10, 2)],
)
def test_shown_numbers_are_the_packages(page, field, radius, width, mmin, first):
    for name, value in zip(STEPS, (radius, width, mmin)):
        slide_by_keyboard(page, name, value)
    page.get_by_role("radio", name=field).check()
    page.get_by_text("The band powers as a table").click()

    sky = rn.SkySpectra(**{2 * field: rn.lcdm_spectra(800)["EE"]})
    beam, bands = rn.Beam.gaussian(np.radians(0.5)), rn.Bands.linear(first, 482, width)
    spectra = rn.predict_ring_spectra(sky, np.radians(radius), beam=beam, n_rings=20)
    result = rn.estimate(spectra, bands, spectra=["EE", "BB"], mmin=mmin, beam=beam, fiducial=sky)

    rows = page.locator("#explorer tr:has(td)").all_inner_texts()
    table = np.array([numbers(row) for row in rows]).T
    assert table[:2].tolist() == [list(bands.edges[:-1]), list(bands.edges[1:] - 1)]
    view = page.locator('[data-view="bands"]')
    for name, (values, errors) in zip(("EE", "BB"), (table[2:4], table[4:])):
        # Both are printed to the error's second digit.
        assert_close(values, result[name], 0.06, scale=result.error(name))
        assert_close(errors, result.error(name), 0.06)
        points = view.locator(f'[data-series="{name}"]')
        drawn = heights(view, points.evaluate_all("all => all.map(dot => dot.cy.baseVal.value)"))
        assert_close(drawn, result[name], 1e-3, scale=np.abs(result.values).max())

    view, m = page.locator('[data-view="gamma"]'), np.arange(482)
    gamma = spectra.gamma[m, 1, 1:].real
    assert_close(numbers(view.locator("p").inner_text())[:3], [mmin, *gamma[mmin]], 0.006)
    for pair, wanted in zip(("22", "23"), m * gamma.T):
        points = numbers(view.locator(f'[data-series="{pair}"]').get_attribute("points"))
        assert_close(heights(view, points[1::2]), wanted, 1e-3, scale=np.abs(wanted).max())


@pytest.mark.browser
@pytest.mark.parametrize(("field", "sign"), [("E", 1), ("B", -1)])
def test_kernel_is_purple_where_a_band_adds(page, field, sign):
    slide_by_keyboard(page, "radius", 70)
    page.get_by_role("radio", name=field).check()
    address = page.locator('[data-view="kernel"] image').get_attribute("href")
    pixels = plt.imread(io.BytesIO(base64.b64decode(address.partition(",")[2])))
    kernel = rn.ring_kernel(np.radians(70), 481, 1, 2)[: len(pixels)]
    wanted = sign * np.add.reduceat(kernel, range(2, 482, 40), axis=1)
    strong = np.abs(wanted) > 0.02 * np.abs(wanted).max()
    assert np.array_equal((pixels[..., 2] > pixels[..., 0])[strong], wanted[strong] > 0)


@pytest.mark.browser
@pytest.mark.parametrize(
    ("name", "moved"),
    [("radius", [1, 1, 1, 1]), ("width", [0, 1, 0, 1]), ("mmin", [0, 1, 1, 1]), ("B", [1] * 4)],
)
def test_a_click_moves_the_views_that_depend_on_it(page, name, moved):
    before = drawings(page)
    if name == "B":
        page.get_by_role("radio", name="B").click()
    else:
        box = slider(page, name).bounding_box()
        slider(page, name).click(position={"x": box["width"] - 4, "y": box["height"] / 2})
    assert [old != new for old, new in zip(before, drawings(page))] == moved


@pytest.mark.browser
def test_every_setting_is_drawn_inside_its_axes(page):
    fine = page.evaluate(
        """() => {
        const root = document.getElementById("explorer"), form = root.querySelector("form");
        const { radius, width, mmin } = form.elements, fine = [];
        const isInside = (mark) => {
            const frame = mark.ownerSVGElement.querySelector("clipPath rect");
            const [top, height] = [frame.y.baseVal.value, frame.height.baseVal.value];
            const box = mark.getBBox();
            return box.y >= top && box.y + box.height <= top + height;
        };
        for (let r = 0; r <= radius.max; r++)
            for (let w = 0; w <= width.max; w++)
                for (let m = 0; m <= mmin.max; m++) {
                    [radius.value, width.value, mmin.value] = [r, w, m];
                    form.dispatchEvent(new Event("input"));
                    const bare = root.innerHTML.replace(/href="[^"]*"/g, "");
                    const marks = [...root.querySelectorAll("[data-series]")];
                    fine.push(!/NaN|undefined|Infinity/.test(bare) && marks.every(isInside));
                }
        return fine;
    }"""
    )
    assert fine == [True] * np.prod([len(steps) for steps in STEPS.values()])


@pytest.mark.browser
@pytest.mark.parametrize("name", ["sky", "kernel", "gamma", "bands"])
def test_controls_stay_in_sight_on_a_phone(page, name):
    view = page.locator(f'[data-view="{name}"] svg')
    view.evaluate("svg => svg.scrollIntoView({block: 'center', behavior: 'instant'})")
    drawing, controls = view.bounding_box(), page.locator("#explorer form").bounding_box()
    assert drawing["y"] + drawing["height"] <= controls["y"] <= 801 - controls["height"]


@pytest.mark.browser
@pytest.mark.parametrize("width", [700, 820, 990, 1280])
def test_the_header_does_not_cover_the_controls(page, width):
    page.set_viewport_size({"width": width, "height": 500})
    page.locator('[data-view="bands"]').evaluate("view => view.scrollIntoView()")
    page.wait_for_timeout(300)
    page.evaluate("scrollBy(0, -80)")  # the header comes back when the reader scrolls up
    page.wait_for_function("document.querySelector('#quarto-header.headroom--pinned')")
    header = page.locator("#quarto-header").evaluate("header => header.offsetHeight")
    assert header <= page.locator("#explorer form").bounding_box()["y"] < 500


@pytest.mark.browser
def test_back_keeps_the_settings(page):
    slide_by_keyboard(page, "radius", 20)
    slide_by_keyboard(page, "mmin", 30)
    page.get_by_role("radio", name="B").check()
    before = drawings(page)
    page.get_by_role("link", name="erratum 7").click()
    page.wait_for_url("**/errata.html*")
    page.go_back()
    page.locator('[data-shows="radius"]', has_text="20°").wait_for(timeout=5000)
    assert drawings(page) == before
