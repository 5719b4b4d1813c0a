import json
import socket


def test_the_demo_tells_its_story_though_its_port_is_taken(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, out, err = cli("demo", "--seconds", 0, "--listen", port, "--out", tmp_path)
    assert status == 0
    assert "compiles" in err and "http://127.0.0.1:" in err and f":{port}/" not in err
    told = [line.split()[1] for line in out.splitlines() if "#" in line]
    assert {"merge", "split", "birth", "death"} <= set(told)
    assert float(out.partition("ONMI ")[2][:5]) > 0.9
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert f"{summary['events']:,} events" in out
