"""`stream-comm detect`: one method on the finished graph."""

import logging
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from stream_comm.cli.options import Bipartite, Directed
from stream_comm.cli.reading import Files, read_cover, read_seed_affinities, with_reading_options
from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch, Kind
from stream_comm.events.options import ReadOptions
from stream_comm.events.two_mode import parse_kinds
from stream_comm.files.inputs import input_names, read_batches
from stream_comm.files.writing.results import write_memberships, write_results
from stream_comm.storage.lock import owning_results
from stream_comm.support.arrays import NONE
from stream_comm.support.errors import InputError

if TYPE_CHECKING:
    from stream_comm.api.detection import Detection
    from stream_comm.graph.finished import FinishedGraph

_log = logging.getLogger(__name__)

METHOD_HELP = (
    "auto, clag, clago, label-propagation, louvain, leiden, random-walk, idle, "
    "weight-redistribution, local, clique-percolation, girvan-newman or agglomerative."
)
Repeats = Annotated[
    str,
    typer.Option(
        metavar="add|last", help="Whether a repeated edge adds to its weight or replaces it."
    ),
]


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


@with_reading_options
def detect(
    files: Files,
    method: Annotated[str, typer.Option(metavar="NAME", help=METHOD_HELP)] = "auto",
    out: Annotated[
        Path | None,
        _option("Write result files here, instead of printing the communities.", metavar="DIR"),
    ] = None,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    min_size: Annotated[int, typer.Option(help="Drop communities with fewer nodes.")] = 1,
    k: Annotated[
        int | None,
        _option(
            "The number of communities to start with (clag, clago) or to end with (girvan-newman, "
            "agglomerative), or the size of the cliques (clique-percolation: 3).",
            "-k",
        ),
    ] = None,
    resolution: Annotated[
        str | None,
        _option(
            "Higher gives smaller communities. The default is auto for the method auto, else 1.",
            metavar="auto|X",
        ),
    ] = None,
    seeds: Annotated[
        Path | None,
        _option(
            "auto, random-walk: nodes with known labels, as a CSV of node,label[,affinity].",
            metavar="FILE",
        ),
    ] = None,
    overlap_factor: Annotated[
        float | None,
        _option(
            "auto: above 1 puts more nodes in several communities, below 1 fewer. Default: 1.",
            metavar="X",
        ),
    ] = None,
    communities: Annotated[
        int | None, _option("auto: find this many communities.", metavar="K")
    ] = None,
    passes: Annotated[
        int | None, _option("clag, clago: passes over the nodes. Default: 15.")
    ] = None,
    restarts: Annotated[
        int | None,
        _option("clag, clago: runs, of which the best is kept. Default: 3; 1 on large graphs."),
    ] = None,
    threshold: Annotated[
        float | None,
        _option(
            "clago: a node joins each community in which its share of weight is at least this "
            "fraction of its largest share. Default: 0.5."
        ),
    ] = None,
    level: Annotated[
        int | None,
        _option("louvain: which partition to give, where 1 is the finest. Default: the coarsest."),
    ] = None,
    rounds: Annotated[
        int | None, _option("random-walk: rounds of seed growth. Default: 1.")
    ] = None,
    growth: Annotated[
        float | None,
        _option(
            "random-walk: the fraction of a community that becomes seeds in each round. "
            "Default: 0.1."
        ),
    ] = None,
    overlap: Annotated[
        bool,
        _option(
            "random-walk: give a node all labels above the largest gap in its sorted affinities, "
            "and not only the best label.",
            "--overlap",
        ),
    ] = False,
    covered_share: Annotated[
        float | None,
        _option(
            "idle: skip a starting node if this share of its neighbours is in communities. "
            "Default: 0.8."
        ),
    ] = None,
    prune_ratio: Annotated[
        float | None,
        _option(
            "idle: drop a member whose weight inside is at most this times outside. Default: 0.3."
        ),
    ] = None,
    duplicate_overlap: Annotated[
        float | None,
        _option("idle: drop a community that overlaps another this much. Default: 0.6."),
    ] = None,
    min_links: Annotated[
        float | None,
        _option(
            "idle: a skipped starting node joins each community where it has this many neighbours. "
            "A value below 1 is a share of its weight. Default: 2."
        ),
    ] = None,
    post_process: Annotated[
        bool, _option("idle: look for more overlapping nodes at the end.", "--post-process")
    ] = False,
    partition: Annotated[
        Path | None,
        _option(
            "weight-redistribution: the partition to start from. Default: Leiden's.", metavar="FILE"
        ),
    ] = None,
    similarity: Annotated[
        str | None,
        _option("weight-redistribution: compare nodes by 'neighbors' (default) or by 'weights'."),
    ] = None,
    node: Annotated[
        list[str] | None, _option("local: the node to grow around. Repeatable.", metavar="ID")
    ] = None,
    quality: Annotated[
        str | None,
        _option(
            "local: the score to improve: link-ratio (default), edit-distance, triangle-density "
            "or cohesion."
        ),
    ] = None,
    start: Annotated[
        str | None,
        _option("local: start from the node's largest 'clique' (default), or the 'node' alone."),
    ] = None,
    pick: Annotated[
        str | None, _option("local: add the 'best' neighbour (default), or a 'random' one.")
    ] = None,
    affinities: Annotated[
        bool, _option("Also write the soft memberships to affinities.csv.", "--affinities")
    ] = False,
    repeats: Repeats = "add",
    directed: Directed = False,
    bipartite: Bipartite = None,
    *,
    reading: ReadOptions,
) -> None:
    """Find the communities of a static graph with one method, and print each on a line.

    Where an option's help begins with names of methods, it is only for those.
    """
    from stream_comm.api.conversions import finished_graph
    from stream_comm.api.detection import SOFT_METHODS, prepare_method

    options = {
        "k": k,
        "resolution": _number_or_text(resolution),
        "seeds": seeds and read_seed_affinities(seeds, reading),
        "overlap_factor": overlap_factor,
        "communities": communities,
        "passes": passes,
        "restarts": restarts,
        "threshold": threshold,
        "level": level,
        "rounds": rounds,
        "growth": growth,
        "overlap": overlap or None,
        "covered_share": covered_share,
        "prune_ratio": prune_ratio,
        "duplicate_overlap": duplicate_overlap,
        "min_links": min_links,
        "post_process": post_process or None,
        "partition": partition and read_cover(partition, reading),
        "similarity": similarity,
        "node": node or None,
        "quality": quality,
        "start": start,
        "pick": pick,
    }
    run = prepare_method(method, seed, min_size, options)
    if affinities and (out is None or method not in SOFT_METHODS):
        raise InputError(f"--affinities needs --out and one of {', '.join(SOFT_METHODS)}")
    counts: Counter[str] = Counter()
    batches = _counting_events(read_batches(files, reading, _log.info), counts)
    graph = finished_graph(batches, repeats, directed, parse_kinds(bipartite))
    detection = run(graph)
    summary = {
        "method": method,
        "events": counts["events"],
        "filtered": counts["filtered"],
        **_summary(graph, detection),
    }
    if post_process:  # the nodes that this step has found to overlap
        summary["overlapping_nodes"] = detection.overlapping_nodes
    if out is None:
        sys.stdout.writelines("\t".join(nodes) + "\n" for nodes in detection.communities().values())
        _log.info(_summary_line(summary))
        return
    edges = graph.sources, graph.targets, graph.weights
    # The report shows the simple options, and not the contents of files or lists of nodes.
    given = {key: value for key, value in options.items() if isinstance(value, str | int | float)}
    about = {"input": input_names(files), "settings": {"method": method, "seed": seed} | given}
    with owning_results(out):
        if affinities:
            write_memberships(out / "affinities.csv", _affinities_as_cover(detection))
        write_results(out, detection, summary, edges, about)
    print(_summary_line(summary))


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return text and float(text)
    except ValueError:
        return text


def _counting_events(batches: Iterable[Batch], counts: Counter[str]) -> Iterator[Batch]:
    """Pass the batches on, and count their events and the filtered ones."""
    for batch in batches:
        counts.update(events=len(batch), filtered=int((batch.kind == Kind.FILTERED).sum()))
        yield batch


def _summary(graph: "FinishedGraph", detection: "Detection") -> dict[str, Any]:
    """Return the figures of `summary.json` that describe the graph and its communities."""

    def describe(cover: Cover) -> dict[str, Any]:
        home = np.full(len(cover.names), NONE)
        home[cover.node[cover.is_home]] = cover.home
        return {
            "communities": len(np.unique(cover.community)),
            "modularity": graph.modularity(home),
        }

    memberships = np.bincount(detection.node, minlength=len(detection.names))
    return {
        "rejected": 0,  # a bad line stops the command
        "resumed_from": 0,
        "nodes": len(graph.names),
        "edges": len(graph.weights),
        "total_weight": float(graph.weights.sum()),
        **describe(detection),
        "nodes_in_several": int((memberships > 1).sum()),
        "nodes_in_none": int((memberships == 0).sum()),
        "communities_by_level": {
            str(level): len(np.unique(partition.community))
            for level, partition in detection.hierarchy.items()
        },
        **({"levels": list(map(describe, detection.levels))} if detection.levels else {}),
    }


def _summary_line(summary: dict[str, Any]) -> str:
    return (
        "{method}: communities {communities:,}, modularity {modularity:.3f}, edges {edges:,}, "
        "nodes {nodes:,} ({nodes_in_several:,} in several communities, {nodes_in_none:,} in none)"
    ).format_map(summary)


def _affinities_as_cover(detection: "Detection") -> Cover:
    """Return a cover whose strengths are the method's affinities, each node's highest first."""
    if detection.affinities is None:  # the graph is empty
        return detection
    rows = detection.affinities.tocoo()
    order = np.lexsort((-rows.data, rows.row))
    return Cover(
        rows.row[order], rows.col[order], detection.names, rows.data[order], detection.labels
    )
