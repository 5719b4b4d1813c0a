"""The options of `run` that name its topics, and each input topic's own field mapping."""

from dataclasses import replace
from typing import Annotated, Any

import msgspec
from typer import Option

from stream_comm.cli.config import as_argument
from stream_comm.cli.reading import field_map
from stream_comm.events.options import FieldMap
from stream_comm.events.values import shown
from stream_comm.journal.brokers import Topics
from stream_comm.support.errors import InputError

# The keys of a topic's table, and the attributes of a `FieldMap` that each sets.
_SET_BY = {
    "field": ("paths", "fallbacks"),
    "remove-when": ("remove_when",),
    "add-when": ("add_when",),
    "time-format": ("time_format",),
    "where": ("where",),
    "op-weight": ("op_weights",),
}

# `config.py` hands over the settings file's tables `[topics.NAME]` as this option, in JSON.
TopicTables = Annotated[str, Option("--topics", hidden=True)]
OutputTopic = Annotated[
    str | None,
    Option(metavar="TOPIC", help="Write to this topic, instead of the one that --name gives."),
]


def topic_options(
    topic: Annotated[
        list[str],
        Option(metavar="T", help="The Kafka topic that holds the events. Repeatable, with --name."),
    ],
    name: Annotated[
        str | None,
        Option(
            "--name",
            metavar="NAME",
            help="Write to the topics NAME.memberships, NAME.communities and so on.  "
            "[default: --topic]",
        ),
    ] = None,
    memberships_topic: OutputTopic = None,
    communities_topic: OutputTopic = None,
    quality_topic: OutputTopic = None,
    rejected_topic: OutputTopic = None,
    levels_topic: Annotated[
        str | None,
        Option(metavar="TOPIC", help="Also publish each node's levels. Implies --level-changes."),
    ] = None,
    signals_topic: Annotated[
        str | None, Option(metavar="TOPIC", help="Also publish signals. Implies --signals.")
    ] = None,
    group: Annotated[
        str | None,
        Option(
            metavar="ID",
            help="The consumer group to commit offsets to, for tools that show lag.  "
            "[default: stream-comm.NAME]",
        ),
    ] = None,
    standby: Annotated[
        bool,
        Option(
            "--standby",
            help="Run beside other instances of this name. One leads, and the others answer reads "
            "and take over.",
        ),
    ] = False,
) -> Topics:
    inputs = tuple(dict.fromkeys(topic))
    if len(inputs) > 1 and not name:
        raise InputError(
            "several topics need a --name for the output topics. To add a topic to a service that "
            "had no --name, give the name of its first topic"
        )
    name = name or inputs[0]
    return Topics(
        inputs=inputs,
        memberships=memberships_topic or f"{name}.memberships",
        communities=communities_topic or f"{name}.communities",
        quality=quality_topic or f"{name}.quality",
        rejected=rejected_topic or f"{name}.rejected",
        journal=f"{name}.journal",
        state=f"{name}.state",
        group=group or f"stream-comm.{name}",
        levels=levels_topic,
        signals=signals_topic,
        heartbeats=f"{name}.heartbeats" if standby else None,
        checkpoints=f"{name}.checkpoints" if standby else None,
    )


def fields_by_topic(topics: Topics, fields: FieldMap, tables: str) -> dict[str, FieldMap]:
    """Return each input topic's mapping: `fields`, but for the keys in the topic's own table."""
    try:
        own = msgspec.json.decode(tables, type=dict[str, dict[str, Any]])
    except msgspec.DecodeError:
        raise InputError("--topics is no option: give --topic once for each topic") from None
    for name in own.keys() - topics.inputs:
        raise InputError(f"the settings have a table for {shown(name)}, which is no --topic")
    return {name: _overridden(fields, name, own.get(name, {})) for name in topics.inputs}


def _overridden(fields: FieldMap, topic: str, table: dict[str, Any]) -> FieldMap:
    options: dict[str, Any] = {}
    for key, value in table.items():
        if (name := key.replace("_", "-")) not in _SET_BY:
            raise InputError(f"the table of {topic} takes {', '.join(_SET_BY)}, not {shown(key)}")
        options[name] = as_argument(value, repeatable=name != "time-format")
    own = field_map(**{name.replace("-", "_"): value for name, value in options.items()})
    return replace(fields, **{it: getattr(own, it) for name in options for it in _SET_BY[name]})
