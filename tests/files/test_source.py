import gzip
import json
import os
import sys
from contextlib import closing

import pytest

from stream_comm.events.messages import encode
from stream_comm.events.options import ReadOptions
from stream_comm.files.inputs import open_input, read_batches
from stream_comm.files.reading import stream
from stream_comm.support.errors import InputError
from tests.files.reading import edges, written

LOG = "".join("bad\n" if n % 40 == 7 else f"n{n} é{n % 9} {n + 1}\n" for n in range(250))


def opened(*paths, **options):
    return closing(open_input(paths, ReadOptions(**options), lambda sentence: None))


def deliveries(source, limit):
    return list(iter(lambda: source.read(limit), None))


def summary(delivery):
    return encode(delivery.batch), delivery.rejections, delivery.position


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(stream, "BLOCK_BYTES", 300)


def test_batches_are_exact_across_blocks_and_files(tmp_path):
    paths = written(tmp_path, LOG), written(tmp_path, '{"source": 1}\n', "more.jsonl")
    with opened(*paths) as source:
        got = deliveries(source, 60)
        size = sum(path.stat().st_size for path in paths)
        assert source.progress() == (size, size)
    assert [len(delivery.batch) for delivery in got] == [60, 60, 60, 60, 11]
    origins = [delivery.origin(event)[:2] for delivery in got for event in delivery.rejections]
    assert origins == [
        *((f"{paths[0]}, line {line}", b"bad") for line in range(8, 250, 40)),
        (f"{paths[1]}, line 1", b'{"source": 1}'),
    ]


def test_a_resumed_read_is_the_same_as_an_unbroken_one(tmp_path, monkeypatch):
    path = written(tmp_path, LOG)
    with opened(path) as source:
        whole = list(map(summary, deliveries(source, 60)))
    monkeypatch.setattr(stream, "BLOCK_BYTES", 777)
    for done, position in enumerate([{}, *(position for *_, position in whole)]):
        with opened(path) as source:
            source.seek(json.loads(json.dumps(position)))
            assert list(map(summary, deliveries(source, 60))) == whole[done:]


@pytest.fixture
def end_of_log(tmp_path):
    with opened(written(tmp_path, LOG)) as source:
        return deliveries(source, 100)[-1].position


def test_a_log_that_has_grown_or_was_rotated_goes_on(tmp_path, end_of_log):
    grown = [written(tmp_path, LOG + "x y\n")]
    rotated = [
        written(tmp_path, gzip.compress(LOG.encode()), "1.gz"),
        written(tmp_path, "x y", "2"),
    ]
    for paths in (grown, rotated):
        with opened(*paths) as source:
            source.seek(end_of_log)
            assert encode(source.read(100).batch) == edges("xy")


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        (LOG[:-14], {}, "holds 250 events, and .* only 249"),
        (LOG.replace("n100", "m100"), {}, "not the first of"),
        (LOG.replace("n100 é", "n10 0é"), {}, "not the first of"),
        (LOG[:-1] + "0\n", {}, "not the first of"),
        (LOG, {"columns": ("source", "target")}, "same options"),
    ],
    ids=["shorter", "edited", "split elsewhere", "last line went on", "other columns"],
)
def test_other_input_is_refused(tmp_path, end_of_log, content, options, reason):
    path = written(tmp_path, content)
    with opened(path, **options) as source, pytest.raises(InputError, match=reason):
        source.seek(end_of_log)


def test_a_position_of_another_source_is_refused(tmp_path):
    with opened(written(tmp_path, LOG)) as source, pytest.raises(InputError, match="not made from"):
        source.seek({"topic": "edges"})


def test_a_slow_pipe_is_followed_live(monkeypatch):
    def next_events(source):
        for _ in range(100):
            delivery = source.read(1000)
            if len(delivery.batch):
                return delivery
        pytest.fail("the events were held back")

    reader, writer = os.pipe()
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        with opened("-") as source:
            os.write(writer, b"to,from\n")
            assert source.read(1000).position == {}
            os.write(writer, b"b,a\nc,")
            first = next_events(source)
            assert encode(first.batch) == edges("ab")
            assert source.read(1000).position == first.position
            os.write(writer, b"b\n")
            assert encode(next_events(source).batch) == edges("bc")
            os.close(writer)
            assert not any(len(delivery.batch) for delivery in deliveries(source, 1000))
            assert source.progress() == (16, None)


def test_events_before_a_failure_are_delivered(tmp_path):
    with opened(written(tmp_path, "a b\n"), written(tmp_path, "a knows b\n", "odd")) as source:
        assert encode(source.read(10).batch) == edges("ab")
        with pytest.raises(InputError, match="odd: there is no header"):
            source.read(10)


def test_a_missing_file_is_refused_before_any_is_read(tmp_path):
    with pytest.raises(InputError, match="typo: No such file"):
        opened(written(tmp_path, LOG), tmp_path / "typo")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no file"):
        opened(tmp_path / "empty")


def test_reading_a_whole_graph_stops_at_the_first_bad_line(tmp_path):
    with pytest.raises(InputError, match="line 8: 1 space-separated column"):
        list(read_batches([written(tmp_path, LOG)], ReadOptions(), print))
