import numpy as np
import pytest

from stream_comm.storage import checkpoint
from stream_comm.support.errors import InputError

META = {"time": float("-inf"), "labels": {"3": "Zoë"}, "events": 2**60}
ARRAYS = {
    "rows": np.arange(6, dtype=np.int32).reshape(2, 3),
    "strided": np.arange(8.0)[::2],
    "empty": np.zeros(0, np.uint8),
    "records": np.array([(1, 0.5)], [("node", "i4"), ("weight", "f8")]),
}


@pytest.fixture
def path(tmp_path):
    checkpoint.write(tmp_path / "state", META, ARRAYS)
    return tmp_path / "state"


def test_what_was_written_comes_back_ready_for_kernels(path):
    meta, arrays = checkpoint.read(path)
    assert meta == META == checkpoint.read_meta(path)
    assert list(arrays) == list(ARRAYS)
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, ARRAYS[name], strict=True)
        assert array.flags.writeable and array.flags.c_contiguous and array.flags.aligned


def test_any_changed_byte_and_any_cut_is_noticed(path):
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in whole[:at], whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]:
            path.write_bytes(damaged)
            with pytest.raises(checkpoint.DamagedCheckpointError):
                checkpoint.read(path)


def test_a_newer_format_is_refused_and_not_called_damage(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "VERSION", checkpoint.VERSION + 1)
        checkpoint.write(path, META, ARRAYS)
    with pytest.raises(InputError, match=rf"format {checkpoint.VERSION + 1}.*upgrade") as refusal:
        checkpoint.read(path)
    assert not isinstance(refusal.value, checkpoint.DamagedCheckpointError)


def test_nothing_is_pickled_and_a_failed_write_leaves_the_old_file(path):
    with pytest.raises(ValueError, match="pickle"):
        checkpoint.write(path, {}, {"objects": np.array([{}])})
    assert checkpoint.read_meta(path) == META
    assert list(path.parent.iterdir()) == [path]
