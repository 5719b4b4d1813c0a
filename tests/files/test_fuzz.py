"""Any bytes give valid events or a clear rejection. FUZZ_CASES=100000 makes this a long run."""

import gzip
import io
import os
import random
import unicodedata
from contextlib import closing, suppress

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from stream_comm.cli.reading import read_cover, read_seeds
from stream_comm.events.batch import Kind
from stream_comm.events.messages import decode_messages
from stream_comm.events.options import FORMATS, FieldMap, ReadOptions
from stream_comm.events.texts import unpack
from stream_comm.files.reading import stream
from stream_comm.files.reading.source import FileSource
from stream_comm.support.errors import InputError
from tests.files.reading import written
from tests.files.test_guesses import READ
from tests.files.test_tables import UNDERSTOOD

pytestmark = pytest.mark.slow

CASES = int(os.environ.get("FUZZ_CASES", 1500))
JSON = [
    b'{"source": "a", "target": 7, "weight": 2.5, "ts": "2024-01-31T12:00:00Z"}',
    b'[{"op": "remove", "source": "a", "target": "b"}, {"op": "remove", "node": "a"}]',
    b'{"node": "a", "neighbors": {"b": 2}, "replace": true, "ts": 1700000000}',
    b'{"op": "seed", "node": "\\u00e9", "labels": ["x", 1]}',
    b'{"from": {"id": [1]}, "to": 2, "time": "31/01/2024", "action": "delete"}',
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%\\[]{}<>&:+-.0e\x00\x1b\x80\xc3\xff"),
    *b"null true nan inf 1e999 -0 \\ud800 &#0; &#55296; 0000-00-00 9999-12-31 source node".split(),
    *(piece.encode() for piece in ("\ufeff", "\u0301", "\xa0", "²", "٣", "\u2028")),
    b"9" * 5000,
    b"[" * 2000,
]
OPTIONS = [
    *({"format": name} for name in FORMATS),
    {"columns": ("op", "source", "target", "weight", "time")},
    {"header": True},
    {"split": ";"},
    {"delimiter": "\\", "decimal": ","},
    {"encoding": "utf-16"},
    {"encoding": "shift_jis"},
    {"fields": FieldMap({"source": "from.id.0", "node": "label"}, ("x",), time_format="%Y")},
]


def parquet():
    file = io.BytesIO()
    table = pyarrow.table({"src": [1, 2], "dst": ["a", "b"], "weight": [0.5, 2.0]})
    pyarrow.parquet.write_table(table, file, compression="none", store_schema=False)
    return file.getvalue()


SAMPLES = [
    *(("a.txt", content.encode()) for content, _ in UNDERSTOOD.values()),
    *(("a.txt", content.encode()) for content, _ in READ.values()),
    *[
        ("a.jsonl", b"\n".join(JSON)),
        (
            "a.txt",
            b'{"a": {"edges": [{"data": {"from": "a", "to": "b", "weight": 2}}, [1, 2]]}}',
        ),
        (
            "a.txt",
            b'{"nodes": [{"name": "a"}, {"id": 5}], "links": [{"source": 0, "target": 1}]}',
        ),
        (
            "a.txt",
            b'{"type": "x"}\n{"type": "y", "p": "{\\"src\\": 1, \\"dst\\": 2}", "t": 2024}\n',
        ),
        ("a.txt", b"# a\nb 2\nc 1\n# b\nc 3\n"),
        ("a.txt", b"3 4\n---\n1 2\n2 NA\n1 3\n3 0\n(4 rows)\nTotal 4\n"),
        ("a.json", b'{"links": [%b]}' % b",\n".join(JSON)),
        ("a.graph", b"3 2 011\n9 2 5\n9 1 5 3 7\n9 2 7\n"),
        ("a.adj", b"a: b, c\nb: c\n"),
        ("a.gml", b'graph [\n node [ id 0 label "A&amp;" ] edge [ source 0 target 1 value 2 ] ]'),
        (
            "a.graphml",
            b'<?xml version="1.0" encoding="utf-8"?><graphml><key id="d" attr.name="weight"/>'
            b'<node id="a"/><edge source="a" target="b"><data key="d">2</data></edge></graphml>',
        ),
        ("a.csv", b"node,label,affinity\na,x,0.5\nb,y,1\n"),
        ("a.gz", gzip.compress(b"a b 1\nb c 2\n", mtime=0)),
        ("a.parquet", parquet()),
    ]
    * 4,
]


def mutated(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(data))
        stop = start + rng.choice([0, 0, 1, 1, 5, 50])
        copied = data[rng.randint(0, len(data)) :][:20]
        data = data[:start] + rng.choice([*PIECES, b"", copied, rng.randbytes(2)]) + data[stop:]
    return data


def check(batch, rejections):
    assert sorted(rejections) == np.flatnonzero(batch.kind == Kind.REJECTED).tolist()
    assert all(cause.isprintable() and 0 < len(cause) < 999 for cause in rejections.values())
    names = unpack(batch.names)
    assert len(names) == len(batch.weight) == batch.first_name[-1]
    assert (np.diff(batch.first_name)[batch.kind <= Kind.REMOVE_EDGE] == 2).all()
    for name in names:
        assert 0 < len(name.encode()) <= 4096
        assert unicodedata.is_normalized("NFC", name)
        assert "Cc" not in map(unicodedata.category, name)
    assert ((batch.weight >= 1e-30) & (batch.weight <= 1e30)).all()
    assert not (np.abs(batch.time) > 1e11).any()


def test_messages():
    rng = random.Random(1)
    for _ in range(CASES):
        check(*decode_messages([mutated(rng.choice(JSON), rng) for _ in range(3)])[:2])


def test_event_files(tmp_path, monkeypatch):
    rng = random.Random(2)
    events = 0
    for _ in range(CASES):
        name, content = rng.choice(SAMPLES)
        path = written(tmp_path, mutated(content, rng), name)
        options = ReadOptions(**rng.choice(OPTIONS) if rng.random() < 0.3 else {})
        monkeypatch.setattr(stream, "BLOCK_BYTES", rng.choice([32, 1 << 18]))
        try:
            with closing(FileSource([path], options, lambda sentence: None)) as source:
                while delivery := source.read(3):
                    check(delivery.batch, delivery.rejections)
                    assert name in delivery.origin(len(delivery.batch) - 1).place
                    events += len(delivery.batch) - len(delivery.rejections)
        except InputError as refusal:
            assert name in str(refusal)
    assert events > CASES / 2


@pytest.mark.parametrize("read", [read_seeds, read_cover])
def test_membership_files(tmp_path, read):
    rng = random.Random(3)
    found = []
    for _ in range(CASES // 3):
        name, content = rng.choice(SAMPLES)
        with suppress(InputError):
            for names in read(written(tmp_path, mutated(content, rng), name)).values():
                found += names
    assert found
    assert all(name and "Cc" not in map(unicodedata.category, name) for name in found)
