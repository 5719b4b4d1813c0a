"""Any moment of the history can be reached on the page, and its address opens it again."""

import re

import pytest
from playwright.sync_api import expect

from tests.browsing import figure, find, opened, rows
from tests.service.http.serving import DAY, MONDAY, clique, group, serving
from tests.streams import wait_until

pytestmark = pytest.mark.slow


def expect_day(page, day):
    expect(figure(page, "Event time")).to_have_text(f"day {day}, 00:00:00")


def test_each_day_of_a_long_log_is_reached_by_a_step_or_by_its_number(browser):
    with serving() as served:
        for day in range(260):
            served.source.lists.put(clique(group(f"d{day}-", 3), ts=day * DAY))
            wait_until(lambda day=day: served.pipeline.events == 3 * (day + 1), pause=0.002)
        served.send([])
        with opened(browser, served.address) as page:
            expect_day(page, 259)
            page.get_by_label("Day", exact=True).fill("131")
            page.keyboard.press("Enter")
            expect_day(page, 131)
            page.get_by_label("One step back").click()
            expect_day(page, 130)
            page.get_by_label("Time", exact=True).focus()
            for _ in range(3):
                page.keyboard.press("ArrowRight")
            expect_day(page, 133)
            page.get_by_label("Day", exact=True).fill("258")
            page.keyboard.press("Enter")
            expect_day(page, 258)
            expect(figure(page, "Communities")).to_have_text("259")


def test_a_date_and_the_time_of_an_event_lead_to_their_moments(browser, week):
    with opened(browser, week.address) as page:
        page.get_by_label("Date, UTC").fill("2026-01-06T09:30")
        page.get_by_role("button", name="Go", exact=True).click()
        expect(figure(page, "Event time")).to_have_text("2026-01-06 00:00:00")
        rows(page, "events").filter(has_text="birth").first.locator(".moment").click()
        expect(figure(page, "Event time")).to_have_text("2026-01-05 00:00:00")
        expect(page.locator("#panel")).to_contain_text("6 members")
        page.locator(".lane a.death").click()
        expect(figure(page, "Event time")).to_have_text("2026-01-07 00:00:00")
        expect(page.locator(".title")).to_have_text(f"#{week.ids['c']}")


def test_a_copied_address_opens_the_same_moment_later_and_back_works(browser, week):
    tuesday, time = week.get("moment", at=MONDAY + DAY)["seq"], "2026-01-06 00:00:00"
    with opened(browser, f"{week.address}?seq={tuesday}") as page:
        find(page, "c1")
        expect(page.locator("#panel")).to_contain_text("Its communities then")
        copied = page.url
        for day in 30, 300:
            week.send(clique(group(f"d{day}-", 5), ts=MONDAY + day * DAY))
        page.goto("about:blank")
        page.goto(copied)
        expect(figure(page, "Event time")).to_have_text(time)
        expect(page.locator(".title")).to_have_text("c1")

        page.get_by_role("button", name="Back to now").click()
        expect(page.locator("#panel")).to_contain_text("It left the graph")
        expect(page).not_to_have_url(re.compile("seq="))
        page.go_back()
        expect(page).to_have_url(copied)
        expect(figure(page, "Event time")).to_have_text(time)
        expect(page.locator("#panel")).to_contain_text("Its communities then")


def test_a_record_inside_a_batch_opens_the_whole_batch_and_a_step_keeps_the_lists(browser, week):
    with opened(browser, f"{week.address}?seq=2#community={week.ids['b']}&members=3") as page:
        expect(figure(page, "Communities")).to_have_text("3")
        expect(rows(page, "members")).to_have_count(3)
        page.get_by_label("Time", exact=True).press("PageUp")
        expect(page).not_to_have_url(re.compile("seq=2#"))
        expect(page).to_have_url(re.compile("members=3$"))


@pytest.mark.parametrize("seq", ["999999", "tuesday"])
def test_an_address_that_cannot_be_honoured_says_so(browser, week, seq):
    with opened(browser, f"{week.address}?seq={seq}", ["400"]) as page:
        expect(page.locator("#problem")).to_contain_text("cannot be shown")
        expect(page.locator("#state")).to_have_text("Live")
