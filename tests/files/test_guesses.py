"""Files as other programs write them: read rightly, or with a warning that names the flag."""

import gzip
import io
import json
import tarfile
import uuid
from datetime import datetime

import networkx as nx
import openpyxl
import pyarrow
import pyarrow.feather
import pyarrow.parquet
import pytest

from stream_comm.events.options import FieldMap
from stream_comm.support.errors import InputError
from stream_comm.support.wording import with_flags
from tests.files.exports import zipped
from tests.files.reading import edges, logged, read, written

TRIANGLE = edges(("ann", "bo"), ("bo", "cy"), ("cy", "ann"))
NUMBERS = edges(("1", "2"), ("2", "3"))
REMOVAL = {"op": "remove", "source": "a", "target": "b"}
FAR = 60_000  # rows: beyond the sample, and beyond the first block


def neighbors(**lists):
    return [{"node": node, "neighbors": own} for node, own in lists.items()]


READ = {
    **{
        header: (f"{header}\nann,bo\nbo,cy\ncy,ann\n", TRIANGLE)
        for header in (
            "0,1", "_c0,_c1", '"V1","V2"', "X1,X2", "column_1,column_2", "f0,f1",
            ":START_ID,:END_ID", "a.name,b.name", "a:START_ID(P),b:END_ID(P)",
        )
    },
    "pandas with its index": (",0,1\n0,1,2\n1,2,3\n", NUMBERS),
    "R with its row names": ('"","V1","V2"\n"1",1,2\n"2",2,3\n', NUMBERS),
    "Spark with weights": ("_c0,_c1,_c2\na,b,2\n", edges(("a", "b", 2))),
    "Neo4j, typed": (":START_ID,:END_ID,weight:float,:TYPE\na,b,2,KNOWS\n", edges(("a", "b", 2))),
    "an edge from 0 to 1": ("0,1\n1,2\n", edges(("0", "1"), ("1", "2"))),
    "edges that look square": ("a,b\na,1\nb,2\n", edges(("a", "b"), ("a", "1"), ("b", "2"))),
    "nodes V1 and V2": ("V1,V2\nV2,V3\n", edges(("V1", "V2"), ("V2", "V3"))),
    "one row of floats": ("source,target\n1.0,2.0\n", NUMBERS[:1]),
    "floats among integers": ("source,target\n1,2\n2.0,3.0\n", NUMBERS),
    **{
        banner: (f"{banner} matrix coordinate pattern general\n% x\n\n 3 3 2\n1 2\n2 3\n", NUMBERS)
        for banner in ("%MatrixMarket", "%%matrixmarket", "\n%% MatrixMarket")
    },
    "Zeek": (
        "#separator \\x09\n#fields\tts\tuid\tid.orig_h\tid.resp_h\n"
        "#types\ttime\tstring\taddr\taddr\n"
        "1700000000.5\tC1\t192.0.2.1\t192.0.2.2\n#close\t2024-01-01\n",
        edges(("192.0.2.1", "192.0.2.2", 1, 1700000000.5)),
    ),
    "Pajek": (
        '*Network n\n*Vertices 3\n1 "a b" 0.1 0.2\n2 c\n*Arcs\n1 2 2 c Red\n*Edgeslist\n3 1 2\n',
        edges(("a b", "c", 2), ("3", "a b"), ("3", "c")),
    ),
    "Pajek's matrix": ('*Vertices 2\n1 "a"\n2 "b"\n*Matrix\n0 3\n0 0\n', edges(("a", "b", 3))),
    "a matrix": ("sep=;\n;a;b;c\na;0;2;0\nb;2;0;0\nc;;;", neighbors(a={"b": 2}, b={"a": 2}, c=[])),
    "R's matrix": ('"a" "b"\n"a" 0 1\n"b" 1 0\n', neighbors(a=["b"], b=["a"])),
    "pandas' matrix": (",0,1\n0,0.0,1.0\n1,1.0,0.0\n", neighbors(**{"0": ["1"], "1": ["0"]})),
    "R's numbered matrix": (
        '"","V1","V2"\n"1",0,1\n"2",1,0\n', neighbors(**{"1": ["2"], "2": ["1"]})
    ),
    "Cypher with weights": ("a.name,b.name,r.weight\na,b,2\n", edges(("a", "b", 2))),
    "a tombstone": ('{"source":"1","target":"2"}\nnull\n', NUMBERS[:1]),
    "a bare matrix": (
        "0 1 0 0 0\n1 0 0 0 0\n" + "0 0 0 0 0\n" * 3,
        neighbors(**{"0": ["1"], "1": ["0"], "2": [], "3": [], "4": []}),
    ),
    "GML's nodes last": (
        'graph [\n edge [ source 0 target 1 ]\n'
        ' node [ id 0 label "a" ]\n node [ id 1 label "b" ]\n]',
        edges(("a", "b")),
    ),
    "delete in JSON": ('{"op":"delete","source":"a","target":"b"}', [REMOVAL]),
}  # fmt: skip


@pytest.mark.parametrize("name", READ)
def test_it_is_read_with_no_flag_and_no_warning(tmp_path, caplog, name):
    content, expected = READ[name]
    assert read(written(tmp_path, content))[:2] == (expected, {}) and not caplog.records


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("0,11,12\n1,12,13\n2,13,11\n3,13,14\n", "--columns _,source,target"),
        ("1,504,977\n2,310,128\n3,655,431\n4,212,800\n", "--columns _,source,target"),
        ("20 1 2\n20 2 3\n40 1 3\n40 4 5\n60 5 6\n60 4 6\n", "--columns time,source,target"),
        ("0,1\n11,12\n12,13\n13,11\n", "--header"),
        ('from,to\na@x.org,"b@x.org; c@x.org"\n', "--split ';'"),
        ('from,to\na@x.org,"b@x.org, c@x.org"\n', "--split ','"),
        ("from,to\na,\"['b', 'c']\"\n", "--split ','"),
        ("from,to\n3,NA\n4,NA\n", "'NA' is read as a node"),
        ("from,to\n" + "1,2\n" * FAR + "1e+05,2\n", "'1e+05' is read as text"),
        ("%%MatrixMarket matrix coordinate\n9 9 5\n1 2\n", "1 entries, and promised 5"),
        ("source,target\n1.29403E+18,7\n", "lost precision"),
        ("source;target\n7;1,29403E+11\n", "lost precision"),
        ("source,target\n1294031234567890000,1310011234567890000\n", "lost precision"),
        ("source,target\n" + "1,2\n" * FAR + "1.5,2\n", "no whole number"),
        ("a b\n" * FAR * 2 + "#tag b\n", "line 120001: this is read as a comment"),
        ("source,target,type\n" + "a,b,x\n" * FAR + "a,b,deleted_user\n", "--remove-when"),
        (b"Zo\xeb,b\n" + b"a,b\n" * FAR * 2 + "Zoë,b\n".encode(), "goes on in UTF-8"),
    ],
    ids=lambda it: it[:20],
)
def test_an_uncertain_reading_gets_one_warning(tmp_path, caplog, content, advice):
    assert read(written(tmp_path, content), 100_000).rejections == {}
    assert advice in logged(caplog) and len(caplog.records) == 1


@pytest.mark.parametrize(
    "content",
    [
        "0 1 4\n1 2 7\n2 3 5\n3 4 9\n",
        "1 2 3\n1 3 1\n2 3 2\n2 4 5\n3 4 1\n4 5 2\n",
        'from,to\n"Doe, Jo","Roe, Al"\n',
        "1.000000000000000000e+00 2.000000000000000000e+00\n",
        "a b\n# a note\n#1 2\nb c\n",
    ],
)
def test_an_ordinary_file_gets_no_warning(tmp_path, caplog, content):
    assert read(written(tmp_path, content)).events and not caplog.records


@pytest.mark.parametrize(
    ("column", "usual", "late"),
    [("action", "add", "delete"), ("type", "call", "Unfollow"), ("verb", "created", "removed")],
)
@pytest.mark.parametrize("form", ["csv", "jsonl", "json", "parquet"])
def test_a_first_removal_may_come_late(tmp_path, column, usual, late, form):
    rows = [{"source": "a", "target": "b", column: it} for it in [usual] * FAR + [late]]
    path = tmp_path / f"log.{form}"
    if form == "parquet":
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), path)
    elif form == "csv":
        path.write_text("\n".join(map(",".join, [rows[0], *(row.values() for row in rows)])))
    else:
        path.write_text(json.dumps(rows) if form == "json" else "\n".join(map(json.dumps, rows)))
    events = read(path, 100_000).events
    assert events[-1] == REMOVAL and events[-2] == edges(("a", "b"))[0]
    assert "op" not in read(path, 100_000, fields=FieldMap({"op": ""})).events[-1]


def test_a_key_that_the_first_records_lack_is_found(tmp_path):
    late = '{"from":"a","to":"b","count":3,"timestamp":1700000000000}\n'
    late += '{"from":"a","to":"b","event":"delete"}'
    events = read(written(tmp_path, '{"from":"a","to":"b"}\n' * FAR + late), 100_000).events
    assert events[-2:] == [*edges(("a", "b", 3, 1700000000)), REMOVAL]


def test_several_targets_are_split_on_request(tmp_path):
    found = read(written(tmp_path, "from,to,w\na,\"['b', 'c']\",2\nb,,1\nb,c,1\n"), split=",")
    assert found.events == edges(("a", "b", 2), ("a", "c", 2), ("b", "c"))
    assert found.rejections == {"line 3": "the target is empty"}


@pytest.mark.parametrize(
    "content",
    [
        '{"before":null,"after":{"u":"a","v":"b"},"op":"c"}\n{"before":{"u":"a","v":"b"},"after":null,"op":"d"}',
        "before.u,before.v,after.u,after.v,op\n,,a,b,c\na,b,,,d\n",
    ],
)
def test_a_change_feed_needs_no_converter(tmp_path, content):
    fallbacks = {"source": ("absent", "before.u"), "target": ("before.v",)}
    fields = FieldMap({"source": "after.u", "target": "after.v"}, ("d",), fallbacks=fallbacks)
    assert read(written(tmp_path, content), fields=fields).events == [*edges(("a", "b")), REMOVAL]


def test_a_state_of_the_first_release_knows_its_fields():
    released = '{"add_when":[],"paths":{"source":"a"},"remove_when":[],"time_format":null}'
    assert FieldMap({"source": "a"}).as_json() == released


@pytest.mark.parametrize("write", [nx.write_pajek, nx.write_gexf, nx.write_multiline_adjlist])
def test_what_networkx_writes(tmp_path, write):
    graph = nx.les_miserables_graph()
    write(graph, tmp_path / "graph")
    events = read(tmp_path / "graph").events
    found = {frozenset((it["source"], it["target"])): it.get("weight", 1) for it in events}
    assert found == {frozenset(ends): weight for *ends, weight in graph.edges(data="weight")}


def test_our_own_gexf(cli, tmp_path):
    file = written(tmp_path, "from,to,weight\n<a>,Zoë,2.5\nZoë,7,1\n")
    assert cli("replay", file, "--out", tmp_path).status == 0
    assert read(tmp_path / "graph.gexf").events == edges(("<a>", "Zoë", 2.5), ("Zoë", "7"))


def test_a_folder_goes_by_time_or_else_by_name(tmp_path):
    for name, time in ("b/x.csv.gz", 1), ("a.csv", 3), ("c.csv", 2):
        (tmp_path / "timed" / name).parent.mkdir(parents=True, exist_ok=True)
        content = f"source,target,ts\na,b,{time}\n".encode()
        written(tmp_path / "timed", gzip.compress(content) if "gz" in name else content, name)
    for name in "_SUCCESS", ".a.csv.crc", "README.md":
        written(tmp_path / "timed", "no edges here at all", name)
    assert [event["ts"] for event in read(tmp_path / "timed").events] == [1, 2, 3]
    (tmp_path / "plain").mkdir()
    for number in 10, 9:
        written(tmp_path / "plain", f"a {number}\n", f"part-{number}")
    assert [event["target"] for event in read(tmp_path / "plain").events] == ["9", "10"]


def test_a_file_that_is_unlike_the_rest_of_its_folder_is_told(tmp_path, caplog):
    written(tmp_path, "source,target\n1,2\n", "edges.csv")
    written(tmp_path, "id,name\n1,Ann\n2,Bo\n", "staff.csv")
    read(tmp_path)
    assert "staff.csv is read otherwise" in caplog.text


def test_a_matrix_with_names_only_on_top_needs_its_flag(tmp_path):
    file = written(tmp_path, "A,B,C\n0,1,1\n1,0,0\n1,0,0\n")
    with pytest.raises(InputError, match=r"read\(format='matrix'\)") as refusal:
        read(file)
    assert "--format matrix" in with_flags(refusal.value.message)
    assert read(file, format="matrix").events == neighbors(A=["B", "C"], B=["A"], C=["A"])


def test_remove_when_with_no_op_to_read_is_told(tmp_path, caplog):
    content = '{"source":"a","target":"b","payload":{"op":"d"}}'
    read(written(tmp_path, content), fields=FieldMap(remove_when=("d",)))
    assert "--field op=PATH" in logged(caplog)


def test_a_zip(tmp_path):
    files = {"data/x.adj": "a b c\n", "__MACOSX/._x.adj": "\0", "README.txt": "hello"}
    assert read(zipped(tmp_path / "in.zip", files)).events == neighbors(a=["b", "c"])
    assert read(zipped(tmp_path / "in.zip", {"one": "a b", "two": "c d"})).events == edges(
        ("a", "b"), ("c", "d")
    )
    with pytest.raises(InputError, match="times its size"):
        read(zipped(tmp_path / "in.zip", {"one": "a b\n" * 20_000_000}))


def test_a_workbook(tmp_path, caplog):
    book, path = openpyxl.Workbook(), tmp_path / "in.xlsx"
    book.active.append(["Source", "Target"])
    sheet, noon = book.create_sheet("Calls"), datetime(2024, 1, 1, 12)
    for row in (
        ["From", "To", "Date"],
        [1.0, "a, b", noon],
        [],
        [2, None, noon],
        [1.29403e18, 1, noon],
    ):
        sheet.append(row)
    book.save(path)
    with pytest.raises(InputError, match="name the one to read 'edges'"):
        read(path)
    sheet.title = "Edges"
    book.save(path)
    found = read(path)
    assert found.events[:1] == edges(("1", "a, b", 1, 1704110400))
    assert found.rejections == {"line 4": "the target is empty"} and "precision" in caplog.text


@pytest.mark.parametrize("kind", [pyarrow.uuid(), pyarrow.binary(16)])
def test_uuids_in_parquet(tmp_path, kind):
    ids = [uuid.UUID(int=number * 2**100 + 200) for number in (1, 2)]
    ends = [pyarrow.array([it.bytes], pyarrow.binary(16)).cast(kind) for it in ids]
    pyarrow.parquet.write_table(pyarrow.table(ends, ["source", "target"]), tmp_path / "in")
    assert read(tmp_path / "in").events == edges(tuple(map(str, ids)))


def test_advice_fits_what_a_file_is(tmp_path):
    with tarfile.open(tmp_path / "in.tgz", "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("edges.txt"), io.BytesIO())
    pyarrow.feather.write_feather(pyarrow.table({"source": [1], "target": [2]}), tmp_path / "in")
    for name, advice in ("in.tgz", "a tar archive; unpack it"), ("in", "Feather .* Parquet or CSV"):
        with pytest.raises(InputError, match=advice):
            read(tmp_path / name)
