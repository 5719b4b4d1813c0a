"""`stream-comm evaluate`: the scores of a cover."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from stream_comm.cli.detect import Repeats
from stream_comm.cli.reading import read_batches, read_cover, with_reading_options
from stream_comm.events.options import ReadOptions
from stream_comm.support.errors import InputError

log = logging.getLogger(__name__)


@with_reading_options
def evaluate(
    cover: Annotated[Path, typer.Argument(help="A community a line, or a CSV of node,community.")],
    truth: Annotated[
        Path | None, typer.Option(metavar="COVER", help="Known communities to compare it with.")
    ] = None,
    graph: Annotated[
        str | None, typer.Option(metavar="FILE", help="The graph to score it on.")
    ] = None,
    common_nodes: Annotated[
        bool, typer.Option("--common-nodes", help="Compare only the nodes that both covers have.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    repeats: Repeats = "add",
    *,
    reading: ReadOptions,
) -> None:
    """Score a cover against known communities, on its graph, or both."""
    from stream_comm.api import evaluation
    from stream_comm.api.conversions import as_cover, finished_graph

    if truth is None and graph is None:
        raise InputError("give --truth to compare the cover with, --graph to score it on, or both")
    found = as_cover(read_cover(cover, reading), "cover")
    known = edges = None
    if truth:
        known = as_cover(read_cover(truth, reading), "truth")
        _tell_of_unshared(found.names, known.names, "truth")
    if graph:
        edges = finished_graph(read_batches([graph], reading, log.info), repeats)
        _tell_of_unshared(found.names, edges.names, "graph")
    scores = evaluation.evaluate(found, known, edges, common_nodes=common_nodes)
    if as_json:
        print(json.dumps(scores))
        return
    for name, score in scores.items():
        print(f"{name:<18}", "      - (for partitions)" if score is None else f"{score:7.4f}")


def _tell_of_unshared(ours: Sequence[str], theirs: Sequence[str], what: str) -> None:
    """Ids that are spelled differently in two files would otherwise only show as a low score."""
    shared = len(set(ours).intersection(theirs))
    if shared < max(len(ours), len(theirs)):
        sizes = f"the cover has {len(ours):,} nodes and the {what} has {len(theirs):,}"
        log.warning(f"{sizes}, of which {shared:,} are in both")
