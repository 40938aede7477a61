"""The report in a real browser."""

import itertools
import os
import re
import shutil

import pytest
from support import SHARED, needs_shared
from test_html_cases import CASES, HOSTILE, case

from ausgleich import Adjustment, handles
from ausgleich.reports.html import html_report

POINTS = "[data-key=points]"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if found is None:
        pytest.skip("there is no chromium on PATH")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with api.sync_playwright() as playwright:
        # Playwright passes --no-sandbox unless it is asked for the sandbox.
        running = playwright.chromium.launch(
            executable_path=found, args=flags, chromium_sandbox=not root
        )
        yield running
        running.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's page; it must raise no error and ask for nothing but itself."""
    page = browser.new_page(viewport={"width": 1100, "height": 1000}, offline=True)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request))

    def opened(result):
        (file := tmp_path / "report.html").write_text(
            html_report(handles.contents(result)), encoding="utf-8"
        )
        page.goto(file.as_uri())
        return page

    yield opened
    page.close()
    assert not faults


def settled(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page


def first_cells(page, table=POINTS):
    return page.locator(f"{table} tbody tr:visible td:first-child").all_text_contents()


def boxes(page, selector):
    script = "(all) => all.map((each) => each.getBoundingClientRect().toJSON())"
    return settled(page).eval_on_selector_all(selector, script)


def check_labels(page, fewest):
    labels = boxes(page, "#map [data-layer=labels] text")
    assert len(labels) >= fewest
    for a, b in itertools.combinations(labels, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        assert across <= 0 or min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) <= 0


def test_every_page_runs_and_fits_the_width_of_a4(show):
    for name in CASES:
        page = show(case(name))
        if page.locator("#map").count():
            page.evaluate("document.getElementById('zoom-in').click()")
        settled(page).emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 1000})
        assert page.evaluate("document.documentElement.scrollWidth") <= 680, name


def test_tables_sort_and_filter(show):
    page = show(case("bridge"))
    header = page.locator(f"{POINTS} th").nth(2)
    for expected in ("A N1 N3 C N2 B", "B N2 C N3 N1 A", "A B C N1 N2 N3"):
        header.click()
        assert first_cells(page) == expected.split()
    page.fill(f"{POINTS} input", "n")
    assert first_cells(page) == ["N1", "N2", "N3"]
    assert "3 of 6 rows match" in page.inner_text(f"{POINTS} .count")


def test_long_tables_are_folded_on_the_screen_and_whole_on_paper(show):
    page = show(case("long loop"))
    assert len(first_cells(page)) == 50
    assert "first 50 of 600" in page.inner_text(f"{POINTS} .count")
    page.emulate_media(media="print")
    assert len(first_cells(page)) == 600
    size = re.search(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)", page.pdf(prefer_css_page_size=True))
    assert list(map(float, size.groups())) == pytest.approx([595, 842], abs=1)
    page.emulate_media(media="screen")
    page.click(f"{POINTS} >> text=Show all")
    assert len(first_cells(page)) == 600


def test_the_map_pans_zooms_and_returns(show):
    page = show(case("bridge"))

    def sights():
        (box,), (sheet,) = boxes(page, "#map [data-lines]"), boxes(page, "#map")
        return [box["x"] - sheet["x"], box["width"]]

    left, width = sights()
    page.locator("#map").hover()
    page.mouse.down()
    (sheet,) = boxes(page, "#map")
    page.mouse.move(sheet["x"] + sheet["width"] / 2 + 60, 500)
    page.mouse.up()
    assert sights() == pytest.approx([left + 60, width], abs=2)
    page.click("#zoom-in")
    assert sights()[1] == pytest.approx(2 * width, abs=4)
    assert page.text_content("[data-layer=ground-bar]") == "50 m"
    page.click("#zoom-reset")
    assert sights() == pytest.approx([left, width], abs=2)


def test_map_and_tables_are_linked(show):
    page = show(case("bridge"))
    page.click(f"{POINTS} td:text-is('N2')")
    assert "point N2" in page.inner_text("#selection")
    (ring,) = boxes(page, "[data-layer=selection] path")
    page.click("#selection-clear")
    page.mouse.click(ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2)
    assert first_cells(page) == ["N2"]
    sights = page.locator("[data-key=observations] tbody tr:visible").all_text_contents()
    assert len(sights) == 10
    assert all("N2" in row for row in sights)
    page.keyboard.press("Escape")
    assert len(first_cells(page)) == 6


def test_hostile_ids_do_not_run(show):
    page = show(case("hostile"))
    for name in HOSTILE[:3]:
        page.fill("#find-point", name)
        page.press("#find-point", "Enter")
        assert name in settled(page).inner_text("#selection")
    assert page.evaluate("[window.hit ?? 0, document.images.length]") == [0, 0]


@needs_shared
def test_labels_do_not_pile_up_on_the_railway(show):
    file = SHARED / "networks/given/railway-survey-with-aproximate-xy.gkf"
    page = show(Adjustment.from_file(file).solve())
    check_labels(page, 20)
    page.fill("#find-point", "95054")
    page.press("#find-point", "Enter")
    check_labels(page, 5)
    assert "95054" in page.locator("#map [data-layer=labels] text").all_text_contents()
