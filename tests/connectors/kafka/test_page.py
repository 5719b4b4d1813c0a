"""The page of `run`, in a browser and on a real broker."""

import signal

import pytest
from playwright.sync_api import expect

from tests.browsing import command_serving, figure, find, opened, part, pin, rows
from tests.service.http.serving import DAY, MONDAY, clique, group
from tests.streams import wait_until

pytestmark = pytest.mark.slow


def test_the_page_follows_a_topic_pins_goes_back_and_warns_of_silence(browser, feed):
    feed.produce([it for name in "ab" for it in clique(group(name, 6), ts=MONDAY)])
    run = "run", *feed.flags, "--state", feed.state
    with command_serving(*run) as (service, address), opened(browser, address, ["503"]) as page:
        expect(figure(page, "Communities")).to_have_text("2")
        first = rows(page, "all").first
        first.focus()
        feed.send({"node": "new", "neighbors": group("a", 6), "ts": MONDAY + DAY})
        expect(first).to_contain_text("7")
        expect(first).to_be_focused()

        find(page, "b0")
        pin(page, "phsyics")
        pin(page, "physics", "Replace")
        expect(part(page, "pin").locator(".chip")).to_contain_text(["physics"])
        wait_until(lambda: "physics" in str(feed.records("memberships")), pause=0.5)

        page.get_by_label("Date, UTC").fill("2026-01-05T12:00")
        page.get_by_role("button", name="Go", exact=True).click()
        expect(figure(page, "Events")).to_have_text("30")
        page.go_back()
        expect(page.locator("#state")).to_have_text("Live")

        service.send_signal(signal.SIGSTOP)
        # A request gives up after a minute, so this is not that.
        expect(page.locator("#state")).to_contain_text("No answer", timeout=30_000)
        service.send_signal(signal.SIGCONT)
        expect(page.locator("#state")).to_have_text("Live")
