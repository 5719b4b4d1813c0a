import pytest

from stream_comm.service.http import snapshots
from tests.service.http.serving import serving, two_groups


@pytest.fixture(autouse=True)
def no_rest_between_snapshots(monkeypatch):
    monkeypatch.setattr(snapshots, "REST_FACTOR", 0)


@pytest.fixture
def served():
    with serving() as served:
        served.send(two_groups())
        yield served
