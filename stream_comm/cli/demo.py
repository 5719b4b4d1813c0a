"""`stream-comm demo`: a generated stream, played slowly enough to watch."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from typing import Annotated

from rich.console import Console
from rich.text import Text
from typer import Option

from stream_comm.cli.listening import AllowHost, Listen, Token, WebOptions
from stream_comm.cli.options import Out
from stream_comm.cli.summary import print_summary
from stream_comm.engine.changes.records import Record
from stream_comm.engine.settings import Settings
from stream_comm.ports.source import Delivery, Origin, Position, Source
from stream_comm.scores.agreement import agreement
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.http.options import CannotListen
from stream_comm.service.outlets import Outlets
from stream_comm.service.pacing import Paced
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.results import Summary
from stream_comm.service.schedule import Schedule
from stream_comm.service.state_machine import Turn
from stream_comm.service.supervisor import Supervisor
from stream_comm.synthetic.drift import SHAPE, Drift, Phase, drift

_log = logging.getLogger(__name__)

STORY = ("merge", "split", "birth", "death", "split", "merge", "steady")
LABELS = ("astronomy", "baking", "chess", "cycling", "gardening", "jazz", "poetry", "robotics")
BATCH_SIZE = 250
RESOLVE_EVERY = 2000  # events. `run` re-solves by the clock, but a demo should repeat exactly

_PHASE_TEXTS = {
    "start": "The graph builds up.",
    "merge": "Two groups grow together.",
    "split": "A group drifts apart.",
    "birth": "Newcomers form a group.",
    "death": "The members of a group leave.",
    "steady": "Edges come and go, and the groups stay as they are.",
}
_COLORS = {"birth": "green", "merge": "blue", "split": "yellow", "death": "red"}


def demo(
    seconds: Annotated[
        float,
        Option(min=0, max=3600, metavar="N", help="Play for N seconds. 0 is as fast as possible."),
    ] = 30,
    stay: Annotated[
        bool, Option("--stay", help="Keep the page and the API up until Ctrl-C.")
    ] = False,
    out: Out = None,
    listen: Listen = "127.0.0.1:8080",
    token: Token = None,
    allow_host: AllowHost = None,
) -> None:
    """Watch communities merge and split in a generated stream. It needs no broker."""
    web = WebOptions.of(listen, token, allow_host) or WebOptions()
    stream = drift(replace(SHAPE, overlapping=0.08), STORY)
    seeds = _choose_seeds(stream)

    source = _GeneratedSource(stream, len(stream), stay)
    paced = Paced(source, len(stream) / seconds) if seconds else source
    resolving = _ResolvingSource(paced, len(stream), lambda: pipeline.resolve())
    pipeline: Pipeline = Pipeline(Endpoints(resolving), Settings(), Schedule(BATCH_SIZE), seeds)
    pipeline.add_observer(_Narrator(stream.phases).observe)
    print(
        f"{len(stream):,} events, with one node pinned to each of {len(seeds)} labels.", flush=True
    )

    def play(web: WebOptions) -> Summary:
        return Supervisor(lambda: nullcontext(pipeline), Outlets("the demo", out, web)).run()[1]

    try:
        summary = play(web)
    except CannotListen:
        _log.info("Port %d is not free, so another is taken.", web.port)
        summary = play(replace(web, port=0))

    if pipeline.events == len(stream):
        with pipeline.reading() as core:
            summary["agreement"] = agreement(core.view().cover(), stream.phases[-1].truth)
    print()
    print_summary(summary, as_json=False)
    print("\nNext, your community graph: stream-comm replay edges.csv --out results")


def _choose_seeds(stream: Drift) -> dict[str, list[str]]:
    """Return a seed for each label: a node that is in one group only, which never changes."""
    changing = {id_ for phase in stream.phases for id_ in phase.communities}
    groups = stream.phases[0].truth.communities()
    memberships = Counter(chain(*groups.values()))
    nodes = (
        next(node for node in members if memberships[node] == 1)
        for id_, members in groups.items()
        if id_ not in changing
    )
    return {node: [label] for node, label in zip(nodes, LABELS, strict=False)}


class _ResolvingSource:
    """Wraps a source, to request a re-solve every RESOLVE_EVERY events and after event `length`."""

    def __init__(self, source: Source, length: int, request_resolve: Callable[[], object]) -> None:
        self._source, self._length, self._request_resolve = source, length, request_resolve
        self.seek, self.close = source.seek, source.close

    def read(self, limit: int) -> Delivery | None:
        delivery = self._source.read(limit)
        if delivery and len(delivery.batch):
            events = delivery.position["events"]
            if events % RESOLVE_EVERY == 0 or events == self._length:
                self._request_resolve()
        return delivery


class _GeneratedSource:
    """A source of the first `length` events of a generated stream.

    After those it ends or, if `idles`, gives empty batches.
    """

    def __init__(self, stream: Drift, length: int, idles: bool = False) -> None:
        self._stream, self._length, self._idles = stream, length, idles
        self._read = 0

    def seek(self, position: Position) -> None:
        self._read = position["events"]

    def read(self, limit: int) -> Delivery | None:
        start, self._read = self._read, min(self._read + limit, self._length)
        if start == self._length:
            if not self._idles:
                return None
            time.sleep(0.1)
        elif self._read == self._length and self._idles:
            _log.info("That is the last event. The page and the API stay up until Ctrl-C.")

        def origin(event: int) -> Origin:
            return Origin(f"generated event {start + event + 1}", b"")

        return Delivery(self._stream.batch(start, self._read), {}, origin, {"events": self._read})

    def close(self) -> None:
        pass


class _Narrator:
    """Prints each change that the generator plants, and each one that the engine finds."""

    def __init__(self, phases: list[Phase]) -> None:
        self._coming = deque(phases)
        self._events = 0
        self._console = Console(highlight=False, soft_wrap=True)

    def observe(self, turn: Turn) -> None:
        self._events += sum(map(len, turn.batches))
        while self._coming and self._coming[0].start < self._events:
            phase = self._coming.popleft()
            self._console.print()
            self._say(phase.start, "planted", _PHASE_TEXTS[phase.change], "dim")
        for changes, _ in turn.outputs:
            births = [record for record in changes.communities if record["event"] == "birth"]
            if len(births) > 2:  # many births share one line
                self._say(self._events, "birth", f"{len(births)} communities", _COLORS["birth"])
            for record in changes.communities:
                if len(births) <= 2 or record["event"] != "birth":
                    kind = record["event"]
                    self._say(self._events, kind, _describe_event(record), _COLORS[kind])

    def _say(self, events: int, kind: str, words: str, style: str) -> None:
        self._console.print(Text.assemble(f"{events:>8,}  ", (f"{kind:<9}", style), words))


def _describe_event(record: Record) -> str:
    """Return a sentence for the record of a birth, merge, split or death."""
    community = f"#{record['id']}"
    others = " and ".join(f"#{id_}" for id_ in record.get("from") or record.get("into") or ())
    return {
        "birth": f"{community} formed with {record['size']} members",
        "merge": f"{others} became {community}, with {record['size']} members",
        "split": f"{community} became {others}",
        "death": f"{community} is gone",
    }[record["event"]]
