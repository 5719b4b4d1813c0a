"""Recognizing the formats that are not read, to refuse each by name and with a way to convert it.

Many graph formats are lines of two or three words, and would pass for a wrong edge list.
"""

import re
from typing import NamedTuple

from stream_comm.support.errors import InputError

_AS_PARQUET = "save the table as Parquet or CSV"
_BINARY_FORMATS = {  # by their first bytes
    rb"PK\x03\x04": "a workbook or a zip file that is packed again; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old workbook; save the sheet as xlsx or CSV",
    rb"PAR1\x15": "Parquet, which must be an uncompressed file of events and not a pipe",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it, and give the folder or its files",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "a 7z, RAR or LZ4 file; unpack it first",
    rb"ARROW1\0|FEA1\0": f"Feather (Arrow); {_AS_PARQUET}",
    rb"Obj\x01|ORC[\0-\x1f]|\x89HDF": f"Avro, ORC or HDF5; {_AS_PARQUET}",
    rb"SQLite format 3\0": f"an SQLite database; {_AS_PARQUET}",
    rb"\x93NUMPY|\x80[\x02-\x05]": f"a NumPy array or a pickle; {_AS_PARQUET}",
    rb"MATLAB \d\.\d MAT|RDX[23]\n|X\n\0\0\0[\x02\x03]": f"a MATLAB or R file; {_AS_PARQUET}",
    rb"\xe2\x9b\xbe gt": "graph-tool's own format; save the graph as GraphML",
    rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\xa1\xb2[\xc3\x3c][\xd4\x4d]|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)": (
        "a packet capture (pcap); turn it into flows with Zeek, Suricata or nfdump"
    ),
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a document or a picture, and no list of edges",
}


class _TextFormat(NamedTuple):
    name: str
    start: bytes  # a pattern for what follows any comments; it ignores case
    advice: str
    suffixes: tuple[str, ...] = ()  # where the start does not always show it


def _through(command: str) -> str:
    return f"convert it with: {command} FILE > edges.txt"


_IN_GEPHI = "open it in Gephi, and export it as GraphML"
_IN_NETWORKX = "read it with NetworkX, and save it with write_graphml"
_AS_EDGES = "export it as an edge list, GML or GraphML"
_COMMENTS = rb"(?:\s+|(?:#|//).*|/\*(?s:.*?)\*/)*+"
_NEVER = rb"(?!)"
# Cytoscape's own kinds of interaction. In capitals, "MP" or "PP" would rather end a name.
_INTERACTION = rb"[ \t](?-i:p[pdrm]|rc|cr|gl|mp|interacts.with|controls-\S+|in-complex-with)[ \t]"

SIF = _TextFormat(
    "Cytoscape's SIF",
    rb"([^,;\n]{1,99}%b[^\d\n].*\n){2}" % _INTERACTION,
    _through(
        r"""awk '{n = split($0, f, index($0, "\t") ? "\t" : " ");"""
        r""" for (i = 3; i <= n; i++) print f[1] "\t" f[i]}'"""
    ),
    (".sif",),
)
_RDF = _TextFormat(
    "RDF",
    rb"@(prefix|base) |(<[^>\s]+>|_:\w+) +<[^>\s]+> .*\. *\n",
    "export its subjects and objects as CSV",
)
_LGL = _TextFormat("LGL", _NEVER, _through("awk '/^#/ {s = $2; next} NF {print s, $0}'"), (".lgl",))
_TGF = _TextFormat("TGF", _NEVER, _through("awk 'e {print $1, $2} /^#/ {e = 1}'"), (".tgf",))
_TEXT_FORMATS = (
    SIF,
    _RDF,
    _LGL,
    _TGF,
    _TextFormat(
        "DIMACS",
        rb"(c( .*)?\n+)*+p +(edges?|col|sp|max|min|asn) +\d+ +\d+",
        _through("awk '/^[ea] / {print $2, $3, $4}'"),
    ),
    _TextFormat("GDF", rb"(node|edge)def>", _IN_GEPHI),
    _TextFormat("UCINET's DL", rb"dl[\s,]+(format\s*=.*\s+)?nr?\s*[= ]\s*\d", _IN_GEPHI),
    _TextFormat("NetDraw's VNA", rb"\*(node|tie) +data", _IN_GEPHI),
    _TextFormat("Tulip's TLP", rb"\(tlp\b", _IN_GEPHI),
    _TextFormat("Graphviz DOT", rb'(strict +)?(di)?graph(\s+(\w+|".*?"))?\s*\{', _IN_GEPHI),
    _TextFormat("LEDA", rb"LEDA\.GRAPH", _IN_NETWORKX),
    _TextFormat("graph6 or sparse6", rb">>(graph|sparse)6<<", _IN_NETWORKX, (".g6", ".s6")),
    _TextFormat("XGMML", rb"<(?s:.{0,999})xgmml", "export it as GraphML from Cytoscape"),
    _TextFormat("NWB", rb"\*nodes( +\d+)?\s+id\*", _AS_EDGES),
    _TextFormat("Mermaid", rb"(graph|flowchart) +(TB|TD|BT|LR|RL);?\s", _AS_EDGES),
    _TextFormat("PlantUML", rb"@startuml", _AS_EDGES),
    _TextFormat("a dense Matrix Market file", rb"%+ *MatrixMarket +matrix +array", _AS_EDGES),
    _TextFormat("YAML", rb"%YAML |(---\s+)?(nodes|edges|links):\n *- ", "save it as JSON"),
    _TextFormat("ARFF", rb"(%.*\s+)*+@relation ", _AS_PARQUET),
    _TextFormat(
        "an SQL or Cypher script",
        rb"(--.*\s+)*+(create table |insert into |(create|merge) \(\w*[:){ ])",
        "load it into its database, and export the edges as CSV",
    ),
    _TextFormat("a web page", rb"<!doctype html|<html", "download the data file that it links to"),
    _TextFormat("a Git LFS pointer", rb"version https://git-lfs", "fetch it with git lfs pull"),
)
_FIRST_BYTES = 1 << 14
_LGL_SHAPE = re.compile(rb"(# ?\S+ *\n(\s*[^#\s]\S*( +[-+.\deE]+)? *\n)*+\s*){2,}+")


def refuse_binary_format(name: str, head: bytes) -> None:
    """Raise InputError if a file's first bytes show that it is no text."""
    for magic, what in _BINARY_FORMATS.items():
        if re.match(magic, head):
            raise InputError(f"{name} is {what}")


def refuse_text_format(name: str, suffix: str, sample: bytes, has_columns: bool) -> None:
    """Raise InputError if the first lines of a file are in a format that is not read.

    `has_columns` says that the user has named the columns, which is enough for simple triples.
    """
    start = sample[: sample.rfind(b"\n", 0, _FIRST_BYTES) + 1 or _FIRST_BYTES]
    content = re.sub(_COMMENTS, b"", start, count=1)
    by_structure = _LGL if _is_lgl(start) else _TGF if _is_tgf(sample) else None
    for form in _TEXT_FORMATS:
        fits = form is by_structure or suffix in form.suffixes
        fits |= bool(re.match(form.start, content, re.IGNORECASE))
        if fits and not (has_columns and form in (SIF, _RDF)):
            raise InputError(f"{name} is ", refusal_of(form))


def refusal_of(form: _TextFormat) -> str:
    return f"{form.name}, which is not read; {form.advice}"


def _is_lgl(start: bytes) -> bool:
    """Whether the lines are "# node", each followed by its neighbours and perhaps their weights.

    An edge list with comments has that shape too. But its sources repeat, and no comment is one.
    """
    if not _LGL_SHAPE.fullmatch(start):
        return False
    lists = [[*map(_first_word, part.strip().splitlines())] for part in start.split(b"#")[1:]]
    neighbors = {node for _, *others in filter(None, lists) for node in others}
    nodes_seen_again = sum(nodes[0] in neighbors for nodes in filter(None, lists))
    has_no_repeats = all(len(set(nodes)) == len(nodes) for nodes in lists)
    return has_no_repeats and 3 * nodes_seen_again >= len(lists)


def _is_tgf(sample: bytes) -> bool:
    """Whether a line for each node is followed by a lone "#", and then by edges between those."""
    nodes, mark, edges = sample.partition(b"\n#\n")
    if not mark or nodes.startswith(b"#"):
        return False
    ids = [*map(_first_word, nodes.splitlines())]
    ends = {end for line in edges.splitlines() for end in line.split()[:2]}
    return len(set(ids)) == len(ids) and bool(ends) and ends <= set(ids)


def _first_word(line: bytes) -> bytes:
    return b"".join(line.split()[:1])
