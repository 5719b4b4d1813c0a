"""`stream-comm evaluate`: the scores of a cover."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from stream_comm.cli.detect import Repeats
from stream_comm.cli.options import Bipartite, Directed
from stream_comm.cli.reading import read_cover, with_reading_options
from stream_comm.events.options import ReadOptions
from stream_comm.events.two_mode import parse_kinds
from stream_comm.files.inputs import read_batches
from stream_comm.files.reading.memberships import read_levels
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)


@with_reading_options
def evaluate(
    cover: Annotated[
        Path,
        typer.Argument(
            help="The communities to score: one on each line, or a CSV of node,community."
        ),
    ],
    truth: Annotated[
        Path | None, typer.Option(metavar="COVER", help="Known communities to compare it with.")
    ] = None,
    graph: Annotated[
        str | None, typer.Option(metavar="FILE", help="The graph to score it on.")
    ] = None,
    level: Annotated[
        int | None,
        typer.Option(metavar="N", help="If the cover is a levels.csv, score only this level."),
    ] = None,
    common_nodes: Annotated[
        bool, typer.Option("--common-nodes", help="Compare only the nodes that both covers have.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    repeats: Repeats = "add",
    directed: Directed = False,
    bipartite: Bipartite = None,
    *,
    reading: ReadOptions,
) -> None:
    """Score a set of communities (a cover) against known ones, on its graph, or both."""
    from stream_comm.api import evaluation
    from stream_comm.api.conversions import as_cover, finished_graph

    if truth is None and graph is None:
        raise InputError("give --truth to compare the cover with, --graph to score it on, or both")
    levels = read_levels(cover, reading.encoding)
    if level is not None:
        levels = {level: evaluation.select_level(levels, level)}
    covers = {number: as_cover(communities, "cover") for number, communities in levels.items()}
    found = covers[level or 0]
    known = edges = None
    if truth:
        known = as_cover(read_cover(truth, reading), "truth")
        _warn_of_unshared_nodes(found.names, known.names, "truth")
    if graph:
        batches = read_batches([graph], reading, _log.info)
        edges = finished_graph(batches, repeats, directed, parse_kinds(bipartite))
        _warn_of_unshared_nodes(found.names, edges.names, "graph")
    scores = {
        number: evaluation.evaluate(each, known, edges, common_nodes=common_nodes)
        for number, each in covers.items()
    }
    if as_json:
        print(json.dumps(scores[level or 0] | ({"levels": scores} if len(scores) > 1 else {})))
        return
    if len(scores) > 1:
        print(f"{'level':<18}", *(f"{number:>7}" for number in scores))
    for name in scores[level or 0]:
        print(f"{name:<18}", *(_format_score(each[name]) for each in scores.values()))


def _format_score(score: float | None) -> str:
    return "      - (for partitions)" if score is None else f"{score:7.4f}"


def _warn_of_unshared_nodes(
    cover_nodes: Sequence[str], other_nodes: Sequence[str], what: str
) -> None:
    """Warn if the cover and the truth or the graph do not have the same nodes.

    Ids that are spelled differently in two files would otherwise only show as a low score.
    """
    shared = len(set(cover_nodes).intersection(other_nodes))
    if shared < max(len(cover_nodes), len(other_nodes)):
        sizes = f"the cover has {len(cover_nodes):,} nodes and the {what} has {len(other_nodes):,}"
        _log.warning(f"{sizes}, of which {shared:,} are in both")
