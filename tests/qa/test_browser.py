"""The report in a real browser."""

import random
import shutil

import pytest
from qa.scenery import CRS, REGIONS, SCRIPT, write_layer, write_scenery
from tools.samples import POLYGONS, write_set

from srgflow.qa.page import render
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
    """No test may cause a console message, an error, a dialog or a request to a server."""
    page, events = browser.new_page(viewport={"width": 1400, "height": 900}), []
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(str(event)))
    page.on("request", lambda r: r.url.startswith("file:") or events.append(r.url))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert [event for event in events if not event.startswith("data:")] == []


def column(page, table, number):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_text_contents()


def names(page):
    return page.locator("#surrogates tbody a").all_text_contents()


def point_at(page, x, y, size=(6, 6)):
    """The lines at the pointer, which is x and y cells from the image's south-west corner."""
    box = page.locator("#cells").bounding_box()
    across, up = box["width"] * x / size[0], box["height"] * y / size[1]
    page.mouse.move(box["x"] + across, box["y"] + box["height"] - up)
    page.wait_for_selector("#pointer h4")
    page.wait_for_selector("#pointer :text('Reading')", state="detached")
    return [" ".join(line.split()) for line in page.inner_text("#pointer").splitlines() if line]


def open_report(page, srgdesc, *options, position=0):
    srgflow("report", srgdesc, "-o", srgdesc.with_name("a b.html"), *options)
    page.goto("about:blank")
    page.goto(f"{srgdesc.with_name('a b.html').as_uri()}#s{position}")


def test_sorting(page):
    assert column(page, "surrogates", 3) == ["3", "20", "100", "400"]
    page.click("#surrogates th:has-text('Code')")
    page.click("#surrogates th:has-text('Code')")
    assert column(page, "surrogates", 3) == ["400", "100", "20", "3"]
    page.click("#surrogates th:has-text('Regions')")
    assert column(page, "surrogates", 5) == ["0", "3", "4", "4"]
    page.click("#surrogates th:has-text('Name')")
    assert names(page)[2:] == ["People", "Ports"]


def test_search(page):
    for words, codes in {"PORT": ["20"], "census 100": ["100"], "nowhere": []}.items():
        page.fill("#surrogate-search", words)
        assert column(page, "surrogates", 3) == codes
    assert page.text_content("#surrogate-count") == "0 of 4 shown"


def test_a_finding_leads_to_its_regions(page):
    page.click(".concern:has-text('Sum is not 1') a")
    assert page.text_content("#sheet-title") == "Fault Ports (USA 20)"
    assert column(page, "regions", 4)[:3] == [
        "Sum is not 1",
        "No data",
        "Filled; weight off the grid",
    ]
    assert column(page, "regions", 3)[0] == "70%"
    page.click("#views :text('Gap-filling')")
    assert page.locator("#key .keys > span").all_text_contents() == [
        "Filled, though its weight is off the grid: 1",
        "Gap-filled from 100 People: 1",
        "Not gap-filled: 3",
    ]
    fills = page.locator("#outlines path").evaluate_all("paths => paths.map(p => p.style.fill)")
    assert fills[0] == fills[2] == fills[4] and len(set(fills)) == 3
    page.click("#regions tr:has-text('01003')")
    assert "The fallback 100 People" in page.locator("#region dd").all_text_contents()
    page.click("#next")
    assert page.locator("#region dd").all_text_contents()[0] == "1,000 POP"
    page.click("nav :text('Summary')")
    assert page.locator("#verdict").bounding_box()["y"] > 0
    page.go_back()
    page.reload()
    assert page.text_content("#sheet-title").endswith("People (USA 100)")


def test_regions_are_found_by_code_or_by_name_in_any_script(page):
    searches = {
        "da nang": "01001",
        "ĐÀ N": "01001",
        "北京": "01003",
        "قاهر": "01005",
        "1009": "01009",
    }
    for words, code in searches.items():
        page.fill("#region-search", words)
        assert page.locator("#regions tbody small").all_text_contents() == [code]


def test_the_map_tells_what_is_under_the_pointer(page):
    page.click("#surrogates a:text('People')")
    assert page.text_content("#key .caption") == "Weight in the cell: POP"
    assert point_at(page, 1.5, 1.5) == [
        "Column 2, row 2",
        "Region Fraction Weight",
        "Đà Nẵng 01001 0.4000000000 200",
        "Weight here: 200 POP",
        "Đà Nẵng 01001: Cut by the edge",
    ]
    page.mouse.down()
    page.mouse.up()
    assert page.locator("#region dd").all_text_contents()[:3] == [
        "500 POP",
        "40%; 60% lies off it",
        "Its own weight",
    ]
    grid = page.locator("#edge").bounding_box()
    page.click("#zoom-in")
    assert page.locator("#edge").bounding_box()["width"] == pytest.approx(2 * grid["width"], 0.02)


@pytest.mark.parametrize("most_bytes", [10**8, 1], ids=["in the page", "beside it"])
def test_every_value_is_the_files_own(page, tmp_path, monkeypatch, most_bytes):
    """Surrogate 3 has rows of its own, rows of 1 as they are, and rows that 2 no longer has."""
    monkeypatch.setattr(render, "MOST_BYTES", most_bytes)
    rng, cells = random.Random(1), [(x, y) for x in (1, 2, 6) for y in (1, 6)]

    def rows(region, mark=""):
        return [f"{region} {x} {y} {rng.random():.10f}{mark}" for x, y in rng.sample(cells, 4)]

    shared = rows("01003")
    filled = [*rows("01001"), *(f"{row} ! GF: 1" for row in shared), *rows("01005", " ! GF: 2")]
    surrogates = {1: rows("01001") + shared + rows("01005"), 2: rows("01005"), 3: filled}
    open_report(page, write_set(tmp_path, surrogates), position=2)
    assert bool(list(tmp_path.glob("*/*_cells.js"))) == (most_bytes == 1)
    for x, y in cells:
        here = [row.split() for row in filled if row.split()[1:3] == [str(x), str(y)]]
        assert point_at(page, x - 0.5, y - 0.5)[2:] == [f"{row[0]} {row[3]}" for row in here]


def test_pointing_at_polygons_and_at_weights_that_only_cells_have(page, tmp_path):
    srgdesc = write_set(tmp_path, {1: ["1001 1001 0.25", "1001 1003 0.75"]}, POLYGONS)
    (tmp_path / "poly_USA_1.csv").write_text("GEOID,NUMERSUM\n1001,12.5\n1003,37.5\n")
    layer = write_layer(tmp_path / "tracts.gpkg", dict(list(REGIONS.items())[:2]), CRS)
    open_report(page, srgdesc, "--polygons", layer, "FIPS")
    assert point_at(page, 1.5, 0.5, size=(2, 1)) == [
        "Polygon 01003",
        "Region Fraction",
        "01001 0.7500000000",
        "Weight here: 37.5",
    ]


def test_print_has_every_surrogates_record_and_no_controls(page):
    page.emulate_media(media="print")
    assert page.locator("article:visible figure:visible").count() == 4
    assert page.locator("#verdict").is_visible() and page.locator("#inputs").is_visible()
    assert page.locator("input:visible, .buttons:visible").count() == 0
    assert "Outside every region" in page.inner_text("#record-2")


def test_markup_stays_text(page):
    assert names(page) == [SCRIPT, "Ports", "People", "=cmd()"]
    assert page.text_content("#sheet-title") == f"Fault {SCRIPT} (USA 3)"
    assert SCRIPT in page.locator("#regions bdi").all_text_contents()
    page.click("#next")
    assert SCRIPT in page.locator("#facts dd").all_text_contents()
    assert page.title() == "Surrogates for FINE"
    assert page.locator("img").count() == 0


def test_a_page_with_no_maps(page, tmp_path):
    srgdesc = write_set(tmp_path, {1: ["</script><b> 11 1 ! GF: 1"]}, POLYGONS, {1: SCRIPT})
    open_report(page, srgdesc)
    page.click("#regions tbody tr")
    assert page.text_content("#region h3") == "</script><b>"
    assert f"The fallback 1 {SCRIPT}" in page.locator("#region dd").all_text_contents()
    assert page.locator("#figure").is_hidden()
