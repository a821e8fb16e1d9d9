"""The page in a real browser."""

import shutil

import pytest

from tests.conftest import missing
from tests.report.pages import COHORT, Page, counties, odd_cohort, one_group, vital_only

pytestmark = pytest.mark.services

QUIET = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run"),
]
MARKS_IN_EACH_CHART = """() => [...document.querySelectorAll('.chart')].map(
    chart => chart.querySelectorAll('.scatterlayer .point, .barlayer .point, .heatmaplayer image').length)"""
TEXT_OUTSIDE_ITS_CHART = """() => [...document.querySelectorAll('.chart text')].filter(text => {
    const box = text.getBoundingClientRect(), chart = text.closest('.chart').getBoundingClientRect();
    return box.width && (box.left < chart.left - 2 || box.right > chart.right + 2
        || box.top < chart.top - 2 || box.bottom > chart.bottom + 1);
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        missing("no Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Open a page offline. The test fails on any console error, dialog or request."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(120_000)

    def open_page(page, width=1200):
        tab, own = context.new_page(), (page.path.as_uri(), "data:", "blob:")
        tab.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        tab.set_viewport_size({"width": width, "height": 900})
        tab.goto(page.path.as_uri())
        tab.wait_for_selector("body[data-drawn]")
        return tab

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(
    params=[
        "us2017_page",
        "demo_page",
        "state_page",
        "states_page",
        vital_only,
        odd_cohort,
        counties,
        one_group,
    ]
)
def any_page(request, tmp_path):
    if callable(request.param):
        return Page(request.param(tmp_path), tmp_path / "page.html")
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("width", [375, 1200])
def test_every_chart_is_drawn_and_nothing_scrolls_sideways(visit, any_page, width):
    tab = visit(any_page, width)
    marks = tab.evaluate(MARKS_IN_EACH_CHART)
    assert len(marks) == len(any_page.figures)
    assert min(marks) > 0
    assert tab.evaluate(TEXT_OUTSIDE_ITS_CHART) == []
    tab.evaluate("() => document.querySelectorAll('details').forEach(each => each.open = true)")
    assert tab.locator("figure table:visible").count() == len(marks)
    assert tab.evaluate("() => document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [375, 1200])
def test_a_tile_s_words_stay_on_their_tile(visit, state_page, width):
    chart = (
        visit(state_page, width).locator("figure", has_text="Life expectancy at birth: map").locator(".chart")
    )
    boxes = chart.locator(".annotation-text").evaluate_all(
        "all => all.map(text => text.getBoundingClientRect())"
    )
    assert len(boxes) == 51
    assert max(box["width"] for box in boxes) < chart.bounding_box()["width"] / 11
    assert max(box["height"] for box in boxes) < chart.bounding_box()["height"] / 8


def test_each_drawn_chart_of_the_demo_says_synthetic(visit, demo_page):
    tab = visit(demo_page)
    assert tab.locator(".chart", has_text="SYNTHETIC DATA").count() == len(demo_page.figures)


def test_labels_are_drawn_as_the_text_that_they_are(visit, tmp_path):
    tab = visit(Page(odd_cohort(tmp_path), tmp_path / "page.html"))
    assert COHORT in tab.locator("#cohort-1 h2").inner_text()
    drawn = "".join("".join(tab.locator(".ytick text").all_text_contents()).split())
    for label in ("<script>alert(1)</script>", "=cmd()", "<b>bold</b>", "&lt;i&gt;%{x}$x${{7*7}}"):
        assert label in drawn
    assert tab.locator(".chart a, main img").count() == 0


def test_charts_follow_the_window_and_fit_the_paper(visit, us2017_page):
    tab = visit(us2017_page)
    widest = "() => Math.max(...[...document.querySelectorAll('.chart svg')].map(svg => svg.clientWidth))"
    assert tab.evaluate(widest) > 1000
    tab.evaluate("() => dispatchEvent(new Event('beforeprint'))")
    assert 600 < tab.evaluate(widest) <= 700
    tab.evaluate("() => dispatchEvent(new Event('afterprint'))")
    tab.set_viewport_size({"width": 375, "height": 800})
    tab.wait_for_function(f"() => ({widest})() < 375")
