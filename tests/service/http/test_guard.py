import socket

import pytest

from stream_comm.service.http import server
from stream_comm.service.http.guard import who_may_write
from stream_comm.service.http.options import WebOptions
from stream_comm.support.errors import InputError, ServiceError
from tests.service.http.serving import PATIENCE, TOKEN, serving


def pin(served, headers):
    return served.http.put("api/v1/seeds/a", json={"labels": ["l"]}, headers=headers).status_code


def connect(served):
    return socket.create_connection(("127.0.0.1", served.http.base_url.port), PATIENCE)


def test_only_known_host_names_are_answered():
    with serving(names=frozenset(["graphs.example"])) as served:

        def status(host, path="api/v1/status"):
            return served.http.get(path, headers={"Host": host}).status_code

        for host in ("localhost:1", "[::1]:80", "192.0.2.1", "Graphs.Example.:443"):
            assert status(host) == 200
        for host in ("other.example", "127.0.0.1.other.example", "localhost.other.example", "["):
            assert status(host) == status(host, "") == 403
            assert status(host, "metrics") == status(host, "readyz") == 200


def test_another_site_cannot_write(served):
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert pin(served, headers) == 403
        assert served.http.post("api/v1/resolve", headers=headers).status_code == 403
    assert served.get("seeds")["total"] == 0
    assert pin(served, {"Origin": served.address.removesuffix("/")}) == 204


def test_a_token_guards_writes_and_is_never_shown(caplog):
    caplog.set_level("DEBUG", "stream_comm")
    with serving(token=TOKEN) as served:
        for wrong in (b"", b"Bearer", b"Bearer wrong", b"Bearer \xe9", b"Basic " + TOKEN.encode()):
            assert pin(served, {"Authorization": wrong}) == 401
        for headers, words in ({}, "needs the token"), ({"Authorization": "Bearer x"}, "is wrong"):
            assert words in served.http.post("api/v1/resolve", headers=headers).json()["detail"]
        assert served.get("seeds")["total"] == 0
        assert pin(served, {"Authorization": f"Bearer {TOKEN}"}) == 204
        assert TOKEN not in caplog.text + served.http.get("").text + repr(WebOptions(token=TOKEN))


def test_with_no_token_writes_are_off_wherever_others_can_reach():
    assert [who_may_write(WebOptions(), at) for at in ("127.0.0.1", "::1")] == ["open"] * 2
    assert [who_may_write(WebOptions(), at) for at in ("0.0.0.0", "::", "192.0.2.1")] == ["off"] * 3
    with serving(names=frozenset(["behind-a-proxy.example"])) as served:
        assert pin(served, {}) == pin(served, {"Authorization": "Bearer"}) == 403


def test_a_connection_that_says_nothing_is_closed(served, monkeypatch):
    monkeypatch.setattr(server, "SILENT_SECONDS", 0.05)
    with connect(served) as silent:
        silent.sendall(b"GET /healthz HT")
        assert silent.recv(1) == b""


def test_the_stalest_connection_makes_room_for_a_new_one(served, monkeypatch):
    monkeypatch.setattr(server, "SILENT_SECONDS", 2 * PATIENCE)
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 1)
    with connect(served) as first, connect(served) as second:
        assert first.recv(1) == b""
        second.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert second.recv(12) == b"HTTP/1.1 200"


def test_a_port_that_is_taken_is_named(served):
    port = served.http.base_url.port
    with pytest.raises(ServiceError, match=f"127.0.0.1:{port}: .*in use"), serving(port=port):
        pass


@pytest.mark.parametrize(
    ("listen", "host", "port"),
    [("80", "127.0.0.1", 80), (":80", "127.0.0.1", 80), ("[::1]:0", "::1", 0), ("a.b:9", "a.b", 9)],
)
def test_addresses(listen, host, port):
    assert WebOptions.of(listen, None, ["A,b", "c"]) == WebOptions(host, port, None, {*"abc"})


@pytest.mark.parametrize(
    ("given", "flag"),
    [
        (("localhost", None, None), "--listen"),
        (("127.0.0.1:65536", None, None), "--listen"),
        (("::1:80", None, None), "--listen"),
        (("80", "short", None), "--token"),
        (("80", None, ["name:80"]), "--allow-host"),
    ],
)
def test_bad_options_are_refused_by_name(given, flag):
    with pytest.raises(InputError, match=flag):
        WebOptions.of(*given)
