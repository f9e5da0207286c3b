"""Reports in headless Chromium. `.ci/browser` installs what these need, and then none may skip."""

import os
import shutil

import pandas as pd
import pytest

from gpuval.cli import main
from tests.report.reading import AWKWARD, write_sites

NAMES = [*AWKWARD, *(f"site {i}" for i in range(4994))]


@pytest.fixture(scope="module")
def browser():
    go_without = pytest.fail if os.environ.get("GPUVAL_REQUIRE_BROWSER") else pytest.skip
    programs = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if (program := next(filter(None, programs), None)) is None:
        go_without("Chromium is not on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        go_without("playwright is not installed")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as b:
        yield b


@pytest.fixture(scope="module")
def folder(browser, tmp_path_factory):
    """The report and results of 10,000 series, one of which cannot be tested."""
    folder = tmp_path_factory.mktemp("browser")
    file = write_sites(folder / "sites.csv", NAMES, n=12)
    frame = pd.read_csv(file)
    frame.assign(guess=frame["guess"].mask(frame["site"] == "site 7")).to_csv(file, index=False)
    options = ["--by", "site", "--predicted", "predicted,guess", "--permutations", "99"]
    outputs = ["--output", str(folder / "out.parquet"), "--report", str(folder / "report.html")]
    with pytest.raises(SystemExit) as stop:
        main(["evaluate", str(file), *options, "--seed", "1", *outputs])
    assert not stop.value.code
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return pd.read_parquet(folder / "out.parquet")


@pytest.fixture
def page(browser, folder):
    """Each test also shows that the page fetched nothing, logged nothing and ran no name."""
    address, requests, errors = (folder / "report.html").as_uri(), [], []
    with browser.new_page() as page:
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(address)
        yield page
        assert page.evaluate("window.ran") is None
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []


def column(page, name):
    heads = page.locator(".listing th").all_text_contents()
    return page.locator(f".listing td:nth-child({heads.index(name) + 1})").all_text_contents()


def sort_by(page, name):
    page.locator(".listing th").get_by_text(name, exact=True).click()


def test_it_opens_with_every_plot_and_few_elements(page):
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 16
    assert min(widths) > 0
    assert page.evaluate("document.querySelectorAll('*').length") < 1000
    assert page.locator("output").inner_text() == "Rows 1–15 of 10,000"
    assert column(page, "site")[:12:2] == AWKWARD


def test_sorting_is_by_value_with_missing_values_last(page, results):
    for ascending in (True, False):
        sort_by(page, "nse")
        expected = results["nse"].sort_values(ascending=ascending).head(15)
        assert list(map(float, column(page, "nse"))) == pytest.approx(list(expected), rel=1e-3)
    page.get_by_role("searchbox").fill("guess 7 site")
    page.get_by_role("combobox").select_option("undetermined")
    assert (column(page, "site"), column(page, "nse")) == (["site 7"], ["–"])


def test_filters_combine(page, results):
    page.get_by_role("combobox").select_option("invalidated")
    page.get_by_role("searchbox").fill("GUESS count>=50")
    rows = results.query("strict_verdict == 'invalidated' and model == 'guess' and count >= 50")
    assert f"of {len(rows):,}, filtered from 10,000" in page.locator("output").inner_text()
    assert column(page, "site") == list(rows["site"].head(15))
    page.get_by_role("combobox").select_option("")
    page.get_by_role("searchbox").fill("=1+1")
    assert column(page, "site") == ["=1+1"] * 2
    page.get_by_role("searchbox").fill("(no such.*")
    assert page.locator("output").inner_text() == "No row matches"


def test_paging(page, results):
    assert page.get_by_role("button", name="Previous").is_disabled()
    page.get_by_role("button", name="Next").click()
    assert column(page, "site") == list(results["site"][15:30])
    page.get_by_role("button", name="More").click()
    page.get_by_role("button", name="Previous").click()
    assert column(page, "site") == list(results["site"][:60])


def test_a_phone_scrolls_the_table_not_the_page(page):
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_without_scripts_the_first_rows_show(browser, folder):
    with browser.new_page(java_script_enabled=False) as page:
        page.goto((folder / "report.html").as_uri())
        assert column(page, "site")[:12:2] == AWKWARD
        assert "The rest need JavaScript" in page.locator("output").inner_text()
        assert not page.locator("input").is_visible()
