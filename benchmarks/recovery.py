"""How long `run` takes to be ready again: python -m benchmarks.recovery"""

import argparse
import json
import time

from benchmarks.service import Service, growing_graph, local_broker, produce
from stream_comm.engine.core import Core
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import checkpoints_in

TOPIC = "recovery"
NEVER = ("--checkpoint-every", 10**12, "--checkpoint-interval", "365d")


def measure(edges: int) -> dict[str, float]:
    """A checkpoint of nine tenths of the edges, and then a kill with the last tenth not saved."""
    events = growing_graph(edges)
    saved = len(events) * 9 // 10
    figures: dict[str, float] = {
        "edges": len(events),
        "events_after_checkpoint": len(events) - saved,
    }
    with local_broker() as (broker, folder):

        def start(figure: str | None = None) -> Service:
            began = time.perf_counter()
            state = "--state", folder / "state"
            service = Service(broker.address, TOPIC, folder / "log", *state, *NEVER)
            service.wait_until(service.is_ready)
            if figure:
                figures[figure] = time.perf_counter() - began
            return service

        produce(broker.address, TOPIC, events.part(0, saved), 1000)
        with start() as service:
            service.wait_until(lambda: service.committed_events() == saved)
            service.stop()
        produce(broker.address, TOPIC, events.part(saved, len(events)), 1000)
        with start() as service:
            service.wait_until(lambda: service.committed_events() == len(events) - saved)
        with start("ready_after_kill_seconds") as service:
            service.stop()
        with start("ready_after_clean_stop_seconds"):
            newest = checkpoints_in(folder / "state")[0]

        figures["checkpoint_mb"] = newest.stat().st_size / 2**20
        core = Core.restore(*checkpoint.read(newest))
        assert core.events == len(events)
        began = time.perf_counter()
        core.state()
        figures["checkpoint_pause_seconds"] = time.perf_counter() - began
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=10_000_000)
    figures = measure(parser.parse_args().edges)
    print(json.dumps({name: round(value, 2) for name, value in figures.items()}, indent=2))
