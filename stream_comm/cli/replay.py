"""`stream-comm replay`: following the events in files as a stream."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from stream_comm.cli.clustering import ClusterOptions, cluster_options
from stream_comm.cli.groups import with_options
from stream_comm.cli.listening import AllowHost, Listen, Token, WebOptions
from stream_comm.cli.options import (
    AsJson,
    NodesFile,
    Out,
    SeedsFile,
    Sinks,
    SkipBadLines,
    StateOptions,
    Truth,
    engine_settings,
    state_options,
)
from stream_comm.cli.progress_bar import progress_bar
from stream_comm.cli.reading import Files, node_table, read_seeds, scorer_for, with_reading_options
from stream_comm.cli.summary import print_summary
from stream_comm.display.node_table import NodeTable
from stream_comm.engine.settings import Settings
from stream_comm.events.options import ReadOptions
from stream_comm.files.inputs import input_names, open_input
from stream_comm.files.reading.source import FileSource
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.outlets import Outlets
from stream_comm.service.pacing import Paced
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm.service.supervisor import Supervisor
from stream_comm.support.errors import InputError, ServiceError

_log = logging.getLogger(__name__)

# Input that is silent for this long gets a re-solve. A pipe's busy writer stalls for less.
SILENCE_SECONDS = 3.0
_PACED_BATCH_SIZE = 100  # small enough that a paced log flows, and does not jump
_CLUSTER_PATIENCE = 300.0  # seconds for a lost cluster to return
_FUTILE_RESTARTS = 5  # give up after this many restarts that make no progress
_STAY_ADDRESS = "127.0.0.1:8080"


@with_reading_options
@with_options(engine_settings)
@with_options(state_options)
@with_options(cluster_options)
def replay(
    files: Files,
    *,
    out: Out = None,
    sink: Sinks = None,
    settings: Settings,
    seeds: SeedsFile = None,
    nodes: NodesFile = None,
    truth: Truth = None,
    batch_size: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="Events per batch.  [default: 1000, more in a large graph; with --pace, 100]",
        ),
    ] = None,
    skip_bad_lines: SkipBadLines = False,
    pace: Annotated[
        float | None, Option(metavar="X", help="Play X seconds of event time each second.")
    ] = None,
    state_config: StateOptions,
    dask_config: ClusterOptions,
    reading: ReadOptions,
    stay: Annotated[
        bool,
        Option("--stay", help="At the end, write the results and keep serving HTTP until Ctrl-C."),
    ] = False,
    listen: Listen = None,
    token: Token = None,
    allow_host: AllowHost = None,
    as_json: AsJson = False,
) -> None:
    """Follow the communities of the events in files."""
    if pace is not None and not 0 < pace < math.inf:
        raise InputError("--pace must be a positive number")
    batch_size = batch_size or (_PACED_BATCH_SIZE if pace else None)
    web = WebOptions.of(listen or (_STAY_ADDRESS if stay else None), token, allow_host)
    silence = None if pace else SILENCE_SECONDS
    schedule = Schedule(batch_size, silence=silence, strict=not skip_bad_lines)

    @contextmanager
    def open_pipeline() -> Iterator[Pipeline]:
        with (
            closing(open_input(files, reading, tell=_log.info)) as source,
            state_config.locked_checkpoints() as checkpoints,
            progress_bar(source) as show_progress,
        ):
            paced = Paced(source, pace) if pace else source
            endpoints = Endpoints(paced, None, checkpoints, cluster)
            pipeline = Pipeline(endpoints, settings, schedule, pins, scorer)
            pipeline.add_observer(
                lambda turn: show_progress(None if pipeline.reached_end else pipeline.events)
            )
            pipeline.nodes = table
            if isinstance(source, FileSource):
                pipeline.add_observer(lambda turn: _add_listed_nodes(source, pipeline))
            yield pipeline

    outlets = Outlets(
        input_names(files),
        out,
        web,
        sink or (),
        state_config.folder,
        state_config.history,
        state_config.history_folder,
    )
    report = partial(print_summary, as_json=as_json)
    pins, scorer = read_seeds(seeds) if seeds else None, scorer_for(truth)
    table = node_table(nodes)
    with dask_config.opened(_CLUSTER_PATIENCE) as cluster:
        pipeline, summary = Supervisor(
            open_pipeline,
            outlets,
            stay=report if stay else None,
            why_no_restart=_why_no_restart(files, state_config),
            most_futile_restarts=_FUTILE_RESTARTS,
        ).run()
    if not (stay and pipeline.reached_end):
        report(summary)
    if not pipeline.reached_end:
        hint = "; the same command goes on from here" if state_config.folder else ""
        raise ServiceError(f"stopped before the end of the input{hint}")


def _add_listed_nodes(source: FileSource, pipeline: Pipeline) -> None:
    """Take the names in a graph file that has been read. Those of --nodes come first."""
    if rows := source.take_nodes():
        if kinds := pipeline.settings.kinds:  # of which the file's ids say nothing
            rows = [(f"{kind}:{node}", row) for node, row in rows for kind in kinds]
        pipeline.nodes = NodeTable([*pipeline.nodes.rows(), *rows])


def _why_no_restart(files: list[str], state_config: StateOptions) -> str | None:
    """Return why the replay cannot go on after the loss of a Dask worker, if it cannot."""
    if state_config.folder is None:
        return "With --state, a replay recovers from that by itself"
    if any(name == "-" or Path(name).is_fifo() or Path(name).is_char_device() for name in files):
        return "A pipe cannot be read again: start the same command, which goes on from its state"
    return None
