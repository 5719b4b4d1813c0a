"""Writing the result files of the output folder at the end of a run."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.cover.rows import Rows
from stream_comm.display.nesting import Nesting
from stream_comm.display.overview import Captions, Overview, SampledEdges, sampling_stride
from stream_comm.engine.changes.records import Record
from stream_comm.events.texts import Texts, pack, packed, unpack
from stream_comm.files.writing.gephi import community_graph, node_graph
from stream_comm.files.writing.lines import lines_of
from stream_comm.files.writing.names import community_rows, node_rows
from stream_comm.files.writing.report import report
from stream_comm.support.arrays import NONE
from stream_comm.support.atomic import replacing
from stream_comm.support.errors import ServiceError

FORMULA_STARTS = ("=", "+", "-", "@", "'")
# Spreadsheets in much of the world also split a line at semicolons, and some trim spaces.
_NEEDS_QUOTES = re.compile(r'[",; ]')
_NEEDS_CARE = re.compile(rb"""[",; =+\-@']""")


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
    names = packed(cover.names)
    _write(folder / "cover.cmty", _community_lines(names, cover))
    _write(folder / "partition.cmty", _community_lines(names, cover.where(cover.is_home)))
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


def _write(path: Path, pieces: Iterable[str | bytes]) -> None:
    """Replace the file atomically with these pieces of text."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.writelines(it.encode() if isinstance(it, str) else it for it in pieces)
    except OSError as error:
        raise ServiceError(f"cannot write {path}: {error.strerror}") from error


def _community_lines(names: Texts, rows: Rows) -> Iterator[bytes]:
    """Yield a line for each community, by rising id, with tabs between its members."""
    order = np.argsort(rows.community, kind="stable")
    is_last = np.diff(rows.community[order], append=NONE) != 0
    return lines_of((names, rows.node[order]), (pack(["\t", "\n"]), is_last))


def _membership_rows(cover: Cover) -> Iterator[str | bytes]:
    """Yield the text of memberships.csv. Each id, strength and label is spelled only once."""
    yield "node,community,strength,label" + ",kind" * bool(cover.kinds) + "\n"
    ids, community = np.unique(cover.community, return_inverse=True)
    strengths, strength = np.unique(cover.strength.round(4), return_inverse=True)
    kind = np.zeros(len(cover.names), np.int8) if cover.kind is None else cover.kind
    yield from lines_of(
        (_csv_cells(cover.names), cover.node),
        (pack([f",{id_}," for id_ in ids.tolist()]), community),
        (pack([f"{value:g}" for value in strengths.tolist()]), strength),
        (pack([f",{_csv_cell(cover.labels.get(id_, ''))}" for id_ in ids.tolist()]), community),
        (pack([f",{kind}\n" for kind in cover.kinds] or ["\n"]), kind[cover.node]),
    )


def _level_rows(cover: Cover) -> Iterator[str | bytes]:
    """Yield the text of levels.csv."""
    yield "node,level,community\n"
    names = _csv_cells(cover.names)
    for level, partition in cover.hierarchy.items():
        ids, community = np.unique(partition.community, return_inverse=True)
        endings = pack([f",{level},{id_}\n" for id_ in ids.tolist()])
        yield from lines_of((names, partition.node), (endings, community))


def _csv_cells(texts: Sequence[str]) -> Texts:
    """Return `_csv_cell` of each text, skipping the work if none needs a change."""
    cells = packed(texts)
    needs_care = _NEEDS_CARE.search(cells.data.tobytes())
    return pack([*map(_csv_cell, unpack(cells))]) if needs_care else cells


def _csv_cell(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as this text, and never runs as a formula."""
    if text.startswith(FORMULA_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
