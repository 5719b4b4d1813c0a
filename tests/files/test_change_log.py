import json
from types import SimpleNamespace

import pytest

from stream_comm.files.writing.change_log import ChangeLog
from stream_comm.ports.sink import Output, Rejection
from stream_comm.ports.source import Origin
from stream_comm.support.errors import ServiceError

REJECTION = Rejection(Origin("edges.csv, line 7", b"a,b,-1"), "a weight is positive")


def written(folder, position, *pieces, rejections=()):
    """Write as one process would, and return the position after each piece."""
    log, positions = ChangeLog(folder), []
    log.rewind(position)
    for piece in pieces:
        log.write(
            Output(
                SimpleNamespace(levels=None, signals=[], json_lines=lambda piece=piece: piece),
                list(rejections),
            )
        )
        positions.append(json.loads(json.dumps(log.position())))
        assert (folder / "changes.jsonl").read_bytes().endswith(piece)
    log.sync()
    log.close()
    return positions


def test_what_followed_a_position_is_written_anew(tmp_path):
    long = b"x" * 5000 + b"\n"
    positions = written(tmp_path, None, long, b"2\n", b"torn", rejections=[REJECTION])
    again = written(tmp_path, positions[0], b"2\n", rejections=[REJECTION])
    assert again == [positions[1]]
    assert (tmp_path / "changes.jsonl").read_bytes() == long + b"2\n"
    assert (tmp_path / "rejected.jsonl").read_bytes() == 2 * (REJECTION.json() + b"\n")


def test_a_new_run_leaves_nothing_of_an_old_one(tmp_path):
    written(tmp_path, None, b"old\n", rejections=[REJECTION])
    written(tmp_path, None)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"changes.jsonl": b""}


@pytest.mark.parametrize("other", [None, b"1\n", b"another run\n"])
def test_a_log_that_is_not_the_checkpoints_starts_again_loudly(tmp_path, caplog, other):
    (position,) = written(tmp_path / "first", None, b"1\n2\n")
    if other:
        (tmp_path / "changes.jsonl").write_bytes(other)
    written(tmp_path, position, b"3\n")
    assert (tmp_path / "changes.jsonl").read_bytes() == b"3\n"
    assert "does not match the checkpoint" in caplog.text


def test_a_checkpoint_that_was_made_without_a_log_is_said_once(tmp_path, caplog):
    written(tmp_path, {}, b"3\n")
    assert caplog.text.count("only what comes next") == 1


def test_a_log_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "changes.jsonl").mkdir()
    with pytest.raises(ServiceError, match=r"cannot write .*changes\.jsonl"):
        written(tmp_path, None)
