"""`stream-comm demo`: the messages of a made-up company, played slowly enough to watch."""

import logging
from collections import deque
from contextlib import nullcontext
from dataclasses import replace
from typing import Annotated

from rich.console import Console
from rich.text import Text
from typer import Option

from stream_comm.cli.listening import AllowHost, Listen, Token, WebOptions
from stream_comm.cli.options import Out
from stream_comm.cli.summary import print_summary
from stream_comm.display.node_table import NodeTable
from stream_comm.display.overview import Overview
from stream_comm.engine.changes.records import Record
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch
from stream_comm.events.python import as_batch
from stream_comm.ports.source import Delivery, Origin, Position
from stream_comm.scores.agreement import agreement
from stream_comm.scores.tables import cover_of
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.http.options import CannotListen
from stream_comm.service.outlets import Outlets
from stream_comm.service.pacing import Paced
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.results import Summary
from stream_comm.service.schedule import Schedule
from stream_comm.service.state_machine import Turn
from stream_comm.service.supervisor import Supervisor
from stream_comm.synthetic.company import DAY, DAYS, FIRST_DAY, Chapter, Company

_log = logging.getLogger(__name__)

BATCH_SIZE = 200

_COLORS = {"birth": "green", "merge": "blue", "split": "yellow", "death": "red", "story": "dim"}
_FORMING_DAYS = 5  # the first, in which the communities are still finding their members


def demo(
    seconds: Annotated[
        float,
        Option(min=0, max=3600, metavar="N", help="Play for N seconds. 0 is as fast as possible."),
    ] = 45,
    stay: Annotated[
        bool, Option("--stay", help="Keep the page and the API up until Ctrl-C.")
    ] = False,
    out: Out = None,
    listen: Listen = "127.0.0.1:8080",
    token: Token = None,
    allow_host: AllowHost = None,
) -> None:
    """Watch the teams of a made-up company merge, split and surge. It needs no broker."""
    web, company = WebOptions.of(listen, token, allow_host) or WebOptions(), Company()
    source = _BatchSource(as_batch(company.events))
    endpoints = Endpoints(Paced(source, DAYS * DAY / seconds) if seconds else source)
    pipeline = Pipeline(endpoints, Settings(signals=True), Schedule(BATCH_SIZE))
    pipeline.nodes = NodeTable(company.people.items())
    pipeline.add_observer(_Narrator(pipeline, company.chapters).observe)
    print(
        f"{len(company.events):,} messages in {DAYS} days. The engine sees only who wrote to whom."
    )

    def conclude(summary: Summary) -> None:
        if pipeline.reached_end:
            with pipeline.reading() as core:
                summary["agreement"] = agreement(core.view().cover(), cover_of(company.circles))
        print()
        print_summary(summary, as_json=False)
        print("\nNext, your own graph: stream-comm replay edges.csv --out results", flush=True)

    def play(web: WebOptions) -> Summary:
        outlets, on_end = Outlets("the demo", out, web), conclude if stay else None
        return Supervisor(lambda: nullcontext(pipeline), outlets, on_end).run()[1]

    try:
        summary = play(web)
    except CannotListen:
        _log.info("Port %d is not free, so another is taken.", web.port)
        summary = play(replace(web, port=0))
    if not (stay and pipeline.reached_end):
        conclude(summary)


class _BatchSource:
    """A source of the events of one batch."""

    def __init__(self, events: Batch) -> None:
        self._events, self._read = events, 0

    def seek(self, position: Position) -> None:
        self._read = position["events"]

    def read(self, limit: int) -> Delivery | None:
        start, self._read = self._read, min(self._read + limit, len(self._events))
        if start == self._read:
            return None

        def origin(event: int) -> Origin:
            return Origin(f"message {start + event + 1}", b"")

        return Delivery(self._events.part(start, self._read), {}, origin, {"events": self._read})

    def close(self) -> None:
        pass


class _Narrator:
    """Prints what happens in the story, and below that what the engine makes of it."""

    def __init__(self, pipeline: Pipeline, chapters: list[Chapter]) -> None:
        self._pipeline, self._coming, self._day = pipeline, deque(chapters), 0
        self._called: dict[int, str] = {}  # what each community was last described as
        self._homes: dict[str, int] = {}
        self._homes_yesterday: dict[str, int] = {}
        self._console = Console(highlight=False, soft_wrap=True)

    def observe(self, turn: Turn) -> None:
        for batch in filter(len, turn.batches):
            if (day := int(batch.time[-1] - FIRST_DAY) // DAY) > self._day:
                self._tell_of_moves()
                self._day = day
        while self._coming and self._coming[0].day <= self._day:
            self._console.print()
            self._say("story", self._coming.popleft().text)
        records = [it for changes, _ in turn.outputs for it in (*changes, *changes.signals)]
        before = dict(self._called)
        if any(it["type"] != "quality" for it in records):
            with self._pipeline.reading() as core:
                communities = Overview.of(core, self._pipeline.nodes).communities(slice(None))
            self._called |= {it["id"]: it["description"] or f"#{it['id']}" for it in communities}
        self._note_homes([it for it in records if it["type"] == "membership"])
        for record in records:
            if kind := record.get("event") or record.get("signal"):
                self._say(kind, self._in_words(kind, record, before))

    def _note_homes(self, records: list[Record]) -> None:
        self._homes |= {
            it["node"]: it["communities"][0]["id"] for it in records if it["communities"]
        }

    def _tell_of_moves(self) -> None:
        """Tell of the one node with another home than yesterday. Many are a merge or a split."""
        before, self._homes_yesterday = self._homes_yesterday, dict(self._homes)
        moved = [node for node, home in before.items() if self._homes[node] != home]
        if len(moved) == 1 and self._day > _FORMING_DAYS:
            name, home = self._pipeline.nodes.shown(moved[0]), self._called[self._homes[moved[0]]]
            self._say("move", f"{name} now belongs with [{home}]")

    def _in_words(self, kind: str, record: Record, before: dict[int, str]) -> str:
        def called(ids: list[int], names: dict[int, str]) -> str:
            return " and ".join(f"[{names.get(id_, f'#{id_}')}]" for id_ in ids)

        own = called([record.get("id", 0)], self._called)
        match kind:
            case "birth":
                return f"{own} has formed, with {record['size']} members"
            case "merge":
                return f"{called(record['from'], before)} are now one, of {record['size']} members"
            case "split":
                return f"{called(record['into'], self._called)} have parted"
            case "death":
                return f"{own} is gone"
            case "stray":
                return (
                    f"{self._pipeline.nodes.shown(record['node'])} met {record['seen']} strangers"
                )
        return f"{own} has {record['seen'] / record['expected']:.1f} times its usual traffic"

    def _say(self, kind: str, words: str) -> None:
        label = f"{kind:<7}", _COLORS.get(kind, "magenta")
        self._console.print(Text.assemble(f"day {self._day + 1:>2}  ", label, words))
