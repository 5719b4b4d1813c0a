import pytest

from stream_comm.service.http import snapshots
from tests.service.http.serving import DAY, MONDAY, clique, group, serving, two_groups


@pytest.fixture(autouse=True)
def no_rest_between_snapshots(monkeypatch):
    monkeypatch.setattr(snapshots, "REST_FACTOR", 0)


@pytest.fixture
def served():
    with serving() as served:
        served.send(two_groups())
        yield served


@pytest.fixture
def week():
    """On Tuesday a0 changes sides. On Wednesday the c's leave."""
    with serving() as served:
        served.send([it for name in "abc" for it in clique(group(name, 6), ts=MONDAY)])
        served.ids = {name: served.home(f"{name}1") for name in "abc"}
        links = dict.fromkeys(group("b", 6), 1) | {"b3": 4}
        served.send([{"node": "a0", "neighbors": links, "replace": True, "ts": MONDAY + DAY}])
        served.send([{"op": "remove", "node": it, "ts": MONDAY + 2 * DAY} for it in group("c", 6)])
        yield served
