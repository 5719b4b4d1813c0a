import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import networkx as nx
import pytest
from playwright.sync_api import expect

from stream_comm.engine.settings import Settings
from stream_comm.files.writing.results import write_results
from tests.browsing import figure, find, middle_of_the_map, opened, part, rows
from tests.files.planted import planted
from tests.service.http.serving import (
    DAY,
    TOKEN,
    clique,
    group,
    serving,
    shop,
    three_levels,
    two_groups,
)
from tests.streams import wait_until, write_events

pytestmark = pytest.mark.slow

MARKUP = [
    "<script>alert(1)</script>",
    "</script><img src=x onerror=alert(1)>",
    "<!--",
    "=1+1",
    "{x}",
]


def test_the_page_follows_the_stream(browser):
    with serving() as served, opened(browser, served.address) as page:
        expect(page.locator("#panel")).to_contain_text("No communities yet")
        served.send(two_groups())
        expect(figure(page, "Communities")).to_have_text("2")
        expect(page.locator("#story .birth")).to_have_count(2)
        for chart in ("Modularity", "Events a second", "Lag"):
            expect(page.locator(".chart", has_text=chart)).to_be_visible()

        served.send([{"op": "remove", "node": node} for node in group("b", 10)])
        expect(page.locator("#story .event").first).to_contain_text("is gone")
        expect(page.locator(".lane a.death")).to_have_count(1)

        def points_at_the_last_community():
            page.mouse.move(*middle_of_the_map(page))
            return "13 members" in page.locator("#tip").text_content()

        wait_until(points_at_the_last_community)
        page.mouse.click(*middle_of_the_map(page))
        expect(page.locator(".title")).to_have_text(f"#{served.home('a0')}")
        expect(page.locator("#panel")).to_contain_text("13 members")


def test_a_node_is_found_and_pinned_with_the_token(browser):
    with serving(token=TOKEN) as served, opened(browser, served.address, ["401"]) as page:
        served.send(two_groups(shared="in/both?"))
        find(page, "BOTH")
        expect(page.locator(".title")).to_have_text("in/both?")
        expect(rows(page, "communities")).to_have_count(2)
        expect(page.locator("#panel")).to_contain_text("weight 12")
        page.get_by_label("Label").fill("physics")
        page.keyboard.press("Enter")
        page.get_by_label("token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator("#panel")).to_contain_text("Pinned to physics")
        (seed,) = served.get("seeds")["items"]
        assert seed == {"node": "in/both?", "name": None, "labels": ["physics"]}
        page.get_by_role("link", name="All communities").click()
        expect(page.locator("#panel .named", has_text="physics")).to_be_visible()
        page.go_back()
        page.get_by_role("button", name="Unpin from physics").click()
        expect(page.locator("#panel")).to_contain_text("Not pinned")


def test_the_page_goes_back_in_time_and_says_what_became_of_things(browser, week):
    a, b, c = week.ids.values()
    with opened(browser, week.address) as page:
        panel = page.locator("#panel")
        expect(page.locator("#lanes-axis")).to_contain_text("5 Jan, 00:00")
        expect(page.locator("#flows title", has_text=f"1 went from #{a} to #{b}")).to_have_count(1)
        find(page, "a0")
        expect(rows(page, "neighbors").first).to_contain_text("b3")
        expect(part(page, "records").locator("a.named")).to_have_text([f"#{b}", f"#{a}"])

        find(page, "c2")
        expect(panel).to_contain_text(f"It left the graph: 7 Jan, 00:00. Its last home was #{c}")
        find(page, f"#{c}")
        expect(panel).to_contain_text("Its members left the graph")
        expect(rows(page, "moves").filter(has_text="gone")).to_have_count(6)

        page.get_by_label("Time", exact=True).fill("0")
        expect(figure(page, "Communities")).to_have_text("3")
        expect(page.locator(".chart:has(h2:text('Communities')) b")).to_have_text("3")
        page.reload()
        expect(panel).to_contain_text("6 members")
        page.get_by_role("link", name="All communities").click()
        expect(rows(page, "changes").first).to_contain_text("6 left")
        page.get_by_role("button", name="Back to now").click()
        expect(figure(page, "Communities")).to_have_text("2")


def test_a_log_that_counts_from_zero_has_days_and_an_exact_id_comes_first(browser):
    with serving() as served, opened(browser, served.address) as page:
        served.send(clique(["1", "10", "100"], ts=0))
        served.send([{"op": "remove", "node": "1", "ts": 2.5 * DAY}])
        expect(figure(page, "Event time")).to_have_text("day 2, 12:00:00")
        expect(page.locator("#lanes-axis")).to_contain_text("day 1, 06:00")
        find(page, "1")
        expect(page.locator("#panel")).to_contain_text("It left the graph: day 2, 12:00")


def test_on_a_phone_a_report_names_its_input_and_nothing_covers_its_warning(browser, cli, tmp_path):
    edges = nx.gnm_random_graph(200, 900, seed=0).edges
    events = [{"source": u, "target": v, "ts": 0} for u, v in edges]
    cli("replay", write_events(tmp_path / "<b>.jsonl", events), "--window", "2d", "--out", tmp_path)
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        page.set_viewport_size({"width": 360, "height": 740})
        expect(page.locator("#about")).to_contain_text("From <b>.jsonl · window 2d")
        expect(page.locator("#map-note")).to_contain_text("no clear structure")
        note, zoom = (page.locator(it).bounding_box() for it in ("#map h2", "#zoom"))
        assert note["x"] + note["width"] <= zoom["x"]
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def zoom_down_to_a_circle_and_back(page):
    rows(page, "groups").first.click()
    for size, held in (36, 3), (12, 2):
        expect(page.locator("#panel")).to_contain_text(f"{size} members")
        expect(rows(page, "held")).to_have_count(held)
        rows(page, "held").first.click()
    expect(page.locator("#panel")).to_contain_text("6 members")
    members = page.locator("#panel .row[href^='#node']")
    expect(members).to_have_count(6)
    page.mouse.move(*middle_of_the_map(page))
    expect(page.locator("#tip")).to_contain_text(f"{page.locator('.title').inner_text()} 6 members")
    members.first.click()
    expect(page.locator("#panel")).to_contain_text("Its communities")
    rows(page, "around").first.click()
    expect(page.locator("#panel")).to_contain_text("36 members, a group")


def test_the_page_zooms_through_the_levels(browser):
    with serving() as served:
        served.send(three_levels())
        with opened(browser, served.address) as page:
            zoom_down_to_a_circle_and_back(page)


def test_the_report_zooms_through_the_levels(browser, cli, tmp_path):
    assert (
        cli("replay", write_events(tmp_path / "in.jsonl", three_levels()), "--out", tmp_path).status
        == 0
    )
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        zoom_down_to_a_circle_and_back(page)


def markup_stays_text(page):
    page.locator("#panel .row", has_text=MARKUP[1]).first.click()
    expect(page.locator(".title")).to_have_text(MARKUP[1])
    for name in MARKUP:
        page.get_by_label("Find a node").fill(name)
        rows(page, "found").filter(has_text=name).click()
        expect(page.locator("#panel")).to_contain_text("Its communities")
        expect(page.locator(".title")).to_have_text(name)
    assert page.locator("img").count() == 0 and page.locator("script").count() == 2


def test_markup_stays_text_in_the_page(browser):
    with serving() as served:
        served.send([*clique(MARKUP), {"op": "seed", "node": "=1+1", "labels": [MARKUP[1]]}])
        with opened(browser, served.address) as page:
            markup_stays_text(page)


def test_markup_stays_text_in_the_report(browser, tmp_path):
    cover, edges = planted(3, 10, 100, MARKUP, {10: MARKUP[1]})
    write_results(tmp_path, cover, {"nodes": 30}, edges)
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        expect(figure(page, "Nodes")).to_have_text("30")
        markup_stays_text(page)


def test_ten_thousand_communities_can_be_searched_and_pointed_at(browser, tmp_path):
    cover, edges = planted(10_050, 5, 60_000)
    write_results(tmp_path, cover, {}, edges)
    assert (tmp_path / "report.html").stat().st_size < 3_000_000
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        expect(page.locator("#map-note")).to_contain_text("10,000 largest of 10,050")
        assert page.locator("*").count() < 1000
        find(page, "#4321")
        expect(page.locator(".title")).to_have_text("#4321")
        page.mouse.move(*middle_of_the_map(page))  # where the camera has flown
        expect(page.locator("#tip")).to_contain_text("#4321")


def test_the_api_docs_work_with_nothing_from_outside(browser, served):
    with opened(browser, served.address + "docs") as page:
        page.get_by_text(re.compile("/status")).click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"communities": 2')


def test_a_page_from_another_site_can_neither_write_nor_read(browser, served, tmp_path):
    before = served.pipeline.resolved_at
    files = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as site, browser.new_page() as page:
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        page.goto(f"http://localhost:{site.server_port}/")
        api = served.address + "api/v1/"
        read = "url => fetch(url).then(() => 'read', () => 'refused')"
        assert page.evaluate(read, api + "status") == "refused"
        page.set_content(f'<form method="post" action="{api}resolve"><button>Go</button></form>')
        page.get_by_role("button").click()
        expect(page.locator("body")).to_contain_text("another site")
        site.shutdown()
    assert served.pipeline.resolved_at == before


def test_a_two_mode_community_lists_each_kind_on_the_page_and_in_the_report(browser, cli, tmp_path):
    file = write_events(tmp_path / "shop.jsonl", shop())
    cli("replay", file, "--bipartite", "user,item", "--out", tmp_path)
    with serving(settings=Settings(bipartite="user,item")) as served:
        served.send(shop())
        for address in served.address, (tmp_path / "report.html").as_uri():
            with opened(browser, address) as page:
                page.locator("#panel a.row", has_text="with item:0").click()
                expect(page.locator("#panel")).to_contain_text("8 members (user 6, item 2)")
                items = rows(page, "members1").locator(".square")
                expect(items).to_have_text(["item:0", "item:1"])
                expect(rows(page, "members").locator(".round")).to_have_count(6)
