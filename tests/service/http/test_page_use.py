"""The page under a person's hands: editing, the keyboard, touch, themes and failures."""

import re

import pytest
from playwright.sync_api import expect

from tests.browsing import command_serving, figure, find, middle_of_the_map, opened, part, pin, rows
from tests.service.http.serving import TOKEN, clique, group, serving, three_levels, two_groups
from tests.streams import write_events

pytestmark = pytest.mark.slow


def test_a_file_that_has_ended_takes_pins_and_names_and_keeps_them(browser, tmp_path):
    log = write_events(tmp_path / "in.jsonl", two_groups())
    replay = "replay", log, "--stay", "--state", tmp_path / "state"
    with command_serving(*replay) as (_, address), opened(browser, address) as page:
        expect(page.locator("#state")).to_have_text("The input has ended")
        expect(page.locator(".chart", has_text="Events a second")).to_be_hidden()
        find(page, "a0")
        pin(page, "physics")
        expect(part(page, "pin")).to_contain_text("Pinned to physics")
        find(page, "b0")
        rows(page, "communities").click()
        page.get_by_label("A name for it").fill("The bees")
        page.keyboard.press("Enter")
        expect(page.locator(".title")).to_have_text("The bees")
        page.get_by_role("button", name="Re-solve").click()
        expect(page.locator("#notice")).to_have_text("A re-solve has begun.")
    with command_serving(*replay) as (_, address), opened(browser, address) as page:
        expect(rows(page, "all").locator(".named")).to_have_text(["physics", "The bees"])
        page.get_by_role("link", name="Pins").click()
        page.get_by_role("button", name="Unpin").click()
        expect(page.locator("#panel")).to_contain_text("No node is pinned")


def test_a_second_label_replaces_the_first_unless_it_is_added(browser, served):
    with opened(browser, served.address + "#node=a0") as page:
        chips = part(page, "pin").locator(".chip")
        pin(page, "phsyics")
        expect(chips).to_have_text([re.compile("phsyics")])
        page.get_by_label("Label").fill("physics")
        page.keyboard.press("Enter")
        expect(chips).to_have_text([re.compile("physics")])
        pin(page, "  ", "Replace")  # which must not unpin it
        pin(page, "chess", "Add")
        expect(chips).to_have_count(2)
        page.goto(served.address + "#view=pins")
        expect(rows(page, "pins")).to_have_text([re.compile("a0(physics, chess|chess, physics)")])


def test_a_token_with_an_invisible_letter_is_wrong_and_the_right_one_then_works(browser):
    with serving(token=TOKEN) as served, opened(browser, served.address, ["401"]) as page:
        served.send(two_groups())
        find(page, "a0")
        pin(page, "physics")
        page.get_by_label("token").fill(TOKEN[:5] + "\u200b" + TOKEN[5:])
        page.keyboard.press("Enter")
        expect(page.locator("dialog[open]")).to_contain_text("That token is wrong")
        page.get_by_label("token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(part(page, "pin")).to_contain_text("Pinned to physics")


def test_a_list_stays_live_and_keeps_the_focus(browser, served):
    with opened(browser, served.address) as page:
        first = rows(page, "all").first
        first.focus()
        served.send([{"node": "new", "neighbors": group("a", 12)}])
        expect(first).to_have_text(re.compile("14$"))
        expect(first).to_be_focused()

        page.keyboard.press("Enter")
        following = part(page, "members").get_by_label("Next rows")
        following.focus()
        page.keyboard.press("Enter")
        expect(rows(page, "members")).to_have_count(4)
        expect(following).to_be_focused()


def test_a_failed_request_is_shown_as_that_and_not_as_nothing(browser, week):
    first = week.get("moment", at="now")["first"]["seq"]
    history = re.compile("/api/v1/(diff|nodes/c2/history)")
    with opened(browser, week.address, ["503"]) as page:
        page.route(history, lambda route: route.fulfill(status=503, json={"error": "sqlite3"}))
        panel = page.locator("#panel")
        for address in "#node=c2", f"?seq={first}":
            page.goto(week.address + address)
            expect(panel).to_contain_text("Could not be loaded. The service cannot do this")
            expect(panel).not_to_contain_text(re.compile("Nothing|no such|sqlite3"))
        page.unroute(history)
        expect(rows(page, "changes")).to_have_count(3)
        expect(panel).not_to_contain_text("Could not be loaded")

        page.route(re.compile("/api/v1/(moment|map)"), lambda route: route.fulfill(status=503))
        page.goto(week.address + "#search=a")
        for place in panel, page.locator("#tracks"):
            expect(place).to_contain_text("Could not be loaded")


def size_under(page, x, y):
    """The radius in pixels of the community whose middle is at this place of the map."""
    page.wait_for_selector("canvas[aria-busy=false]")
    for radius in range(0, 400, 8):
        page.mouse.move(x + radius, y)
        if not page.locator("#tip").is_visible():
            break
    return radius


def test_the_map_is_zoomed_by_a_pinch_and_by_keys_and_a_tap_selects(browser):
    with serving() as served, opened(browser, served.address, has_touch=True) as page:
        served.send(clique(group("a", 12)))
        expect(figure(page, "Communities")).to_have_text("1")
        x, y = middle_of_the_map(page)
        before = size_under(page, x, y)
        touch = page.context.new_cdp_session(page)
        for kind, half in ("Start", 20), ("Move", 30), ("Move", 45), ("Move", 60), ("End", None):
            fingers = [{"x": x + side * half, "y": y} for side in (-1, 1)] if half else []
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
        pinched = size_under(page, x, y)
        assert pinched == pytest.approx(3 * before, rel=0.3)

        page.locator("canvas").press("-")
        assert size_under(page, x, y) == pytest.approx(pinched / 1.6, rel=0.2)
        page.touchscreen.tap(x, y)
        expect(page.locator("#panel")).to_contain_text("12 members")


@pytest.mark.parametrize(("theme", "brightness"), [("light", 255), ("dark", 17)])
def test_the_page_fits_a_phone_in_the_systems_theme(browser, theme, brightness):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": theme}
    with serving() as served, opened(browser, served.address + "#node=n0", **phone) as page:
        served.send(three_levels())
        expect(page.locator(".neighborhood")).to_be_visible()
        expect(page.locator("aside")).to_have_css(
            "background-color", re.compile(rf"\({brightness},")
        )
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def tells_the_demos_story(page):
    panel = page.locator("#panel")
    expect(rows(page, "events").filter(has_text="split")).to_contain_text("Sales, Lisbon")
    expect(rows(page, "events").filter(has_text="death")).to_contain_text("Interns is gone")
    page.get_by_label("Find a node").fill("#99999")
    expect(panel).to_contain_text("No node in the graph")
    expect(page.locator("#panel .loading, #panel .row")).to_have_count(0)
    find(page, "interns")
    expect(panel).to_contain_text("Its members left the graph")
    page.get_by_role("link", name="All communities").click()
    page.get_by_role("link", name="Trending").click()
    expect(rows(page, "all").first).to_contain_text("Support")
    rows(page, "told").filter(has_text="surge").get_by_role("link").first.click()
    expect(part(page, "why")).to_contain_text("of the traffic")

    page.locator(".lane a.stray").click()
    expect(part(page, "why")).to_contain_text("new contacts outside its communities")
    if page.get_by_role("button", name="Back to now").is_visible():
        page.get_by_role("button", name="Back to now").click()
    rows(page, "who").first.click()
    expect(page.locator(".title")).to_have_text("Ada Costa")
    expect(panel).to_contain_text("team: Finance")
    expect(part(page, "homes")).to_contain_text("Finance: 12")
    dots = page.locator(".neighborhood circle").all()
    assert len({dot.get_attribute("fill") for dot in dots}) >= 5


def test_a_search_waits_for_the_names_of_ended_communities(browser):
    with (
        command_serving("demo", "--seconds=0", "--stay") as (_, address),
        opened(browser, address) as page,
    ):
        expect(page.locator("#state")).to_have_text("The input has ended")
        held = []
        page.route("**/flows*", lambda route: held.append(route))
        page.reload()
        find(page, "interns")
        expect(page.locator("#panel")).to_contain_text("No node in the graph")
        expect(page.locator("#panel")).not_to_contain_text("Nodes that have left")
        page.unroute("**/flows*")  # which lets the held requests go on
        expect(page.locator("#panel")).to_contain_text("Its members left the graph")
        assert held


def test_the_demo_stays_and_its_page_and_report_tell_its_story(browser, tmp_path):
    demo = "demo", "--seconds=0", "--stay", "--out", tmp_path
    with command_serving(*demo) as (_, address), opened(browser, address) as page:
        expect(page.locator("#state")).to_have_text("The input has ended")
        tells_the_demos_story(page)
        expect(rows(page, "suggested").first).to_contain_text("common neighbour")
        expect(page.locator(".failure:visible, #state.death")).to_have_count(0)
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        tells_the_demos_story(page)
