"""Writing the result files of the output folder at the end of a run."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.display.nesting import Nesting
from stream_comm.display.overview import Captions, Overview, SampledEdges, sampling_stride
from stream_comm.engine.changes.records import Record
from stream_comm.files.writing.gephi import community_graph, node_graph
from stream_comm.files.writing.names import community_rows, node_rows
from stream_comm.files.writing.report import report
from stream_comm.support.atomic import replacing
from stream_comm.support.errors import ServiceError

ROWS_AT_ONCE = 50_000  # a CSV is written in pieces, so that its text is never held whole

FORMULA_STARTS = ("=", "+", "-", "@", "'")
# Spreadsheets in much of the world also split a line at semicolons, and some trim spaces.
_NEEDS_QUOTES = re.compile(r'[",; ]')
_NEEDS_CARE = re.compile(r"""[",; =+\-@']""")


def write_results(
    folder: Path,
    cover: Cover,
    summary: Mapping[str, Any],
    edges: SampledEdges,
    extras: Record | None = None,
    stride: int = 1,
    captions: Captions | None = None,
) -> None:
    """Write all result files, each whole or not at all, and summary.json last.

    `edges` is a sample of one edge in every `stride`. `extras` are for the report: its `input`,
    `settings`, `lifecycle`, `quality`, `signals`, `seeds`, `flows`, and the `lives` of those flows.
    """
    _write(folder / "cover.cmty", _community_lines(cover.communities()))
    _write(folder / "partition.cmty", _community_lines(cover.partition()))
    write_memberships(folder / "memberships.csv", cover)
    _write(folder / "levels.csv", _level_rows(cover))
    overview = replace(_overview(cover, edges, stride), captions=captions or Captions())
    _write_names(folder, overview)
    write_report_and_gephi(folder, overview, summary, extras or {})
    _write(folder / "summary.json", [json.dumps(summary, indent=2, ensure_ascii=False), "\n"])


def write_report_and_gephi(
    folder: Path,
    overview: Overview,
    summary: Mapping[str, Any],
    extras: Record,
) -> None:
    """Write the report and the Gephi files. graph.gexf is left out if the edges are a sample."""
    map_ = Nesting(overview).map()
    _write(folder / "report.html", [report(overview, map_, summary, extras)])
    _write(folder / "communities.gexf", community_graph(map_, overview.cover))
    if overview.stride == 1:
        _write(folder / "graph.gexf", node_graph(overview))
    else:
        (folder / "graph.gexf").unlink(missing_ok=True)  # an earlier run may have left one


def write_memberships(path: Path, cover: Cover) -> None:
    _write(path, _membership_rows(cover))


def _write_names(folder: Path, overview: Overview) -> None:
    """Write the files of names if there is any. Otherwise remove those of an earlier run."""
    captions, nesting = overview.captions, Nesting(overview)
    for name, is_wanted, rows in (
        ("named_nodes.csv", captions.nodes, node_rows(overview)),
        ("named_communities.csv", captions.nodes or captions.names, community_rows(nesting)),
    ):
        if is_wanted:
            _write(folder / name, map(_csv_line, rows))
        else:
            (folder / name).unlink(missing_ok=True)


def _csv_line(cells: Iterable[object]) -> str:
    texts = (
        _csv_cell(it) if isinstance(it, str) else "" if it is None else str(it) for it in cells
    )
    return ",".join(texts) + "\n"


def _overview(cover: Cover, edges: SampledEdges, stride: int) -> Overview:
    """Build the overview, sampling the edges further if there are too many."""
    extra_stride = sampling_stride(len(edges[0]))
    kept = slice(None, None, extra_stride)
    sources, targets, weights = edges[0][kept], edges[1][kept], edges[2][kept]
    degree = np.bincount(np.concatenate((sources, targets)), minlength=len(cover.names))
    return Overview(cover, degree, (sources, targets, weights), stride * extra_stride)


def _write(path: Path, pieces: Iterable[str]) -> None:
    """Replace the file atomically with these pieces of text."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.writelines(map(str.encode, pieces))
    except OSError as error:
        raise ServiceError(f"cannot write {path}: {error.strerror}") from error


def _community_lines(communities: dict[int, list[str]]) -> Iterator[str]:
    for members in communities.values():
        yield "\t".join(members) + "\n"


def _membership_rows(cover: Cover) -> Iterator[str]:
    """Yield the text of memberships.csv, in pieces.

    Ids, strengths and labels repeat, so each is turned into text once and then looked up.
    """
    yield "node,community,strength,label" + ",kind" * bool(cover.kinds) + "\n"
    endings = np.array([f",{kind}\n" for kind in cover.kinds] or ["\n"], object)
    names = np.array(cover.names, object)
    ids = np.unique(cover.community)
    id_cells = np.array([f",{id_}," for id_ in ids.tolist()], object)
    labels = [f",{_csv_cell(cover.labels.get(id_, ''))}" for id_ in ids.tolist()]
    label_cells = np.array(labels, object)
    for start in range(0, len(cover.node), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        nodes = names[cover.node[rows]].tolist()
        community = np.searchsorted(ids, cover.community[rows])
        strengths, strength = np.unique(cover.strength[rows].round(4), return_inverse=True)
        cells = np.empty((len(nodes), 5), object)
        cells[:, 0] = _csv_cells(nodes)
        cells[:, 1] = id_cells[community]
        cells[:, 2] = np.array([f"{value:g}" for value in strengths.tolist()], object)[strength]
        cells[:, 3] = label_cells[community]
        cells[:, 4] = endings[0 if cover.kind is None else cover.kind[cover.node[rows]]]
        yield "".join(cells.ravel().tolist())


def _level_rows(cover: Cover) -> Iterator[str]:
    """Yield the text of levels.csv, in pieces."""
    yield "node,level,community\n"
    names = np.array(_csv_cells(list(cover.names)), object)
    for level, partition in cover.hierarchy.items():
        ids, community = np.unique(partition.community, return_inverse=True)
        endings = np.array([f",{level},{id_}\n" for id_ in ids.tolist()], object)
        for start in range(0, len(community), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            cells = np.column_stack((names[partition.node[rows]], endings[community[rows]]))
            yield "".join(cells.ravel().tolist())


def _csv_cells(texts: list[str]) -> list[str]:
    """Return `_csv_cell` of each text, skipping the work if none needs a change."""
    return list(map(_csv_cell, texts)) if _NEEDS_CARE.search("".join(texts)) else texts


def _csv_cell(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as this text, and never runs as a formula."""
    if text.startswith(FORMULA_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
