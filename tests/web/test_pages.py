"""The dashboard and the report, in Chromium."""

import re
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
    rows = page.locator("#bundles button")
    expect(page.get_by_text("Waiting for the first snapshot")).to_be_visible()
    process.feed(json_lines(records[:300]))
    expect(rows).to_have_count(4)
    process.feed(json_lines(records[300:]) + "{oops\n")
    expect(rows.first).to_contain_text(f"{MARKUP} + y0")
    expect(rows.first).to_contain_text("times as often as chance gives")
    expect(rows.first).to_contain_text("rising")
    expect(page.locator("#earner-card")).to_be_hidden()
    expect(page.locator("#alerts")).to_contain_text(MARKUP)
    expect(page.locator("#alerts")).to_contain_text("where none is usual")
    expect(page.locator("#tiles")).to_contain_text("Rejected1")
    expect(page.locator("#subtitle")).to_contain_text(re.compile(r"newest order \d+ \w+ ago"))
    assert fits_a_phone(page)

    page.get_by_label("Find a product").fill("ONERROR")
    expect(rows).to_have_count(1)
    rows.first.click()
    expect(page.locator("#detail-title")).to_have_text(f"{MARKUP} + y0")
    detail = page.locator("#detail")
    expect(detail).to_contain_text("Against chance")
    expect(detail).to_contain_text(f"{MARKUP}1,200.00")
    expect(detail).to_contain_text(f"Of those who buy {MARKUP}, 100% also buy y0.")
    expect(detail).to_contain_text(f"Of those who buy y0, 100% also buy {MARKUP}.")
    expect(detail.locator("svg rect")).to_have_count(30)
    page.keyboard.press("Escape")
    expect(page.locator("#partners")).to_contain_text(f"Of those who buy {MARKUP} (30 orders)")
    page.locator("#partners button", has_text="y0").click()
    expect(page.locator("#partners button").first).to_contain_text(MARKUP)
    expect(page.locator("#trends button")).to_contain_text([f"▲{MARKUP}Since 05:00 UTC"])
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    assert f"x0 + y0,{MARKUP} + y0,30," in Path(download.value.path()).read_text("utf-8-sig")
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
    process.feed(json_lines([order(n, n, {"store": f"z{MARKUP}"}, tea=1) for n in (3, 4)]))
    page.goto(process.url)
    expect(page.locator("#overview .names")).to_contain_text([f"z{MARKUP}", "a", "b"])
    assert fits_a_phone(page)
    page.locator("#overview button").nth(1).click()
    expect(page.locator("#earners")).to_contain_text("tea")
    assert "bundle" not in page.locator("body").inner_text().lower()
    expect(page.locator("#notices")).to_be_empty()
    page.get_by_label("Group").select_option("b")
    expect(page.locator("#notices")).to_contain_text("Incomplete")


def test_the_dashboard_has_a_picker_for_queries_and_marks_partners_beyond_chance(start, page):
    Path("a.toml").write_text("[queries.all]\n[queries.last-ten]\nwindow = 10")
    process = start("run - --config a.toml --every 360 --http 0")
    process.feed(json_lines(marked_up_orders()))
    page.goto(process.url)
    expect(page.locator("#tiles")).to_contain_text("Orders in window360")
    expect(page.locator("#partners button").first).to_contain_text("100%beyond chance")
    expect(page.locator("#partners button").nth(1)).to_contain_text("may be chance")
    page.get_by_label("Query").select_option("last-ten")
    expect(page.locator("#tiles")).to_contain_text("Orders in window10")
    assert fits_a_phone(page)
    page.reload()
    expect(page.get_by_label("Query")).to_have_value("last-ten")
    page.go_back()
    expect(page.locator("#tiles")).to_contain_text("Orders in window360")


def test_a_report_of_groups_has_a_part_for_each(page):
    records = [
        own | {"store": [MARKUP, "b"][n % 3 == 0]} for n, own in enumerate(marked_up_orders())
    ]
    cli("mine --report report.html --group-by store", write_lines("a.jsonl", records))
    page.goto(Path("report.html").absolute().as_uri())
    expect(page.locator(".group > summary")).to_contain_text([f"{MARKUP} 240 t", "b 120 t"])
    page.locator(".group > summary").last.click()
    expect(
        page.locator(".group").last.get_by_role("heading", name="What sells together?")
    ).to_be_visible()
    assert page.locator("img").count() == 0
    assert fits_a_phone(page)


def test_a_tiny_shop_sees_its_top_earners_and_why_there_are_no_alerts(start, page):
    process = start("run - --every 3 --http 0")
    process.feed(json_lines([order(n, n, **{MARKUP: 2, "tea": 3}) for n in range(3)]))
    page.goto(process.url)
    expect(page.locator("#no-rows")).to_contain_text("Nothing sells together beyond chance yet")
    expect(page.locator("#earners-title")).to_have_text("Top earners")
    expect(page.locator("#earners")).to_contain_text(f"{MARKUP} + tea")
    expect(page.locator("#bundle-card")).to_be_hidden()
    expect(page.locator("#learning")).to_be_visible()
    assert fits_a_phone(page)
    page.get_by_label("Find a product").fill(f"no {MARKUP} such")
    expect(page.locator("#no-rows")).to_contain_text(f"Nothing listed has “no {MARKUP} such”")


def test_the_dashboard_shows_single_products_beside_bundles(start, page):
    process = start("run - --min-length 1 --every 360 --http 0")
    process.feed(json_lines(marked_up_orders()))
    page.goto(process.url)
    expect(page.locator("#bundles button").first).to_contain_text(f"{MARKUP} + y0")
    expect(page.locator("#earners-title")).to_have_text("Top single products")
    expect(page.locator("#earners")).to_contain_text(MARKUP)
    expect(page.locator("#earners")).not_to_contain_text("+")


def test_a_report_without_bundles_says_so(page):
    records = [order(n, n, **{MARKUP: 2, "tea": 3}) for n in range(3)]
    cli(
        "mine --report report.html --exclude", [f"</code>{MARKUP}"], write_lines("a.jsonl", records)
    )
    page.goto(Path("report.html").absolute().as_uri())
    expect(page.locator("h1")).to_have_text("Top earners")
    expect(page.locator(".notice")).to_contain_text("sells together beyond chance yet")
    expect(page.locator("#earners summary")).to_contain_text(f"{MARKUP} + tea")
    assert page.locator("img, #bundles").count() == 0


def test_the_report_stands_alone(page):
    cli("mine --report report.html", write_lines("orders.jsonl", marked_up_orders()))
    page.goto(Path("report.html").absolute().as_uri())
    best = page.locator("#bundles details").first
    expect(best).to_contain_text(f"{MARKUP} + y0")
    expect(best).to_contain_text("30 orders · together")
    best.click()
    expect(best.get_by_text(f"{MARKUP} earned 1,200.00")).to_be_visible()
    expect(best.get_by_text(f"Of those who buy y0, 100% also buy {MARKUP}.")).to_be_visible()
    expect(page.locator("#trends")).to_contain_text(f"{MARKUP}Since 05:00 UTC on Monday 2 March")
    expect(page.locator("#partners")).to_contain_text(f"100% also buy {MARKUP}")
    assert page.locator("summary svg rect").count() > 30
    assert (page.locator("img").count(), len(page.asked_for)) == (0, 1)
    assert fits_a_phone(page)


def test_counts_are_not_shown_as_earnings(start, page):
    records = [{"id": n, "timestamp": n, "items": ["tea", "mug"]} for n in range(3)]
    process = start("run - --every 3 --http 0")
    process.feed(json_lines(records))
    page.goto(process.url)
    expect(page.locator("#tiles")).to_contain_text("Count in window")
    expect(page.locator("#earner-card .heading")).to_contain_text("Share of orders")
    assert not re.search(r"\bearn", page.locator("body").inner_text().lower())
    cli("mine --report report.html", write_lines("a.jsonl", records))
    page.goto(Path("report.html").absolute().as_uri())
    expect(page.locator(".tiles")).to_contain_text("Count6")
    assert not re.search(r"\bearn", page.locator("body").inner_text().lower())
