"""Opening the page in a real browser, and serving it from the real command."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


@contextmanager
def opened(browser, address, complaints=(), **options):
    """Fails if the page raises, complains of anything else, or fetches from elsewhere."""
    with browser.new_context(reduced_motion="reduce", **options) as context:
        page, faults, asked = context.new_page(), [], []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address)
        yield page
    # The browser logs each 404, which is how the API says that there is no such thing.
    assert [it for it in faults if not any(each in it for each in ("404", *complaints))] == []
    home = address.rpartition("/")[0]
    assert [url for url in asked if not url.startswith((home, "data:"))] == []


@contextmanager
def command_serving(*arguments):
    """Runs `stream-comm` until the block ends, and then expects a clean exit.

    Gives the process, and the address of its page.
    """
    command = [Path(sys.executable).with_name("stream-comm"), *map(str, arguments), "--listen=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process, next(line for line in process.stderr if "http://" in line).split()[-1]
        finally:
            process.send_signal(signal.SIGCONT)
            process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0, process.stderr.read()


def find(page, text):
    page.get_by_label("Find a node").fill(text)
    page.keyboard.press("Enter")


def pin(page, label, button="Pin"):
    page.get_by_label("Label").fill(label)
    page.get_by_role("button", name=button, exact=True).click()


def figure(page, name):
    return page.locator("#figures div", has_text=name).locator("dd")


def part(page, key):
    """A list or another section of the page, by its name in the address."""
    return page.locator(f"section[data-key='{key}']")


def rows(page, key):
    return part(page, key).locator(".row, .event")


def middle_of_the_map(page):
    page.wait_for_selector("canvas[aria-busy=false]")
    box = page.locator("canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
