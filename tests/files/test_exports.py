"""Files as other programs export them are read rightly, or refused by name, or get a warning."""

import csv
import json
import re
import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import networkx
import pyarrow
import pyarrow.parquet
import pytest

import stream_comm
from stream_comm.events.messages import decode_messages, encode
from stream_comm.events.options import FieldMap
from stream_comm.support.errors import InputError
from tests.files.exports import (
    HOSTS,
    NUMBERS,
    PAIRS,
    PEOPLE,
    json_lines,
    lines,
    neighbours,
    records,
    workbook,
    write_all,
    zipped,
)
from tests.files.reading import edges, logged, read, written
from tests.streams import run_in_shell

CLUB = edges(*PAIRS)
NUMBERED = edges(*[(str(u), str(v)) for u, v in NUMBERS])
WEIGHTED = edges(*[(*pair, 5) for pair in PAIRS])


def seconds(*date):
    return datetime(*date, tzinfo=UTC).timestamp()


def plain(u, v):
    return {"source": u, "target": v}


@pytest.fixture
def quietly(caplog):
    """Read a file that must give no warning and no rejection, and return its events."""

    def events_of(path, **options):
        found = read(path, **options)
        assert (logged(caplog), found.rejections) == ("", {})
        return found.events

    return events_of


@pytest.mark.parametrize(
    ("name", "cell", "date"),
    [
        ("time", "202303031015", (2023, 3, 3, 10, 15)),
        ("time", "20230303101507", (2023, 3, 3, 10, 15, 7)),
        ("time", "20230303101507250", (2023, 3, 3, 10, 15, 7, 250_000)),
        ("time", "2.02303031015E+11", (2023, 3, 3, 10, 15)),
        ("time", '"202,303,031,015"', (2023, 3, 3, 10, 15)),
        ("time", "20230303.0", (2023, 3, 3)),
        ("date", "202303", (2023, 3, 1)),
        ("date", "2023030310", (2023, 3, 3, 10)),
        ("date", "1648", (1648, 1, 1)),
    ],
)
def test_digits_that_can_only_be_a_date(tmp_path, quietly, name, cell, date):
    path = written(tmp_path, f"source,target,{name}\na,b,{cell}\n")
    assert quietly(path) == edges(("a", "b", 1, seconds(*date)))


def test_a_pattern_of_digits_applies_to_numbers_in_messages():
    messages = [
        b'{"source": "a", "target": "b", "ts": %b}' % it for it in (b"20230303", b"20231399")
    ]
    batch, rejections, _ = decode_messages(messages, FieldMap(time_format="%Y%m%d"))
    assert encode(batch) == edges(("a", "b", 1, seconds(2023, 3, 3)))
    assert "is not of the form '%Y%m%d'" in rejections[1]


@pytest.mark.parametrize("times", [(0, 20, 2000), (1700000000, 1701010100), (2000, 2000)])
def test_seconds_that_are_not_all_like_dates_get_no_warning(tmp_path, quietly, times):
    path = written(tmp_path, "source,target,ts\n" + "".join(f"a,b,{it}\n" for it in times))
    assert [event["ts"] for event in quietly(path)] == [*times]


LGL = "".join(f"# {u}\n" + "".join(f"{v} 5\n" for v in vs) for u, vs in neighbours().items())
SIF = "".join("\t".join([u, "pp", *vs]) + "\n" for u, vs in neighbours().items())
TGF = "".join(f"{n} {name}\n" for n, name in enumerate(PEOPLE)) + "#\n" + lines("{0} {1}", NUMBERS)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("LGL", LGL, WEIGHTED),
        ("LGL", LGL.replace(" 5", ""), CLUB),
        ("SIF", SIF, CLUB),
        ("SIF", SIF.replace("\t", " ").replace("pp", "likes"), CLUB),
        ("TGF", TGF, NUMBERED),
        ("DIMACS", "c a club\np edge 8 13\n" + lines("e {0} {1}", NUMBERS), NUMBERED),
    ],
)
def test_the_command_in_a_refusal_converts_the_file(tmp_path, quietly, name, content, expected):
    with pytest.raises(InputError, match=name) as refusal:
        read(written(tmp_path, content, "FILE"))
    run_in_shell(str(refusal.value).partition("convert it with: ")[2], tmp_path)
    assert quietly(tmp_path / "edges.txt") == expected


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("GDF", "nodedef>name VARCHAR,label VARCHAR\n1,ann\n2,bo\nedgedef>node1,node2\n1,2\n"),
        ("DL", "DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n"),
        ("VNA", "*Node data\nID age\nann 3\n*Tie data\nfrom to\nann bo\n"),
        ("TLP", '(tlp "2.3"\n(nodes 0..2)\n(edge 0 0 1)\n)\n'),
        ("Graphviz", '// calls\n/* of\nMarch */\ndigraph "my calls"\n{\na -> b\n}\n'),
        ("LEDA", "LEDA.GRAPH\nstring\nint\n-2\n2\n|{a}|\n|{b}|\n1\n1 2 0 |{3}|\n"),
        ("graph6", ">>graph6<<G~?GW[\n"),
        ("XGMML", '<?xml version="1.0"?>\n<graph xmlns="http://www.cs.rpi.edu/XGMML">\n</graph>\n'),
        ("'gxl' XML", '<gxl>\n<graph id="a">\n<edge from="a" to="b"/>\n</graph>\n</gxl>\n'),
        ("RDF", "<http://a> <http://knows> <http://b> .\n"),
        ("Mermaid", "graph TD\na --> b\n"),
        ("YAML", "edges:\n- source: a\n  target: b\n"),
        ("SQL", "-- a dump\nINSERT INTO edges VALUES (1, 2);\n"),
        ("web page", "<!DOCTYPE html>\n<html lang=en>\n"),
        ("Git LFS", "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n"),
        ("pcap", b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00"),
    ],
)
def test_another_format_is_refused_by_name(tmp_path, name, content):
    with pytest.raises(InputError, match=name):
        read(written(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "# first\n" + lines("{0} {1}", NUMBERS[:6]) + "# second\n" + lines("{0} {1}", NUMBERS[6:]),
        "".join(
            f"# {u}\n" + lines("{0} {1}", [(u, v) for v in vs])
            for u, vs in neighbours(NUMBERS).items()
        ),
        lines("{0} {1}", NUMBERS[:1]) + "#\n" + lines("{0} {1}", NUMBERS[1:]),
    ],
)
def test_comments_do_not_make_an_edge_list_another_format(tmp_path, quietly, content):
    assert quietly(written(tmp_path, content)) == NUMBERED


def test_names_that_end_like_an_interaction_are_no_sif(tmp_path, quietly):
    assert len(quietly(written(tmp_path, lines("{0} MP\t{1} MP")))) == len(PAIRS)


def test_sif_with_named_columns_is_read_and_warns_of_further_targets(tmp_path, quietly, caplog):
    columns = "source", "_", "target"
    assert quietly(written(tmp_path, lines("{0} pp {1}"), "club.sif"), columns=columns) == CLUB
    read(written(tmp_path, SIF, "club.sif"), columns=columns)
    assert "cells after the target, such as 'cy', are nodes" in logged(caplog)


NODE_TABLE = "".join(f"{n},{name}\n" for n, name in enumerate(PEOPLE))
LABELS = "".join(f"{n} {n // 4}\n" for n in range(8))
BARE = lines("{0} {1}", NUMBERS)
DOWNLOADS = {
    "netzschleuder": {
        "edges.csv": "# source, target\n" + lines("{0},{1}", NUMBERS),
        "nodes.csv": "# index, name\n" + NODE_TABLE,
        "gprops.csv": "# prop_name, value\nname,club\n",
    },
    "gephi": {
        "club [Edges].csv": "Source,Target\n" + lines("{0},{1}", NUMBERS),
        "club [Nodes].csv": "Id,Label\n" + NODE_TABLE,
    },
    "snap": {"club.txt": BARE, "club-department-labels.txt": LABELS},
    "konect": {
        "club/out.club": "% sym unweighted\n" + BARE,
        "club/meta.club": "name: A club\ncode: CL\n",
    },
    "features": {
        "club_edges.txt": BARE,
        "club_features.json": '{"0": [3, 4]}',
        "club_target.txt": LABELS,
    },
    "people": {"calls.txt": BARE, "people.csv": "id,name\n" + NODE_TABLE},
}


@pytest.mark.parametrize("pack", [write_all, zipped])
@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_gives_its_edges_and_its_names(tmp_path, cli, name, pack):
    path, out = pack(tmp_path / "download", DOWNLOADS[name]), tmp_path / "out"
    assert read(path).events == NUMBERED
    said = cli("replay", path, "--out", out).err
    assert said.count("is not read as edges") == len(DOWNLOADS[name]) - 1
    if any(NODE_TABLE in content for content in DOWNLOADS[name].values()):
        rows = csv.DictReader((out / "named_nodes.csv").read_text().splitlines())
        assert {int(row["node"]): row["name"] for row in rows} == dict(enumerate(PEOPLE))


@pytest.mark.parametrize("pack", [write_all, zipped])
@pytest.mark.parametrize("names", [("edge-1", "node-1"), ("users-1", "users-2"), ("edges", "new")])
def test_logs_are_read_whatever_their_names(tmp_path, quietly, names, pack):
    files = {name: lines(f"{{0}} {{1}} 17000{at}00{{n:02}}") for at, name in enumerate(names)}
    assert len(quietly(pack(tmp_path / "logs", files))) == 2 * len(PAIRS)


def test_a_label_file_that_is_named_is_read_with_a_warning(tmp_path, caplog):
    write_all(tmp_path, DOWNLOADS["snap"])
    assert len(stream_comm.read(sorted(tmp_path.iterdir()))) == len(PAIRS) + len(PEOPLE)
    assert "labels.txt is read as edges, but seems to list nodes or labels" in logged(caplog)


def test_a_delta_table_is_read_without_its_removed_files(tmp_path, quietly):
    for name, pairs in {"old 0": [*PAIRS, ("ann", "gone")], "new": PAIRS}.items():
        table = pyarrow.Table.from_pylist(records(plain, pairs))
        pyarrow.parquet.write_table(table, tmp_path / f"{name}.parquet")
    old, new = {"path": "old%200.parquet"}, {"path": "new.parquet"}
    commits = [{"add": old}], [{"remove": old}, {"add": new}]
    log = write_all(
        tmp_path / "_delta_log", {f"{n:020}.json": json_lines(it) for n, it in enumerate(commits)}
    )
    assert quietly(tmp_path) == CLUB
    (log / f"{0:020}.json").unlink()
    with pytest.raises(InputError, match="is a Delta Lake table"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        (("uid", "iid"), "user,item"),
        (("student_id", "school_id"), "student,school"),
        (("user.id", "track.id"), "user,track"),
        (("user_id", "friend_id"), None),
        (("mentor_id", "mentee_id"), None),
        (("post_id", "parent_post_id"), None),
        (("source_id", "target_id"), None),
    ],
)
@pytest.mark.parametrize("as_json", [False, True])
def test_two_kinds_of_node_are_noticed(tmp_path, cli, names, kinds, as_json):
    rows = [dict(zip(names, pair, strict=True)) for pair in NUMBERS]
    content = json_lines(rows) if as_json else ",".join(names) + "\n" + lines("{0},{1}", NUMBERS)
    fields = "--field", f"source={names[0]}", "--field", f"target={names[1]}"
    said = cli("replay", written(tmp_path, content), *fields).err
    assert re.findall(r"--bipartite (\w+,\w+)", said) == ([kinds] if kinds else [])


def gexf(declaration, edge):
    return (
        f'<gexf><graph><attributes class="node"><attribute id="0" title="age"/></attributes>'
        f'<attributes class="edge">{declaration}</attributes><edges>\n'
        + lines(f'<edge source="{{0}}" target="{{1}}">{edge}</edge>')
        + "</edges></graph></gexf>"
    )


WEIGHT = '<attribute id="0" title="Weight"/>'


@pytest.mark.parametrize(
    "content",
    [
        gexf(WEIGHT, '<attvalues><attvalue for="0" value="5"/></attvalues>'),
        gexf("", '<attvalue for="weight" value="2" end="3"/><attvalue for="weight" value="5"/>'),
        gexf('<attribute id="0" title="count"><default>5</default></attribute>', ""),
        json.dumps({"edges": records(lambda u, v: plain(u, v) | {"attributes": {"weight": 5}})}),
        json.dumps(
            {"graph": {"edges": records(lambda u, v: plain(u, v) | {"metadata": {"weight": 5}})}}
        ),
        json.dumps({"edges": records(lambda u, v: [u, v, 5])}),
        json.dumps(records(lambda u, v: [u, v, {"weight": 5}])),
        json_lines(records(lambda u, v: {"data": plain(u, v) | {"weight": 5}})),
        json_lines(
            records(
                lambda u, v: {"start": {"id": u}, "end": {"id": v}, "properties": {"weight": 5}}
            )
        ),
        lines('{0} {1} {{"Weight": 5}}'),
    ],
)
def test_weights_are_found_where_a_format_keeps_them(tmp_path, quietly, content):
    assert quietly(written(tmp_path, content)) == WEIGHTED


def test_large_values_of_a_matrix_are_weights(tmp_path, quietly):
    content = "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 200000000\n2 3 300000000\n"
    assert quietly(written(tmp_path, content)) == edges(("1", "2", 2e8), ("2", "3", 3e8))


def test_another_attribute_of_networkx_gets_advice_that_works(tmp_path, quietly, caplog):
    graph, path = networkx.Graph([(*pair, {"calls": 5}) for pair in PAIRS]), tmp_path / "club"
    networkx.write_edgelist(graph, path)
    read(path)
    assert "write the file with data=['calls']" in logged(caplog)
    caplog.clear()
    networkx.write_edgelist(graph, path, data=["calls"])
    assert {event["weight"] for event in quietly(path)} == {5}


def test_decimal_ids_are_whole_numbers(tmp_path, quietly):
    ids = pyarrow.array([*map(Decimal, ["0", "70", "7.5"])], pyarrow.decimal128(38, 10))
    table = pyarrow.table({"source": ids[:2], "target": ids[:2].take([1, 0])})
    pyarrow.parquet.write_table(table, tmp_path / "ids.parquet")
    assert quietly(tmp_path / "ids.parquet") == edges(("0", "70"), ("70", "0"))


@pytest.mark.parametrize("id_", ["[deleted]", "(null)", "unknown", "\\N", "-", "<NA>", "0.0.0.0"])
@pytest.mark.parametrize("as_json", [False, True])
def test_a_placeholder_gets_a_warning(tmp_path, caplog, id_, as_json):
    pairs = [*PAIRS, ("ann", id_), ("hal", id_)]
    read(
        written(tmp_path, json_lines(records(plain, pairs)) if as_json else lines("{0},{1}", pairs))
    )
    assert logged(caplog).count("\n") == 0
    assert f"line 14: {id_!r} is read as a node" in logged(caplog)


def test_a_seeds_label_and_a_similar_name_are_no_placeholders(tmp_path, quietly):
    events = [
        plain("Nan", "Na"),
        plain("nill", "nonce"),
        {"op": "seed", "node": "a", "labels": ["unknown"]},
    ]
    assert quietly(written(tmp_path, json_lines(events))) == events


FLOWS = {
    "vpc": "version srcaddr dstaddr bytes action log-status\n2 - - - - NODATA\n"
    + lines("2 {0} {1} 40 ACCEPT OK", HOSTS),
    "zeek": "#separator \\x09\n#fields\tuid\tid.orig_h\tid.resp_h\taction\n"
    + lines("C{n}\t{0}\t{1}\t-", HOSTS),
    "nfdump": "td,sa,da,sp,dp,pr,ipkt\n"
    + lines("1.0,{0},{1},1,2,TCP,4", HOSTS)
    + "Summary\nflows,bytes,packets,avg_bps\n13,500,52,120\n",
    "silk": "       sIP|       dIP|sPort|dPort|\n" + lines("  {0}|  {1}|   80|  443|", HOSTS),
    "tshark": "frame.number\tip.src\tip.dst\tframe.len\n" + lines("{n}\t{0}\t{1}\t60", HOSTS),
    "elastic": json_lines(
        records(lambda u, v: {"source": {"ip": u, "address": u}, "destination": {"ip": v}}, HOSTS)
    ),
    "google": json_lines(
        records(lambda u, v: {"jsonPayload": {"connection": {"src_ip": u, "dest_ip": v}}}, HOSTS)
    ),
    "dashes": json_lines(records(lambda u, v: {"src": u, "dst": v, "action": "-"}, HOSTS)),
}


@pytest.mark.parametrize("name", FLOWS)
def test_flow_logs(tmp_path, quietly, name):
    assert quietly(written(tmp_path, FLOWS[name])) == edges(*HOSTS)


@pytest.mark.parametrize("as_json", [False, True])
def test_flows_can_be_left_out_by_their_port(tmp_path, as_json):
    flows = [(*pair, 443) for pair in HOSTS] + [("10.0.0.1", "dns", 53), ("10.0.0.1", "ntp", 123)]
    rows = [dict(zip(("src", "dst", "port"), flow, strict=True)) for flow in flows]
    content = json_lines(rows) if as_json else "src,dst,port\n" + lines("{0},{1},{2}", flows)
    events = stream_comm.read(written(tmp_path, content), where={"port!": [53, 123]})
    assert list(events) == edges(*HOSTS)


def test_files_that_cover_the_same_time_get_a_warning(tmp_path, caplog):
    log = lines("{0} {1} 17000000{n:02}")
    read(write_all(tmp_path, {"eth0.log": log, "eth1.log": log}))
    assert "eth1.log begins long before" in logged(caplog)


def test_a_file_in_a_zip_can_be_named(tmp_path, quietly):
    download = zipped(tmp_path / "club.zip", DOWNLOADS["konect"])
    assert quietly(download / "club" / "out.club") == NUMBERED
    with pytest.raises(InputError, match="Not a directory"):
        read(download / "none")


def test_a_wrong_path_is_answered_with_the_fields_near_it():
    message = b'{"source": "a", "item": {"sku": 1}}'
    (cause,) = decode_messages([message], FieldMap({"target": "item.id"})).rejections.values()
    assert "its fields are ['item.sku']" in cause


def test_a_dash_that_removes_an_added_edge_needs_no_warning(tmp_path, quietly):
    events = quietly(written(tmp_path, "source,target,type\na,b,+\nb,c,+\nb,a,-\n"))
    assert [event.get("op") for event in events] == [None, None, "remove"]


@pytest.mark.parametrize(
    ("nodes", "names"),
    [
        ([{"name": name} for name in PEOPLE], PEOPLE),
        ([{"id": name} for name in PEOPLE], PEOPLE),
        (PEOPLE, PEOPLE),
        ([{"id": n + 1} for n in range(8)], range(1, 9)),
        ([{"id": 7 - n, "name": name} for n, name in enumerate(PEOPLE)], range(8)),  # by id
        ([{"name": "twin"}] * 8, range(8)),
    ],
)
def test_links_by_position_get_their_nodes_names(tmp_path, quietly, nodes, names):
    path = written(tmp_path, json.dumps({"nodes": nodes, "links": records(plain, NUMBERS)}))
    assert quietly(path) == edges(*[(str(names[u]), str(names[v])) for u, v in NUMBERS])


@pytest.mark.parametrize(
    "content",
    [
        " source | target \n--------+--------\n" + lines(" {0} | {1}") + "(13 rows)\n\n",
        lines("{0}\t{1}") + "(13 rows)\n",
        "source target\n------ ------\n" + lines("{0} {1}") + "\n(13 rows affected)\n",
        "+--------+--------+\n| source | target |\n+--------+--------+\n"
        + lines("| {0} | {1} |")
        + "+--------+--------+\n13 rows in set (0.00 sec)\n",
        lines("{0} {1}") + "\n13 rows selected.\n",
    ],
)
def test_what_a_database_prints_around_its_rows(tmp_path, quietly, content):
    assert quietly(written(tmp_path, content)) == CLUB


def test_a_last_line_of_totals_is_passed_over_unless_it_is_a_node(tmp_path, quietly, caplog):
    assert len(quietly(written(tmp_path, "Total,1\nShell,2\nTotal,3\n"))) == 3
    assert (
        read(written(tmp_path, "source,target\n" + lines("{0},{1}") + "Total,13\n")).events == CLUB
    )
    assert "'Total,13' is passed over" in logged(caplog)


def test_a_second_table_is_rejected_whole(tmp_path):
    content = "source,target,a,b\n" + lines("{0},{1},1,2") + "Statistics\nflows,bytes\n13,500\n"
    found = read(written(tmp_path, content))
    assert found.events == CLUB and [*found.rejections] == ["line 15", "line 16", "line 17"]


CLUB_GRAPH = networkx.Graph(PAIRS)
CYTOSCAPE = networkx.cytoscape_data(CLUB_GRAPH)["elements"]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"elements": CYTOSCAPE}, indent=1),
        json.dumps(CYTOSCAPE["nodes"] + CYTOSCAPE["edges"]),
        json.dumps({"links": [{"rel": "next"}], "result": {"rows": records(plain)}}),
        json.dumps({"hits": {"hits": records(lambda u, v: {"_source": {"from": u, "to": v}})}}),
        json.dumps(
            {"graphs": [{"edges": records(plain, part)} for part in (PAIRS[:5], PAIRS[5:])]}
        ),
        json.dumps({"data": {"edges": records(lambda u, v: {"node": plain(u, v)})}}),
        json.dumps({"links": records(lambda u, v: plain({"id": u, "x": 1}, {"id": v, "x": 2}))}),
        json_lines({"Records": records(plain, part)} for part in (PAIRS[:5], PAIRS[5:])),
        json_lines(records(plain, part) for part in (PAIRS[:5], PAIRS[5:])),
        json_lines(records(lambda u, v: {"message": json.dumps(plain(u, v))})),
    ],
)
def test_edges_anywhere_in_json(tmp_path, quietly, content):
    def unordered(events):
        return sorted(sorted(event.values()) for event in events)

    assert unordered(quietly(written(tmp_path, content, "export.json"))) == unordered(CLUB)


def test_a_guess_never_replaces_a_path_that_was_given(tmp_path):
    path = written(tmp_path, json_lines(records(lambda u, v: {"data": plain(u, v)})))
    found = read(path, fields=FieldMap({"source": "caller", "target": "called"}))
    assert not found.events and "has no 'caller'" in found.rejections["line 1"]


def test_a_path_reaches_into_json_text_in_a_message():
    message = json.dumps({"payload": json.dumps({"u": "a", "v": {"id": 7}})}).encode()
    fields = FieldMap({"source": "payload.u", "target": "payload.v.id"})
    assert encode(decode_messages([message], fields).batch) == edges(("a", "7"))


def test_only_a_record_of_another_kind_is_passed_over(tmp_path):
    flows = records(lambda u, v: {"type": "flow", "src": u, "dst": v})
    odd = [{"type": "stats"}, {"type": "flow"}, {"type": "dns", "src": "ann"}, {"up": 1}]
    found = read(written(tmp_path, json_lines(odd + flows)))
    assert found.events == CLUB and [*found.rejections] == ["line 2", "line 3", "line 4"]


TABLE = [("source", "target"), *PAIRS]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Sheet1": [("Exported in March",), ("by Ann",)], "Calls": PAIRS},
        {"Read me": [("Column", "Meaning"), ("source", "the caller")], "Calls": PAIRS},
        {"People": [("id", "team"), ("ann", "sales")], "Calls": TABLE},
        {"Calls": TABLE, "Old": TABLE[:3], "hidden": ["Old"]},
    ],
)
def test_the_sheet_of_edges_is_found_and_named(tmp_path, sheets):
    found = read(workbook(tmp_path / "club.xlsx", **sheets))
    assert found.events == CLUB and "the sheet 'Calls' of a workbook" in found.told


def test_a_strict_workbook_is_refused_by_name(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "usual.xlsx", Calls=TABLE)) as usual:
        parts = {name: usual.read(name) for name in usual.namelist()}
    namespaces = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    strict = {name: part.replace(*namespaces) for name, part in parts.items()}
    with pytest.raises(InputError, match="is a Strict Open XML workbook; save it as"):
        read(zipped(tmp_path / "strict.xlsx", strict))


def test_a_run_that_rejects_most_names_the_commonest_cause(tmp_path, cli, caplog):
    bad = "x\n" * 11 + lines("{0},{1},-{n}") + lines("{0},{1},0")
    path = written(tmp_path, "source,target,weight\n" + lines("{0},{1},1") + bad)
    warning = "Most events were rejected: 37 of 50. The commonest cause, in 26 of them, is like "
    warning += "this: the weight '-0' is not positive"
    assert warning in cli("replay", path, "--skip-bad-lines").err.splitlines()[-1]
    caplog.clear()
    stream_comm.read(path, skip_bad_lines=True)
    assert warning in logged(caplog)
    half = written(tmp_path, "source,target,weight\n" + lines("{0},{1},1") + lines("{0},{1},0"))
    assert "Most events" not in cli("replay", half, "--skip-bad-lines").err
