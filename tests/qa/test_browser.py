"""The report in a real browser."""

import shutil

import pytest
from qa.scenery import SCRIPT, write_scenery
from tools.samples import POLYGONS, write_set

from support.command import srgflow

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("no Chromium is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Moved away from its set and its maps, as when it is sent to someone."""
    folder = tmp_path_factory.mktemp("set")
    srgflow("report", write_scenery(folder), "-o", folder / "report.html")
    return (folder / "report.html").rename(tmp_path_factory.mktemp("alone") / "report.html")


@pytest.fixture
def page(browser, report):
    """No test may cause a console message, an error, a dialog or a request."""
    page, events = browser.new_page(viewport={"width": 1400, "height": 900}), []
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(str(event)))
    page.on("request", lambda r: r.is_navigation_request() or events.append(r.url))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert [event for event in events if not event.startswith("data:")] == []


def column(page, table, number):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_text_contents()


def test_sorting(page):
    assert column(page, "surrogates", 3) == ["3", "20", "100", "400"]
    page.click("#surrogates th:has-text('Code')")
    page.click("#surrogates th:has-text('Code')")
    assert column(page, "surrogates", 3) == ["400", "100", "20", "3"]
    page.click("#surrogates th:has-text('Regions')")
    assert column(page, "surrogates", 5) == ["0", "3", "4", "4"]
    page.click("#surrogates th:has-text('Name')")
    assert column(page, "surrogates", 4)[2:] == ["People", "Ports"]


def test_search(page):
    for words, codes in {"PORT": ["20"], "census 100": ["100"], "nowhere": []}.items():
        page.fill("#surrogate-search", words)
        assert column(page, "surrogates", 3) == codes
    assert page.text_content("#surrogate-count") == "0 of 4 shown"


def test_a_finding_leads_to_its_regions(page):
    page.click(".concern:has-text('Sum is not 1') a")
    assert page.text_content("#sheet-title") == "Ports (USA 20)"
    assert column(page, "regions", 1) == ["01005", "01009", "01007", "01001", "01003"]
    assert column(page, "regions", 3)[0] == "0.700000"
    page.click("#views :text('Gap-filling')")
    assert page.locator("#tally-fill li").all_text_contents() == [
        "1Filled, though its weight is off the grid",
        "1Gap-filled from 100 People",
        "3Not gap-filled",
    ]
    fills = page.locator("#outlines path").evaluate_all("paths => paths.map(p => p.style.fill)")
    assert fills[0] == fills[2] == fills[4] and len(set(fills)) == 3
    page.fill("#region-search", "people")
    page.click("#regions th:has-text('Region')")
    assert column(page, "regions", 1) == ["01003", "01007"]
    page.click("#next")
    assert page.text_content("#sheet-title") == "People (USA 100)"
    page.reload()
    assert page.text_content("#sheet-title") == "People (USA 100)"


def test_the_map_tells_what_is_under_the_pointer(page):
    page.click("#surrogates a:text('People')")
    grid = page.locator("#edge").bounding_box()
    page.mouse.move(grid["x"] + grid["width"] * 1.5 / 6, grid["y"] + grid["height"] * 4.5 / 6)
    expected = "Column 2, row 2 · 0.3 to 0.5 · Region 01001: Cut by the edge, sum 0.400000"
    assert page.text_content("#pointer") == expected
    page.click("#views :text('Weight')")
    assert page.text_content("#caption").startswith("Weight in the cell")
    page.click("#views :text('Sums')")
    assert page.locator("#legend > span").all_text_contents()[:2] == ["No data", "Cut by the edge"]
    page.click("#zoom-in")
    assert page.locator("#edge").bounding_box()["width"] == pytest.approx(2 * grid["width"], 0.02)


def test_markup_stays_text(page):
    assert column(page, "surrogates", 4) == [SCRIPT, "Ports", "People", "=cmd()"]
    assert page.text_content("#sheet-title") == f"{SCRIPT} (USA 3)"
    page.click("#next")
    assert SCRIPT in page.locator("#facts dd").all_text_contents()
    assert page.title() == "Surrogates for FINE"
    assert page.locator("img").count() == 0


def test_a_page_with_no_maps(page, tmp_path):
    srgdesc = write_set(tmp_path, {1: ["</script><b> 11 1 ! GF: 1"]}, POLYGONS, {1: SCRIPT})
    srgflow("report", srgdesc, "-o", tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    page.click("#regions tbody tr")
    assert column(page, "regions", 1) + column(page, "regions", 4) == [
        "</script><b>",
        f"1 {SCRIPT}",
    ]
    assert page.locator("#figure").is_hidden()
