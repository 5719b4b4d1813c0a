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
from stream_comm.service.history.limits import HistoryLimits
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.storage.folder import StateFolder
from stream_comm.support.errors import InputError

Sinks = Annotated[
    list[str] | None,
    Option(
        metavar="NAME://...", help="Also send the changes to an installed connector. Repeatable."
    ),
]
SkipBadLines = Annotated[
    bool, Option("--skip-bad-lines", help="Skip a bad line, instead of stopping.")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write the change log and the result files here.")
]
SeedsFile = Annotated[
    Path | None, Option(metavar="FILE", help="Pin nodes to labels: a CSV of node,label.")
]
NodesFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Names and attributes of nodes: a table with a header, id first."),
]
Truth = Annotated[
    Path | None, Option(metavar="FILE", help="Known communities, to score each re-solve against.")
]
Bipartite = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="The graph is bipartite: sources are of kind A and targets of kind B (user,item).",
    ),
]
Directed = Annotated[
    bool,
    Option(
        "--directed",
        help="Store the edges a to b and b to a separately. Communities use their sum.",
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print the summary as JSON.")]


def engine_settings(
    window: Annotated[
        str | None,
        Option(
            metavar="SPAN",
            help="Keep only the edges of this last span of event time, such as 90s or 1h.",
        ),
    ] = None,
    half_life: Annotated[
        str,
        Option(
            metavar="auto|SPAN|none",
            help="How old edges lose their weight: when new edges contradict them (auto), by half "
            "in each SPAN, or never (none).",
        ),
    ] = "auto",
    batch_span: Annotated[
        str | None,
        Option(metavar="SPAN", help="Also end a batch at each multiple of SPAN in event time."),
    ] = None,
    resolution: Annotated[
        str, Option(metavar="auto|X", help="The scale of communities; higher gives smaller ones.")
    ] = "auto",
    communities: Annotated[
        int | None, Option(metavar="K", min=1, help="Keep the number of communities at K.")
    ] = None,
    bipartite: Bipartite = None,
    overlap_factor: Annotated[
        float,
        Option(
            metavar="X",
            help="Put more nodes in several communities (2, 4) or fewer (0.5; 0 for none).",
        ),
    ] = Settings.overlap_factor,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = Settings.seed,
    repeats: Annotated[
        str,
        Option(
            metavar="add|last", help="Whether a repeated edge adds to its weight or replaces it."
        ),
    ] = Settings.repeats,
    max_time_jump: Annotated[
        str | None,
        Option(
            metavar="SPAN",
            help="Accept a timestamp up to this far ahead of the latest, and reject one beyond.  "
            "[default: accept a jump once later events confirm it]",
        ),
    ] = None,
    directed: Directed = False,
    no_resolve: Annotated[
        bool,
        Option(
            "--no-resolve",
            help="Only update communities locally, and never re-solve the whole graph.",
        ),
    ] = False,
    level_changes: Annotated[
        bool,
        Option(
            "--level-changes",
            help="Also stream changes to the finer and coarser levels, to levels.jsonl and HTTP.",
        ),
    ] = False,
    signals: Annotated[
        bool,
        Option("--signals", help="Tell of nodes that stray, and of surges and lulls in traffic."),
    ] = False,
    signal_factor: Annotated[
        float,
        Option(metavar="X", help="Ask for more signals (2) or fewer (0.5). Implies --signals."),
    ] = Settings.signal_factor,
) -> Settings:
    return Settings(
        window=None if window is None else parse_span(window, "window"),
        resolution=None if resolution == "auto" else _parse_resolution(resolution),
        seed=seed,
        repeats=repeats,
        max_time_jump=None if max_time_jump is None else parse_span(max_time_jump, "max_time_jump"),
        directed=directed,
        resolve=not no_resolve,
        overlap_factor=overlap_factor,
        level_changes=level_changes,
        signals=signals,
        signal_factor=signal_factor,
        half_life=parse_half_life(half_life),
        batch_span=None if batch_span is None else parse_span(batch_span, "batch_span"),
        communities=communities,
        bipartite=",".join(parse_kinds(bipartite)) or None,
    )


def _parse_resolution(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--resolution {shown(text)} is neither auto nor a number") from None


@dataclass(frozen=True)
class StateOptions:
    """Where checkpoints go and how often, and how much history is kept beside them."""

    folder: Path | None
    events: int | None  # between checkpoints
    seconds: float  # between checkpoints
    history: HistoryLimits | None
    history_folder: Path | None

    @contextmanager
    def locked_checkpoints(self) -> Iterator[Checkpoints | None]:
        """Lock the state folder, and yield its checkpoints. Yields None without `--state`."""
        if self.folder is None:
            yield None
        else:
            with closing(StateFolder(self.folder)) as folder:
                yield Checkpoints(folder, self.events, self.seconds)


def state_options(
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Write checkpoints here, and resume from them.")
    ] = None,
    checkpoint_every: Annotated[
        int | None,
        Option(
            metavar="EVENTS",
            min=1,
            help="Events between checkpoints.  [default: the graph's number of edges, and at least "
            "a million]",
        ),
    ] = None,
    checkpoint_interval: Annotated[
        str, Option(metavar="SPAN", help="The longest that a change waits for a checkpoint.")
    ] = "1m",
    history_mb: Annotated[
        int,
        Option(
            metavar="N", min=0, help="With --state or --listen: keep up to N megabytes of history."
        ),
    ] = HistoryLimits.bytes // 10**6,
    history_age: Annotated[
        str | None,
        Option(metavar="SPAN", help="Drop history that is older than this, in event time."),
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
    seconds = parse_span(checkpoint_interval, "checkpoint_interval")
    age = None if history_age is None else parse_span(history_age, "history_age")
    history = HistoryLimits(history_mb * 10**6, age) if history_mb else None
    return StateOptions(state, checkpoint_every, seconds, history, history_dir)
