"""Each list of the page tells its total and leads to all its rows, and each figure is exact."""

import pytest
from playwright.sync_api import expect

from stream_comm.display.node_table import NodeTable
from tests.browsing import find, opened, part, rows
from tests.service.http.serving import DAY, MONDAY, clique, group, serving
from tests.streams import write_events

pytestmark = pytest.mark.slow


def move(node, to, day):
    return {"node": node, "neighbors": to, "replace": True, "ts": MONDAY + day * DAY}


def all_rows(page, key, total):
    """Page through a list to its end, and return the text of its rows."""
    expect(part(page, key).locator(".total")).to_have_text(str(total))
    texts = rows(page, key).all_inner_texts()
    while len(texts) < total:
        part(page, key).get_by_label("Next rows").click()
        expect(part(page, key).locator(".pager")).to_contain_text(f"{len(texts) + 1}\u2013")
        texts += rows(page, key).all_inner_texts()
    assert len(texts) == total
    return texts


def first_words(texts):
    return sorted(text.split()[0] for text in texts)


def test_each_long_list_leads_to_its_last_row(browser):
    members = group("a", 24)
    with serving() as served:
        served.send(clique(members, ts=MONDAY) + clique(group("b", 8), ts=MONDAY))
        a, first = served.home("a0"), served.get("moment", at="now")["seq"]
        for day in range(1, 9):
            served.send([move("x", group("ab"[day % 2], 8), day)])
        served.send(
            [it for n in range(14) for it in clique(group(f"c{n}-", 3), ts=MONDAY + 9 * DAY)]
        )
        with opened(browser, f"{served.address}#community={a}") as page:
            assert first_words(all_rows(page, "members", 25)) == sorted([*members, "x"])
            all_rows(page, "moves", 24 + 7)
            page.reload()  # the address keeps the place in each list
            expect(part(page, "members").locator(".pager")).to_contain_text("21\u201325 of 25")

            find(page, "x")
            all_rows(page, "records", 8)
            page.get_by_label("Find a node").fill("a")
            assert first_words(all_rows(page, "found", 24)) == sorted(members)
            page.goto(f"{served.address}?seq={first}")
            assert len(set(all_rows(page, "changes", 15))) == 15


def test_many_unconnected_communities_can_all_be_listed(browser):
    with serving() as served:
        pairs = [it for n in range(60) for it in clique(group(f"c{n}-", 2))]
        chain = [{"source": f"g{n}-0", "target": f"g{n + 1}-1"} for n in range(19)]
        served.send([it for n in range(20) for it in clique(group(f"g{n}-", 8))] + chain + pairs)
        with opened(browser, served.address) as page:
            find(page, "Unconnected")
            assert len(set(all_rows(page, "held", 60))) == 60


def test_a_change_since_then_leads_to_just_those_who_moved(browser):
    a, b = group("a", 12), group("b", 12)
    with serving() as served:
        served.send(clique(a, ts=MONDAY) + clique(b, ts=MONDAY))
        home, then = served.home("a11"), served.get("moment", at="now")["seq"]
        served.send([move(it, b[3:], 1) for it in a[:3]] + [move(it, a[3:], 1) for it in b[:3]])
        with opened(browser, f"{served.address}?seq={then}") as page:
            change = rows(page, "changes").filter(has_text=f"#{home}")
            expect(change).to_contain_text("3 joined, 3 left")
            change.click()
            moves = sorted(text.split()[:2] for text in all_rows(page, "moves", 6))
    assert moves == [["JOINED", it] for it in b[:3]] + [["LEFT", it] for it in a[:3]]


def test_a_brief_peak_counts_as_a_communitys_largest_size(browser):
    with serving() as served:
        served.send(clique(group("a", 8), ts=MONDAY))
        served.send([move(it, group("a", 8), 500) for it in group("guest", 5)])
        served.send(
            [{"op": "remove", "node": it, "ts": MONDAY + 500 * DAY + 1} for it in group("guest", 5)]
        )
        served.send(clique(group("a", 8), ts=MONDAY + 1000 * DAY))
        with opened(browser, f"{served.address}#community={served.home('a0')}") as page:
            expect(part(page, "life")).to_contain_text("Up to 13 members")


def test_a_search_forgives_case_accents_and_hyphens_and_finds_those_who_left(browser):
    with serving() as served:
        served.pipeline.nodes = NodeTable([("17", {"name": "Arya Stark"})])
        served.send(clique(["Jon-Snow", "José", "17", "Eddard-Stark", "x"], ts=MONDAY))
        served.send([{"op": "remove", "node": "Eddard-Stark", "ts": MONDAY + DAY}])
        wanted = {"Jon Snow": "Jon-Snow", "jose": "José", "arya": "Arya Stark"}
        with opened(browser, served.address) as page:
            for text, title in (wanted | {"ddard": "Eddard-Stark"}).items():
                find(page, text)
                expect(page.locator(".title")).to_have_text(title)
            expect(page.locator("#panel")).to_contain_text("It left the graph")


def test_the_flows_show_who_arrives_and_leaves_at_the_true_time(browser):
    with serving() as served:
        served.send([it for name in "abcdefgh" for it in clique(group(name, 6), ts=MONDAY)])
        served.send([move(it, group("a", 6), 10) for it in ("new0", "new1")])
        served.send([{"op": "remove", "node": "b0", "ts": MONDAY + 100 * DAY}])
        a, b = served.home("a1"), served.home("b1")
        with opened(browser, served.address) as page:
            tips = page.locator("#flows title")
            expect(tips.filter(has_text=f"2 joined #{a}")).to_contain_text("2 of them new")
            expect(tips.filter(has_text=f"1 left #{b}")).to_contain_text("1 of them the graph")
            expect(page.locator("#flows .axis span")).to_have_count(7)
            expect(page.locator("#flows-totals span")).to_have_text(["48", "50", "49"])
            bars = page.locator("#flows rect").all()
            places = sorted({float(bar.get_attribute("x")) for bar in bars})
            assert [it / places[-1] for it in places] == pytest.approx([0, 0.1, 1])
            assert len({bar.get_attribute("fill") for bar in bars}) == 8


def test_a_report_tells_what_became_of_a_community_in_its_flows(browser, cli, tmp_path):
    events = [
        it for day in range(4) for name in "ab" for it in clique(group(name, 8), ts=day * DAY)
    ]
    events += [{"op": "remove", "node": it, "ts": 4 * DAY} for it in group("b", 8)]
    log = write_events(tmp_path / "in.jsonl", events)
    cli("replay", log, "--batch-size", 56, "--state", tmp_path / "state", "--out", tmp_path)
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        fates = []
        for link in page.locator("#flows-key a").all():
            link.click()
            expect(page.locator(".title")).to_have_text(link.inner_text())
            fates.append("Its members left the graph" in page.locator("#panel").inner_text())
        assert sorted(fates) == [False, True]
