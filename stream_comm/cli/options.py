"""The options that `replay` and `run` share."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from stream_comm.engine.settings import Settings, parse_half_life
from stream_comm.events.spans import parse_span
from stream_comm.events.two_mode import parse_kinds
from stream_comm.events.values import shown
from stream_comm.service.history.limits import Limits
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.storage.folder import StateFolder
from stream_comm.support.errors import InputError

Sinks = Annotated[
    list[str] | None,
    Option(
        metavar="NAME://...", help="Also give the changes to an installed connector. Repeatable."
    ),
]
SkipBadLines = Annotated[
    bool, Option("--skip-bad-lines", help="Pass over a bad line, in place of stopping.")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write the change log and the result files here.")
]
SeedsFile = Annotated[
    Path | None, Option(metavar="FILE", help="Pin nodes to labels: a CSV of node,label.")
]
Truth = Annotated[
    Path | None, Option(metavar="FILE", help="Known communities: publish agreement with them.")
]
Bipartite = Annotated[
    str | None,
    Option(metavar="A,B", help="Sources are of kind A and targets of kind B, as in user,item."),
]
Directed = Annotated[
    bool,
    Option("--directed", help="Keep a to b apart from b to a. Communities see their sum."),
]
AsJson = Annotated[bool, Option("--json", help="Print the summary as JSON.")]


def seconds_of(flag: str, text: str) -> float:
    try:
        return parse_span(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def engine_settings(
    window: Annotated[
        str | None,
        Option(
            metavar="SPAN", help="The graph is what came within this span of event time: 90s, 1h."
        ),
    ] = None,
    half_life: Annotated[
        str,
        Option(
            metavar="auto|SPAN|none",
            help="How fast old edges stop counting: when new ones disagree, by age, or never.",
        ),
    ] = "auto",
    batch_span: Annotated[
        str | None,
        Option(metavar="SPAN", help="Also end a batch at each multiple of this in event time."),
    ] = None,
    resolution: Annotated[
        str, Option(metavar="auto|X", help="The scale of communities; higher gives smaller ones.")
    ] = "auto",
    communities: Annotated[
        int | None, Option(metavar="K", min=1, help="Keep this many communities, if you know it.")
    ] = None,
    bipartite: Bipartite = None,
    overlap_factor: Annotated[
        float,
        Option(
            metavar="X", help="Ask for more extra memberships (2, 4) or fewer (0.5; 0 for none)."
        ),
    ] = Settings.overlap_factor,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = Settings.seed,
    repeats: Annotated[
        str, Option(metavar="add|last", help="Whether a repeated edge adds or replaces its weight.")
    ] = Settings.repeats,
    max_time_jump: Annotated[
        str | None,
        Option(
            metavar="SPAN",
            help="Believe a time this far ahead, and reject one beyond.  [default: the events "
            "that follow decide]",
        ),
    ] = None,
    directed: Directed = False,
    no_resolve: Annotated[
        bool, Option("--no-resolve", help="Run the live step alone, with no re-solves.")
    ] = False,
    level_changes: Annotated[
        bool,
        Option(
            "--level-changes", help="Also stream the changes of levels: levels.jsonl, and HTTP."
        ),
    ] = False,
) -> Settings:
    return Settings(
        window=None if window is None else seconds_of("--window", window),
        resolution=None if resolution == "auto" else _resolution(resolution),
        seed=seed,
        repeats=repeats,
        max_time_jump=None
        if max_time_jump is None
        else seconds_of("--max-time-jump", max_time_jump),
        directed=directed,
        resolve=not no_resolve,
        overlap_factor=overlap_factor,
        level_changes=level_changes,
        half_life=_half_life(half_life),
        batch_span=None if batch_span is None else seconds_of("--batch-span", batch_span),
        communities=communities,
        bipartite=",".join(parse_kinds(bipartite, "--bipartite")) or None,
    )


def _half_life(text: str) -> float | str:
    try:
        return parse_half_life(text)
    except InputError as error:
        raise InputError(f"--half-life: {error}") from None


def _resolution(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--resolution {shown(text)} is neither auto nor a number") from None


@dataclass(frozen=True)
class StateOptions:
    """Where checkpoints go and how often, and how much history is kept beside them."""

    folder: Path | None
    events: int | None
    seconds: float
    history: Limits | None
    history_folder: Path | None

    @contextmanager
    def owned(self) -> Iterator[Checkpoints | None]:
        if self.folder is None:
            yield None
        else:
            with closing(StateFolder(self.folder)) as folder:
                yield Checkpoints(folder, self.events, self.seconds)


def state_options(
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Checkpoint here, and resume from here.")
    ] = None,
    checkpoint_every: Annotated[
        int | None,
        Option(
            metavar="EVENTS",
            min=1,
            help="Events between checkpoints.  [default: the graph's edges, at least a million]",
        ),
    ] = None,
    checkpoint_interval: Annotated[
        str, Option(metavar="SPAN", help="The longest that a change waits for a checkpoint.")
    ] = "1m",
    history_mb: Annotated[
        int, Option(metavar="N", min=0, help="Keep so much history, with --state or --listen.")
    ] = Limits.bytes // 10**6,
    history_age: Annotated[
        str | None, Option(metavar="SPAN", help="And none older than this, in event time.")
    ] = None,
    history_dir: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the history here, on a local disk.  [default: --state]"),
    ] = None,
) -> StateOptions:
    if history_dir and state is None:
        raise InputError("--history-dir needs --state")
    if checkpoint_every and state is None:
        raise InputError("--checkpoint-every needs --state")
    seconds = seconds_of("--checkpoint-interval", checkpoint_interval)
    age = None if history_age is None else seconds_of("--history-age", history_age)
    history = Limits(history_mb * 10**6, age) if history_mb else None
    return StateOptions(state, checkpoint_every, seconds, history, history_dir)
