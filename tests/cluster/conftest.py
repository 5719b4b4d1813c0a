import pytest

from stream_comm.cluster import arcs, host, store
from stream_comm.graph import shares
from stream_comm.storage import edge_rows


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """Lower the thresholds, so that small graphs are split up and read as large ones are."""
    monkeypatch.setattr(host, "FEW_ARCS", 30)
    monkeypatch.setattr(arcs, "RUN_ARCS", 3000)
    monkeypatch.setattr(shares, "SHARE_WORK", 2000)
    monkeypatch.setattr(edge_rows, "_PIECE", 50)
    monkeypatch.setattr(store, "_COUNTED_NODES", 20)
