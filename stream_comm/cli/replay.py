"""`stream-comm replay`: files as a stream."""

import logging
import math
from contextlib import closing
from typing import Annotated

from typer import Option

from stream_comm.cli.groups import with_options
from stream_comm.cli.listening import AllowHost, Listen, Token, WebOptions
from stream_comm.cli.options import (
    AsJson,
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
from stream_comm.cli.reading import Files, open_input, read_seeds, with_reading_options
from stream_comm.cli.serving import print_summary, scorer_for, serve
from stream_comm.engine.settings import Settings
from stream_comm.events.options import ReadOptions
from stream_comm.service.pacing import Paced
from stream_comm.service.runner import Runner, Schedule
from stream_comm.support.errors import InputError, ServiceError

_log = logging.getLogger(__name__)

SILENCE_SECONDS = 3.0  # longer than a pipe's writer stalls while it is at work
_PACED_BATCH_SIZE = 100  # small enough that a paced log flows, and does not jump


@with_reading_options
@with_options(engine_settings)
@with_options(state_options)
def replay(
    files: Files,
    *,
    out: Out = None,
    sink: Sinks = None,
    settings: Settings,
    seeds: SeedsFile = None,
    truth: Truth = None,
    batch_size: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Events a batch.  [default: 1000; with --pace, 100]"),
    ] = None,
    skip_bad_lines: SkipBadLines = False,
    pace: Annotated[
        float | None, Option(metavar="X", help="Play X seconds of event time each second.")
    ] = None,
    saving: StateOptions,
    reading: ReadOptions,
    listen: Listen = None,
    token: Token = None,
    allow_host: AllowHost = None,
    as_json: AsJson = False,
) -> None:
    """Follow the communities of the events in files."""
    if pace is not None and not 0 < pace < math.inf:
        raise InputError("--pace must be a positive number")
    batch_size = batch_size or (_PACED_BATCH_SIZE if pace else Schedule.batch_size)
    web = WebOptions.of(listen, token, allow_host)
    with (
        closing(open_input(files, reading, tell=_log.info)) as source,
        saving.owned() as checkpoints,
        progress_bar(source) as show_progress,
    ):
        runner = Runner(
            Paced(source, pace) if pace else source,
            settings,
            Schedule(
                batch_size, silence=None if pace else SILENCE_SECONDS, strict=not skip_bad_lines
            ),
            checkpoints=checkpoints,
            seeds=read_seeds(seeds) if seeds else None,
            scorer=scorer_for(truth),
        )
        runner.add_observer(lambda turn: show_progress(runner.events))
        summary = serve(runner, out, web, sink or ())
    print_summary(runner, summary, as_json)
    if not runner.reached_end:
        hint = "; the same command goes on from here" if checkpoints else ""
        raise ServiceError(f"stopped before the end of the input{hint}")
