import bz2
import gzip
import json
import lzma
import re
from datetime import UTC, datetime

import networkx
import pyarrow
import pyarrow.parquet
import pytest

from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.options import FieldMap
from stream_comm.files.reading import stream
from stream_comm.support.errors import InputError
from stream_comm.support.wording import with_flags
from tests.files.reading import edges, read, written

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pyarrow.compress(data, "zstd", asbytes=True),
}


def weights_of(events):
    found = {}
    for event in events:
        others = event.get("neighbors", {event.get("target"): event.get("weight", 1)})
        for other, weight in (others if type(others) is dict else dict.fromkeys(others, 1)).items():
            found[frozenset((event.get("node") or event["source"], other))] = weight
    return found


def write_node_link(graph, path):
    path.write_text(json.dumps(networkx.node_link_data(graph, edges="links")))


@pytest.mark.parametrize(
    ("write", "is_weighted"),
    [
        (networkx.write_gml, True),
        (networkx.write_graphml, True),
        (networkx.write_edgelist, True),
        (networkx.write_weighted_edgelist, True),
        (write_node_link, True),
        (networkx.write_adjlist, False),
    ],
)
def test_what_networkx_writes_is_known_by_content(tmp_path, write, is_weighted):
    graph = networkx.relabel_nodes(networkx.les_miserables_graph(), {"Valjean": "Val&jeän"})
    write(graph, tmp_path / "graph")
    result = read(tmp_path / "graph")
    assert not result.rejections
    assert weights_of(result.events) == {
        frozenset(ends): weight if is_weighted else 1
        for *ends, weight in graph.edges(data="weight")
    }


def test_gml_nodes_go_by_id_unless_asked(tmp_path):
    path = written(
        tmp_path,
        'Creator "x"\ngraph\n[\n node [ id 0 label "A ] # B" ]\n node [ id 1 label "C" ] # note\n'
        ' edge [ source 0 target 1 value 2 graphics [ source "x\ny" ] ]\n edge [ source 0 ]\n]',
    )
    by_id = read(path)
    assert by_id.events == edges(("0", "1", 2))
    assert list(by_id.rejections) == ["line 8"]
    assert "--field node=label" in by_id.told
    assert read(path, fields=FieldMap({"node": "label"})).events == edges(("A ] # B", "C", 2))


def test_graphml_defaults_and_declared_encoding(tmp_path):
    content = """<?xml version="1.0" encoding="windows-1251"?>
    <graphml><key id="d" for="edge" attr.name="Weight"><default>3</default></key><graph>
    <edge source="Я" target="b"/><edge source="b" target="c"><data key="d"> 2 </data></edge>
    </graph></graphml>"""
    result = read(written(tmp_path, content.encode("cp1251")))
    assert result.events == edges(("Я", "b", 3), ("b", "c", 2))


@pytest.mark.parametrize(
    ("name", "content", "weights"),
    [
        ("a.graph", "% x\n4 2\n2\n1 4\n\n% y\n2\n\n", {"12": 1, "24": 1}),
        ("a.metis", "3 2 011\n9 2 5\n9 1 5 3 7\n9 2 7\n", {"12": 5, "23": 7}),
        ("a.adjlist", "a b c\nb c\n", {"ab": 1, "ac": 1, "bc": 1}),
        ("a.txt", "a: b, c\nb: c\nc:\n", {"ab": 1, "ac": 1, "bc": 1}),
    ],
)
def test_a_line_a_node(tmp_path, name, content, weights):
    result = read(written(tmp_path, content, name))
    assert not result.rejections
    assert weights_of(result.events) == {frozenset(ends): w for ends, w in weights.items()}


def test_parquet(tmp_path):
    moment = datetime(2024, 1, 31, 12, 0, 0, 250000, UTC)
    table = pyarrow.table(
        {
            "tags": [["x"], [], None],
            "src": [1e15, 2.0, None],
            "dst": pyarrow.array(["a", "b", "c"]).dictionary_encode(),
            "weight": [0.1, None, 1.0],
            "time": pyarrow.array([moment] * 3, pyarrow.timestamp("ns", "Asia/Tokyo")),
        }
    )
    pyarrow.parquet.write_table(table, tmp_path / "edges", row_group_size=2)
    result = read(tmp_path / "edges")
    time = moment.timestamp()
    assert result.events == edges((str(10**15), "a", 0.1, time), ("2", "b", 1, time))
    assert result.rejections == {"row 3": "the source is empty"}


def test_json_lines_go_on_past_bad_lines(tmp_path):
    edge = '{"source": "a", "target": "b", "count": 5}'
    result = read(written(tmp_path, f"# log\n{edge}\n\n{{oops\n[{edge}]\n  {edge}"))
    assert result.events == edges(("a", "b"), ("a", "b"))
    assert list(result.rejections) == ["line 4", "line 5"]


def test_plain_names_of_json_fields_need_no_flags(tmp_path):
    record = {"From": "a", "To": "b", "count": 2, "timestamp": 1700000000500, "t": "x"}
    for content in (json.dumps(record), json.dumps([record], indent=1)):
        path = written(tmp_path, content, "feed.jsonl")
        assert read(path).events == edges(("a", "b", 2, 1700000000.5))


def test_a_mistyped_path_is_pointed_out(tmp_path):
    path = written(tmp_path, '{"source": "a", "target": "b", "stats": {"n": 2}}')
    told = read(path, fields=FieldMap({"weight": "stat.n"})).told
    assert "weight = 'stat.n' (not in the first events)" in told


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("block_bytes", [63, 1 << 18])
def test_encodings_need_no_flag(tmp_path, monkeypatch, encoding, block_bytes):
    monkeypatch.setattr(stream, "BLOCK_BYTES", block_bytes)
    path = written(tmp_path, ("Zoë,João\r\n" * 30).encode(encoding))
    assert read(path)[:2] == (edges(("Zoë", "João")) * 30, {})


@pytest.mark.parametrize(
    ("name", "encoding"), [("Иван", "cp1251"), ("表示", "cp932"), ("Michał", "cp1250")]
)
def test_other_code_pages_are_not_guessed(tmp_path, name, encoding):
    path = written(tmp_path, f"{name},b\n".encode(encoding))
    assert "--encoding" in read(path).rejections["line 1"]
    assert read(path, encoding=encoding).events == edges((name, "b"))


@pytest.mark.parametrize("packer", PACKERS)
def test_compression_is_known_by_content_and_checked(tmp_path, packer):
    pack = PACKERS[packer]
    assert read(written(tmp_path, pack(b"a b\n") + pack(b"b c\n"))).events == edges("ab", "bc")
    whole = pack("".join(f"{n} {n * n}\n" for n in range(999)).encode())
    with pytest.raises(InputError, match="damaged or cut short"):
        read(written(tmp_path, whole[:-20]))


def test_a_file_that_unpacks_without_end_is_refused(tmp_path):
    bomb = bz2.compress(b"#" + b" " * (1 << 20) + b"\n") * 100
    with pytest.raises(InputError, match="more than 300 times its size"):
        read(written(tmp_path, bomb))


@pytest.mark.parametrize("edge", ["a,b\n", '{"source": "a", "target": "b"}\n'])
def test_a_line_past_the_limit_is_rejected_alone(tmp_path, edge):
    path = written(tmp_path, edge * 2 + "x" * (MAX_MESSAGE_BYTES + 999_999) + "\n" + edge + "?\n")
    result = read(path)
    path.unlink()
    assert result.events == edges("ab") * 3
    assert list(result.rejections) == ["line 3", "line 5"]
    assert "longer than 64 MiB" in result.rejections["line 3"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xlsx", b"PK\x03\x04....", "is damaged"),
        ("a.bin", bytes(100), "is not text"),
        ("a.gexf", "<?xml version='1.0'?><svg/>", "and not graphml"),
        ("a.xml", '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entity"),
        ("a.graphml", "<graphml>\n<graph>", "line 3: not valid XML"),
        ("a.gml", "graph [ edge [ source 1", "cut short"),
        ("a.graph", "3 1\n2\n1\n", "ends after 2 of 3 nodes"),
        ("a.txt", "5 7\n2 3 4 5\n1 3\n1 2 4 5 5\n1 3 5\n1 3 4\n", "--format metis"),
        ("a.json", '[{"source": 1,', "not valid JSON"),
        ("a.parquet", b"PAR1\x15 and no more", "cannot be read as Parquet"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_by_name(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=name) as refusal:
        read(written(tmp_path, content, name))
    assert re.search(f"{name}.*{cause}", with_flags(refusal.value.message))
