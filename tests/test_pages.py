"""The dashboard and the report, in Chromium."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.conftest import unavailable
from tests.support import browser
from tests.support.data import json_lines, order, with_crazes, write_lines
from tests.support.process import cli

MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    if not browser.executable():
        unavailable("these tests need Chromium on the PATH")
    with browser.chromium() as chromium:
        page = chromium.new_page()
        page.asked_for, mishaps = [], []
        page.on("request", lambda request: page.asked_for.append(request.url))
        page.on("dialog", mishaps.append)
        page.on("pageerror", mishaps.append)
        yield page
        assert not mishaps


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    return page.evaluate("document.documentElement.scrollWidth") <= 360


def marked_up_orders():
    records = with_crazes(360, [300])
    records[300]["items"][0]["name"] = MARKUP
    return records


def test_the_dashboard_updates_searches_and_opens_a_bundle(start, page):
    process, records = start("run - --window 200 --every 20 --http 0"), marked_up_orders()
    page.goto(process.url)
    rows = page.locator("#bundles .row")
    expect(page.get_by_text("Waiting for the first snapshot")).to_be_visible()
    process.feed(json_lines(records[:300]))
    expect(rows).to_have_count(4)
    process.feed(json_lines(records[300:]) + "{oops\n")
    expect(rows.first).to_contain_text(f"{MARKUP} + y0")
    expect(page.locator("#alerts")).to_contain_text(MARKUP)
    expect(page.locator("#tiles")).to_contain_text("Rejected1")
    assert fits_a_phone(page)

    page.get_by_label("Find a product").fill("ONERROR")
    expect(rows).to_have_count(1)
    rows.first.click()
    expect(page.locator("#detail-title")).to_have_text(f"{MARKUP} + y0")
    expect(page.locator("#detail svg .line")).to_have_count(1)
    assert page.locator("img[src=x]").count() == 0
    assert all(url.startswith(process.url) for url in page.asked_for)

    process.finish()
    expect(page.locator("#state")).to_have_text("offline")


def test_the_dashboard_has_a_picker_for_groups_and_marks_an_incomplete_list(start, page):
    process = start("run - --group-by store --every 2 --min-amount 0 --max-patterns 50 --http 0")
    large = {f"i{n}": 1 for n in range(20)}
    process.feed(
        json_lines([order(1, 0, {"store": "a"}, tea=1), order(2, 0, {"store": "b"}, **large)])
    )
    page.goto(process.url)
    expect(page.locator("#bundles")).to_contain_text("tea")
    expect(page.locator("#notices")).to_be_empty()
    page.get_by_label("Group").select_option("b")
    expect(page.locator("#notices")).to_contain_text("Incomplete")


def test_the_report_stands_alone(page):
    cli("mine --report report.html", write_lines("orders.jsonl", marked_up_orders()))
    page.goto(Path("report.html").absolute().as_uri())
    expect(page.locator("summary").first).to_contain_text(f"{MARKUP} + y0")
    assert page.locator("summary svg rect").count() > 30
    assert (page.locator("img").count(), len(page.asked_for)) == (0, 1)
    assert fits_a_phone(page)
