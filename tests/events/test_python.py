from datetime import UTC, datetime

import numpy as np
import pytest

from stream_comm.events.messages import encode
from stream_comm.events.python import as_batch
from stream_comm.support.errors import InputError

PAIRS = [{"source": "0", "target": "10"}, {"source": "-3", "target": "999"}]
TIMED = [{"source": "1", "target": "2", "weight": 0.5, "ts": 60}]


@pytest.mark.parametrize(
    ("events", "meaning"),
    [
        ([(0, "10"), ["-3", np.int32(999)]], PAIRS),
        (iter(PAIRS), PAIRS),
        (PAIRS[0], PAIRS[:1]),
        (np.array([[0, 10], [-3, 999]]), PAIRS),
        (np.array([["0", "10"], ["-3", "999"]]), PAIRS),
        ((np.array([0, -3]), np.array([10, 999], np.uint16)), PAIRS),
        (np.array([(0, 10), (-3, 999)], [("source", int), ("target", int)]), PAIRS),
        (np.array([[1, 2, 0.5, 60]]), TIMED),
        ([(1, 2, 0.5, datetime(1970, 1, 1, 0, 1, tzinfo=UTC))], TIMED),
        ([(1, 2, {"weight": 0.5, "ts": 60})], TIMED),
        ((*np.array([[1], [2], [0.5]]), np.array([60 * 10**9], "datetime64[ns]")), TIMED),
        (np.array([[2**63 + 1, 1]], np.uint64), [{"source": str(2**63 + 1), "target": "1"}]),
        ([], []),
        (np.zeros((0, 2)), []),
    ],
)
def test_every_shape_of_events(events, meaning):
    assert encode(as_batch(events)) == meaning


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ("ab", "events are a list"),
        (["ab"], "event 0: 'ab' is not a dict, or a tuple"),
        ([("a", "b"), ("a", "b", float("nan"))], "event 1: the weight nan"),
        ([("a", "\ud800")], "not valid text"),
        ([(10**5000, 1)], "source"),
        (np.array([[1, 2], [1.5, 2]]), "event 1: the source 1.5"),
        (np.array([[1, 2, -1]]), "not positive"),
        (np.ones((2, 5)), "2 to 4 columns"),
        ((np.ones(2), np.ones(3)), "one length"),
    ],
)
def test_bad_events_are_refused(events, cause):
    with pytest.raises(InputError, match=cause):
        as_batch(events)
