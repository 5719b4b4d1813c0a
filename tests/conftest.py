from typing import NamedTuple

import pytest
from playwright.sync_api import sync_playwright

from stream_comm.cli.main import main
from stream_comm.engine import core
from stream_comm.support import cores as threads
from tests.programs import program

pytest.register_assert_rewrite("tests.journal.rules")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `stream-comm` in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def cores(monkeypatch):
    """Call it to work as if the machine had so many."""

    def pretend(count):
        monkeypatch.setattr(threads, "core_count", lambda: count)
        threads._helpers.cache_clear()

    yield pretend
    threads._helpers.cache_clear()


@pytest.fixture
def efforts(monkeypatch):
    """The effort of each re-solve from now on, and the edges of its graph."""
    seen, resolve = [], core.resolve

    def noted(frozen, registry, plan, *settings):
        seen.append((plan.effort, frozen.graph.degree.sum() // 2))
        return resolve(frozen, registry, plan, *settings)

    monkeypatch.setattr(core, "resolve", noted)
    return seen
