from itertools import pairwise
from types import SimpleNamespace

from stream_comm.ports import Output
from stream_comm.service.history.recent import KEPT_EVENTS, KEPT_QUALITY, Recent


def test_history_is_bounded_and_still_spans_the_stream():
    history, total = Recent(), 30_000
    for events in range(total):
        record = {"events": events}
        history.write(Output(SimpleNamespace(communities=[record], quality=record, signals=[]), []))
    assert [each["events"] for each in history.lifecycle()] == [*range(total - KEPT_EVENTS, total)]
    kept = [each["events"] for each in history.quality()]
    assert len(kept) <= KEPT_QUALITY and (kept[0], kept[-1]) == (0, total - 1)
    assert max(b - a for a, b in pairwise(kept)) < total / 100
