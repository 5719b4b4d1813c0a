import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_comm.events.options import FieldMap
from stream_comm.files.reading import stream
from stream_comm.support.errors import InputError
from stream_comm.support.wording import with_flags
from tests.files.reading import edges, read, written

PLAIN = edges(("a", "b"), ("b", "c"))
NUMBERED = edges(("1", "2"), ("2", "3"))
WEIGHTED = edges(("a", "b", 1.5), ("b", "c", 2000))
NOON = 1706702400  # 2024-01-31 12:00 UTC
TIMED = edges(("a", "b", 1, NOON), ("b", "c", 1, NOON + 60))
REMOVAL = [*edges(("a", "b")), {"op": "remove", "source": "a", "target": "b"}]

UNDERSTOOD = {
    "spaces": ("  a   b \nb\tc", PLAIN),
    "comments": ("# x\n% y\n// z\n\na b # first\n#b x\nb c\n", PLAIN),
    "snap": ("# Nodes: 3\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n2 3\r\n", NUMBERED),
    "mixed line ends": ("a,b\rb,c\r\n", PLAIN),
    "another delimiter in quotes": ('"a;b",c\n"a;b",d\n', edges(("a;b", "c"), ("a;b", "d"))),
    "header in any case": ("SRC;Dst\na;b\nb;c\n", PLAIN),
    "header in any order": ("To|id|From\nb|0|a\nc|1|b\n", PLAIN),
    "header in a comment": ("#target,source\nb,a\nc,b\n", PLAIN),
    "header with details": ("target_town,source_town\nb,a\nc,b\n", PLAIN),
    "header of letters": ("u,v\nann,bob\n", edges(("ann", "bob"))),
    "header in German": ("Ziel;Quelle;Gewicht\nb;a;1,5\nc;b;2000\n", WEIGHTED),
    "rows numbered by R": ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', PLAIN),
    "tabs and spaces": ("1\t2 1\n2 3\t1\n", NUMBERED),
    "comments like tags": ("#see #12\n#made today\n#version 2\n1 2\n#9 9\n2 3\n", NUMBERED),
    "only hashtags first": ("#py a\n#字 b\n", edges(("#py", "a"), ("#字", "b"))),
    "clock after a space": ("a b 31/01/2024 12:00\nb c 31/01/2024 12:01\n", TIMED),
    "numbered header": ("node1,node2\na,b\nb,c\n", PLAIN),
    "numbered nodes": ("node1,node2\nnode2,node3\n", edges(("node1", "node2"), ("node2", "node3"))),
    "words for nodes": ("person,friend\na,b\nb,c\n", PLAIN),
    "words above numbers": ("left right\n1 2\n2 3\n", NUMBERED),
    "from and to as data": ("a b\nfrom to\nb a\n", edges(("a", "b"), ("from", "to"), ("b", "a"))),
    "title and empty rows": ("Our network,,\n,,\nSource,Target,\na,b,\n,,\nb,c,\n", PLAIN),
    "separator hint": ("sep=:\na:b\nb:c\n", PLAIN),
    "joined files": ("\ufeffsource,target\na,b\n\ufeffsource,target\nb,c\n", PLAIN),
    "data frame index": (",u,v\n0,1,2\n1,2,3\n", NUMBERED),
    "data frame floats": ("1,2.0\n2,3.0\n3,10.0\n", [*NUMBERED, *edges(("3", "10"))]),
    "ids stay text": ("007,7\n7.0,1e3\n", edges(("007", "7"), ("7.0", "1e3"))),
    "quotes": ('"a, ""b""", " c"\n"Big" Al,d\n', edges(('a, "b"', " c"), ('"Big" Al', "d"))),
    "notes over lines": ('source,target,note\na,b,"x,y\nz,w"\nb,c,\n', PLAIN),
    "spaces in names": ("New York\tLos\xa0Angeles\n", edges(("New York", "Los Angeles"))),
    "hashtags": ("# tags\n#py #rs\n#rs go\n", edges(("#py", "#rs"), ("#rs", "go"))),
    "hashtags under a header": ("from,to\n#py,a\n", edges(("#py", "a"))),
    "percent-encoded": ("%C3%85land\tb\n", edges(("%C3%85land", "b"))),
    "like markup": ("<script>,[a]\n{b},=1+1\n", edges(("<script>", "[a]"), ("{b}", "=1+1"))),
    "weights": ("a b 1.5\nb c 2e3\n", WEIGHTED),
    "some weights": ("a b\nb c\nc d 2\n", [*PLAIN, *edges(("c", "d", 2))]),
    "gephi": (
        "Source,Target,Type,Id,Weight\na,b,Undirected,0,1.5\nb,c,Directed,1,2000\n",
        WEIGHTED,
    ),
    "decimal commas": ("a;b;1,5\nb;c;2.000\n", WEIGHTED),
    "decimal commas and spaces": ("a b 1,5\nb c 2000,0\n", WEIGHTED),
    "thousands": ('a,b,1.5\nb,c,"2,000"\n', WEIGHTED),
    "a value that is no weight": ("source,target,value\na,b,red\nb,c,blue\n", PLAIN),
    "networkx": ("a b {'weight': 1.5}\nb c {'k': 1, 'weight': 2000, 'z': 2}\n", WEIGHTED),
    "networkx without data": ("a b {}\nb c {}\n", PLAIN),
    "epoch seconds": (f"a b {NOON}\nb c {NOON + 60}\n", TIMED),
    "epoch milliseconds": (f"a,b,{NOON}000\nb,c,{NOON + 60}000\n", TIMED),
    "time first": (f"{NOON} a b\n{NOON + 60} b c\n", TIMED),
    "iso": ("a,b,2024-01-31T13:00:00+01:00\nb,c,2024-01-31T12:01:00Z\n", TIMED),
    "iso with a space": ("2024-01-31 12:00:00 a b\n2024-01-31 12:01 b c\n", TIMED),
    "day first": ("from;to;date\na;b;31.01.2024 12:00\nb;c;31.01.2024 12:01\n", TIMED),
    "month first": ("a,b,1/31/2024 12:00 PM\nb,c,1/31/2024 12:01 PM\n", TIMED),
    "date and clock": ("Date,Time,From,To\n2024-01-31,12:00,a,b\n2024-01-31,12:01,b,c\n", TIMED),
    "compact dates": ("from,to,date\na,b,20240131\n", edges(("a", "b", 1, NOON - 43200))),
    "plus and minus": ("+ a b\n- a b\n", REMOVAL),
    "an action column": ("from,to,action\na,b,add\na,b,Delete\n", REMOVAL),
    "konect": ("% sym positive\n% 1 2 2\n1 2\t3 40\n", edges(("1", "2", 3, 40))),
    "konect dynamic": ("% sym dynamic\na b +1\na b -1\n", REMOVAL),
    "konect bipartite": ("% bip unweighted\n1 1\n", edges(("L1", "R1"))),
    "matrix market": (
        "%%MatrixMarket matrix coordinate pattern symmetric\n% x\n3 3 2\n1 2\n2 3\n",
        NUMBERED,
    ),
    "only a header": ("source,target\n", []),
    "nothing": ("", []),
}


@pytest.mark.parametrize("name", UNDERSTOOD)
def test_needs_no_flags(tmp_path, name):
    content, meaning = UNDERSTOOD[name]
    assert read(written(tmp_path, content))[:2] == (meaning, {})


ROW_NUMBERS = "".join(f"{100 + n} {n} {(n + 1) % 20}\n" for n in range(20))
SETTLED = [
    (
        "a knows b\nb knows c\n",
        "--columns source,_,target",
        {"columns": ("source", "_", "target")},
        PLAIN[:1],
    ),
    ("a b 7 1.5\n", "--columns", {"columns": ("source", "target", "_", "weight")}, WEIGHTED[:1]),
    (
        f"{NOON} 1 2 x\n",
        "--columns time,source,target",
        {"columns": ("_", "source", "target")},
        NUMBERED[:1],
    ),
    (
        ROW_NUMBERS,
        "--columns _,source,target",
        {"columns": ("_", "source", "target")},
        edges(("0", "1")),
    ),
    ("a;b;2.000\n", "--decimal", {"decimal": ","}, edges(("a", "b", 2000))),
    ("a\tb\t1,500\n", "--decimal", {"decimal": ","}, WEIGHTED[:1]),
    (
        "a,b,01/02/1970\n",
        "--time-format '%m/%d/%Y'",
        {"fields": FieldMap(time_format="%m/%d/%Y")},
        edges(("a", "b", 1, 86400)),
    ),
    (
        "from,to,date\na,b,45322.5\n",
        "day numbers",
        {"fields": FieldMap(time_format="s")},
        edges(("a", "b", 1, 45322.5)),
    ),
    (
        "from,to,count,value\na,b,9,1.5\n",
        "--field weight=",
        {"fields": FieldMap({"weight": "Value"})},
        WEIGHTED[:1],
    ),
    (
        "x,y,z\n1,2,9\n",
        "--field source=",
        {"fields": FieldMap({"source": "x", "target": "y"})},
        NUMBERED[:1],
    ),
]


@pytest.mark.parametrize(("content", "advice", "options", "meaning"), SETTLED)
def test_an_ambiguous_file_is_refused_until_a_flag_settles_it(
    tmp_path, content, advice, options, meaning
):
    path = written(tmp_path, content)
    with pytest.raises(InputError) as refusal:
        read(path)
    assert str(path) in str(refusal.value)
    assert advice in with_flags(refusal.value.message)
    assert read(path, **options).events[:1] == meaning


def test_weights_in_the_range_of_the_ids_are_still_weights(tmp_path):
    rows = [(str(u), str(v), 1 + u * v % 97) for u in range(9) for v in range(u + 1, 100)]
    assert read(written(tmp_path, "".join(f"{u} {v} {w}\n" for u, v, w in rows))).events == edges(
        *rows
    )


def test_the_header_can_be_affirmed_or_denied(tmp_path):
    assert read(written(tmp_path, "x,y\na,b\nb,c\n"), header=True).events == PLAIN
    assert read(written(tmp_path, "from,to\n"), header=False).events == edges(("from", "to"))
    swapped = read(written(tmp_path, "source,target\nb,a\n"), columns=("target", "source"))
    assert swapped.events == PLAIN[:1]


def test_a_column_that_no_row_has_is_refused(tmp_path):
    with pytest.raises(InputError, match="2 columns, which is too few"):
        read(written(tmp_path, "a b\n"), columns=("source", "target", "weight"))


def test_own_words_for_removal(tmp_path):
    path = written(tmp_path, "follower,followee,action\na,b,follow\na,b,unfollow\n")
    assert "--remove-when" in read(path).rejections["line 3"]
    assert read(path, fields=FieldMap(remove_when=("unfollow",))).events == REMOVAL


def test_it_says_how_the_columns_were_read(tmp_path):
    path = written(tmp_path, f"From;To;Note;Count;Time\na;b;x;1,5;{NOON}000\n")
    assert read(path).told == (
        f"{path}: semicolon-separated, header on line 1; source = 'From', target = 'To',"
        " weight = 'Count', time (milliseconds) = 'Time'; decimal commas; ignored: 'Note'"
    )


@pytest.mark.parametrize("block_bytes", [64, 101, 1 << 18])
def test_bad_lines_are_named_and_the_rest_is_read(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(stream, "BLOCK_BYTES", block_bytes)
    lines = {
        b"source,target,weight,time,note": None,
        b'a,b,1,1,"two': None,
        b'lines"': None,
        b"": None,
        b"# comment": None,
        b"a": "too few",
        b"a,b,1,1,x,y": "where 5 were expected",
        b",b": "source is empty",
        b"a,b,-1": "not positive (--columns source,target,_,time leaves weights out)",
        b"a,b,nan": "not a number",
        b"a,b,1e999": "outside",
        b"a,b,1,nan": "the time 'nan'",
        b"a,b,1,1700000000000": "milliseconds",
        b"a,\xd0\xe8\xe1": "--encoding",
        b"a\xc3,\xa9b": "--encoding",
        b"a,\x1b[31m": r"'\x1b[31m' holds a control character",
        b'"a,b': "quote is not closed",
        b'"c",d,1,2': None,
    }
    result = read(written(tmp_path, b"\r\n".join(lines)), limit=3, encoding="utf-8")
    assert result.events == edges(("a", "b", 1, 1), ("c", "d", 1, 2))
    causes = {f"line {n}": cause for n, cause in enumerate(lines.values(), 1) if cause}
    assert result.rejections.keys() == causes.keys()
    for line, cause in causes.items():
        assert cause in result.rejections[line]


ODD_CELLS = [
    "1.", ".5", "+1", "1e3", "1E-3", "0x10", "1_0", "1f", "1e", "infinity", "-nan", "1,5", "1.5,0",
    "0,125", "1.234", "٣", "1e-400", "20240131", "2024-01-31", "2024-01-31T12",
    "2024-01-31T12:00Z", "2024-01-31T12:00:00.1234567", "2024-01-31T12:00+01",
    "2024-01-31T12:00:00.5-0130", "2024-02-30", "2024-01-31T24:00", "2016-12-31T23:59:60Z",
    "0000-01-01", "0001-01-01", "9999-12-31", "2300-01-01T00:00:00.000001",
]  # fmt: skip


@pytest.mark.parametrize("role", ["weight", "time"])
@pytest.mark.parametrize("decimal", ".,")
def test_a_bad_line_does_not_change_how_others_are_read(tmp_path, role, decimal):
    options = {
        "columns": ("source", "target", role),
        "decimal": decimal,
        "fields": FieldMap(time_format="s"),
    }
    for cell in ODD_CELLS:
        alone = read(written(tmp_path, f"1;2;{cell}\n"), **options)
        beside_bad = read(written(tmp_path, f"1;2;{cell}\n1;2;?\n"), **options)
        assert alone.events == beside_bad.events, cell


names = st.text('ab7,;|"#% é字', min_size=1, max_size=5)
weights = st.floats(1e-30, 1e30)
times = st.floats(-1e9, 4e9) | st.integers(0, 4 * 10**9)
rows = st.lists(st.tuples(names, names, weights, times, st.text('x\n",')), max_size=20)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(rows, st.sampled_from(",;\t|"), st.sampled_from(["\n", "\r\n", "\r"]))
def test_reads_back_what_the_csv_module_writes(tmp_path_factory, rows, delimiter, line_end):
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator=line_end, quoting=csv.QUOTE_NONNUMERIC
    )
    writer.writerows([("source", "target", "weight", "ts", "note"), *rows])
    path = written(tmp_path_factory.getbasetemp(), text.getvalue())
    result = read(path, decimal=".", fields=FieldMap(time_format="s"))
    assert result[:2] == (edges(*rows), {})
