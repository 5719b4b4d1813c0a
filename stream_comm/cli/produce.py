"""`stream-comm produce`: sending the events in files to a Kafka topic."""

import logging
import threading
from contextlib import closing
from enum import StrEnum
from typing import Annotated

import numpy as np
from typer import Option

from stream_comm.cli.connecting import connection_options
from stream_comm.cli.connectors import broker_connector
from stream_comm.cli.groups import with_options
from stream_comm.cli.options import SkipBadLines
from stream_comm.cli.progress_bar import progress_bar
from stream_comm.cli.reading import Files, with_reading_options
from stream_comm.events.batch import Kind
from stream_comm.events.messages import encode
from stream_comm.events.options import ReadOptions
from stream_comm.events.spans import parse_span
from stream_comm.files.inputs import open_input
from stream_comm.journal.brokers import Connection, check_topic_name
from stream_comm.service.rejecting import RejectionLog, bad_line_error, rejections_of
from stream_comm.support.errors import InputError, ServiceError
from stream_comm.support.signals import stopping_on_signals

_log = logging.getLogger(__name__)

_EVENTS_AT_A_TIME = 20_000
# An edge or a seed is its own message key, so its events stay in order on any number of partitions.
_UNORDERED_KINDS = (Kind.SET_NEIGHBORS, Kind.REPLACE_NEIGHBORS, Kind.REMOVE_NODE)
_NO_ORDER = "%s has %d partitions, so events about a whole node lose their order among edge events."


class Codec(StrEnum):
    """The compression codecs that Kafka supports."""

    NONE = "none"
    GZIP = "gzip"
    SNAPPY = "snappy"
    LZ4 = "lz4"
    ZSTD = "zstd"


@with_reading_options
@with_options(connection_options)
def produce(
    files: Files,
    *,
    topic: Annotated[str, Option(metavar="T", help="The Kafka topic to send the events to.")],
    connection: Connection,
    partitions: Annotated[
        int,
        Option(metavar="N", min=1, help="The number of partitions, if the topic must be created."),
    ] = 1,
    events_per_message: Annotated[
        int, Option(metavar="N", min=1, help="Send arrays of up to N events, which is faster.")
    ] = 1,
    compression: Annotated[Codec, Option(help="How to compress the messages.")] = Codec.NONE,
    skip_bad_lines: SkipBadLines = False,
    give_up_after: Annotated[
        str, Option(metavar="SPAN", help="Exit if Kafka cannot be reached for this long.")
    ] = "30s",
    reading: ReadOptions,
) -> None:
    """Send the events in files to a Kafka topic."""
    check_topic_name(topic)
    codec = None if compression is Codec.NONE else compression.value
    patience = parse_span(give_up_after, "give_up_after")
    stop, rejected = threading.Event(), RejectionLog()
    sent, warned = 0, False
    with (
        closing(open_input(files, reading, tell=_log.info)) as source,
        closing(
            broker_connector().open_sender(connection, topic, partitions, codec, patience)
        ) as sender,
        stopping_on_signals(stop.set),
        progress_bar(source) as show_progress,
    ):
        try:
            while delivery := source.read(_EVENTS_AT_A_TIME):
                if stop.is_set():
                    raise ServiceError("stopped before the end of the input")
                rejections = rejections_of(delivery, delivery.rejections)
                if rejections and not skip_bad_lines:
                    raise bad_line_error(rejections, len(delivery.batch))
                rejected.log(rejections, [delivery.batch])
                about_nodes = np.isin(delivery.batch.kind, _UNORDERED_KINDS)
                if sender.partitions > 1 and about_nodes.any() and not warned:
                    _log.warning(_NO_ORDER, topic, sender.partitions)
                    warned = True
                events = encode(delivery.batch)
                sender.send(events, events_per_message)
                sent += len(events)
                show_progress(sent)
        except (InputError, ServiceError):
            _log.warning("%s events were sent before this, and stay in %s.", f"{sent:,}", topic)
            raise
    rejected.counts.warn_if_most_were_rejected()
    bad_lines = rejected.counts.rejected
    skipped = f" and skipped {bad_lines:,} bad lines" if bad_lines else ""
    print(f"sent {sent:,} events to {topic}{skipped}")
