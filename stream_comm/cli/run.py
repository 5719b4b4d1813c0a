"""`stream-comm run`: the service that follows Kafka topics."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from stream_comm.cli.clustering import ClusterOptions, cluster_options
from stream_comm.cli.connecting import connection_options, registry_options
from stream_comm.cli.connectors import broker_connector
from stream_comm.cli.groups import with_options
from stream_comm.cli.listening import AllowHost, Listen, Token, WebOptions
from stream_comm.cli.options import (
    AsJson,
    NodesFile,
    Out,
    SeedsFile,
    Sinks,
    StateOptions,
    Truth,
    engine_settings,
    state_options,
)
from stream_comm.cli.reading import node_table, read_seeds, scorer_for, with_reading_options
from stream_comm.cli.summary import print_summary
from stream_comm.cli.topics import TopicTables, fields_by_topic, topic_options
from stream_comm.engine.settings import Settings
from stream_comm.events.options import FieldMap
from stream_comm.events.spans import parse_span
from stream_comm.journal.brokers import Connection, RegistryAccess, Topics
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.outlets import Outlets
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm.service.supervisor import Supervisor
from stream_comm.support.errors import InputError, ServiceError, StoppedError

_log = logging.getLogger(__name__)

# A node is published at most once per batch, so large batches let the service catch up.
BATCH_SIZE = 500_000
_RESOLVE_INTERVAL = "10s"
_JOB_PATIENCE = "1m"  # with --stop-at-end somebody is waiting for the command to end


@with_reading_options
@with_options(connection_options)
@with_options(topic_options)
@with_options(registry_options)
@with_options(engine_settings)
@with_options(state_options)
@with_options(cluster_options)
def run(
    *,
    connection: Connection,
    topics: Topics,
    registry: RegistryAccess | None,
    stop_at_end: Annotated[
        bool, Option("--stop-at-end", help="Stop after the messages that are in the topic now.")
    ] = False,
    out: Out = None,
    sink: Sinks = None,
    settings: Settings,
    seeds: SeedsFile = None,
    nodes: NodesFile = None,
    truth: Truth = None,
    batch_size: Annotated[
        int,
        Option(
            metavar="N",
            min=1,
            help="The most events per batch. Batches fill only while the service is behind.",
        ),
    ] = BATCH_SIZE,
    resolve_interval: Annotated[
        str | None,
        Option(
            metavar="SPAN",
            help="Re-solve this often, if anything has changed.  "
            f"[default: {_RESOLVE_INTERVAL}, or longer while events flow and change little]",
        ),
    ] = None,
    state_config: StateOptions,
    start_from: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="At the first start, take the graph and its ids from this checkpoint or state "
            "folder, such as a replay's.",
        ),
    ] = None,
    dask_config: ClusterOptions,
    accept_loss: Annotated[
        bool,
        Option(
            "--accept-loss",
            help="Go on even if Kafka's retention has removed events that are needed.",
        ),
    ] = False,
    give_up_after: Annotated[
        str | None,
        Option(
            metavar="SPAN",
            help="Exit if Kafka, the registry or Dask cannot be reached for this long.  "
            f"[default: never; {_JOB_PATIENCE} with --stop-at-end]",
        ),
    ] = None,
    fields: FieldMap,
    tables: TopicTables = "{}",
    listen: Listen = None,
    token: Token = None,
    allow_host: AllowHost = None,
    as_json: AsJson = False,
) -> None:
    """Follow the communities of a Kafka topic, and publish their changes."""
    if topics.heartbeats and dask_config.address:
        raise InputError("--standby cannot go with --dask, whose graph is not in the instance")
    if topics.heartbeats and sink:
        raise InputError(
            "--standby cannot go with --sink, to which every instance would write: consume the "
            "output topics instead"
        )
    span = _RESOLVE_INTERVAL if resolve_interval is None else resolve_interval
    interval = parse_span(span, "resolve_interval")
    schedule = Schedule(batch_size, interval, stretches=resolve_interval is None)
    if topics.levels:
        settings = replace(settings, level_changes=True)
    if topics.signals:
        settings = replace(settings, signals=True)
    give_up_after = give_up_after or (_JOB_PATIENCE if stop_at_end else None)
    patience = parse_span(give_up_after, "give_up_after") if give_up_after else None
    web = WebOptions.of(listen, token, allow_host)
    own_fields = fields_by_topic(topics, fields, tables)

    @contextmanager
    def open_pipeline() -> Iterator[Pipeline]:
        journal = broker_connector().open_journal(
            connection, topics, own_fields, registry, stop_at_end, accept_loss, patience
        )
        with state_config.locked_checkpoints() as checkpoints, closing(journal):
            endpoints = Endpoints(journal.source, journal, checkpoints, cluster, start_from)
            pipeline = Pipeline(endpoints, settings, schedule, pins, scorer)
            pipeline.nodes = table
            yield pipeline

    about = f"the topic{'s' * (len(topics.inputs) > 1)} {', '.join(topics.inputs)}"
    outlets = Outlets(
        about,
        out,
        web,
        sink or (),
        state_config.folder,
        state_config.history,
        state_config.history_folder,
    )
    pins, scorer = read_seeds(seeds) if seeds else None, scorer_for(truth)
    table = node_table(nodes)
    with dask_config.opened(patience) as cluster:
        try:
            pipeline, summary = Supervisor(open_pipeline, outlets).run()
        except StoppedError as stop:
            if stop_at_end:
                raise
            _log.info("The service %s. Nothing is lost.", stop)
            return
    print_summary(summary, as_json)
    if stop_at_end and not pipeline.reached_end:
        raise ServiceError("stopped before the end of the topic")
