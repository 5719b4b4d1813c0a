"""How fast each form of input becomes batches, with no engine behind it.

python benchmarks/parsing.py --edges 10000000
"""

import argparse
import gzip
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from stream_comm.events.messages import decode_messages
from stream_comm.events.options import ReadOptions
from stream_comm.files.inputs import read_batches

PIECE = 100_000  # edges, written over and over so that making a file takes little time or memory
FORMS = {
    "edges.txt": "{u} {v}",
    "edges.txt.gz": "{u} {v}",
    "weights-and-times.csv": "{u},{v},{weight},{ts}",
    "names-and-dates.csv": "Zoë {u},Иван {v},{date}",
    "events.jsonl": '{{"source": "{u}", "target": "{v}", "weight": {weight}, "ts": {ts}}}',
}


def lines(form: str) -> Iterator[str]:
    for index, (u, v) in enumerate(np.random.default_rng(0).integers(10**6, size=(PIECE, 2))):
        ts = 1_700_000_000 + index
        date = datetime.fromtimestamp(ts, UTC).isoformat()
        yield form.format(u=u, v=v, weight=(u + 1) / (v + 1), ts=ts, date=date)


def report(name: str, count_events: Callable[[], int]) -> None:
    started, started_cpu = time.perf_counter(), time.process_time()
    events = count_events()
    seconds, cpu = time.perf_counter() - started, time.process_time() - started_cpu
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name:24} {events:>11,} events {seconds:6.2f} s ({cpu:.2f} s of CPU)"
        f" {events / seconds:>11,.0f} a second, peak so far {peak_mb:.0f} MB"
    )


def measure_file(path: Path, pieces: int) -> None:
    def count_events() -> int:
        return sum(map(len, read_batches([path], ReadOptions(), lambda sentence: None)))

    piece = "".join(line + "\n" for line in lines(FORMS[path.name])).encode()
    piece = gzip.compress(piece) if path.suffix == ".gz" else piece
    path.write_bytes(piece)
    count_events()  # loads the kernels
    with path.open("ab") as file:
        file.writelines([piece] * (pieces - 1))
    report(path.name, count_events)
    path.unlink()


def measure_messages(events_each: int, pieces: int) -> None:
    events = list(lines(FORMS["events.jsonl"]))
    runs = (",".join(events[at : at + events_each]) for at in range(0, PIECE, events_each))
    messages = [(f"[{run}]" if events_each > 1 else run).encode() for run in runs]
    step = 2000 // events_each
    polls = [messages[at : at + step] for at in range(0, len(messages), step)]
    decode_messages(polls[0])
    report(
        f"messages of {events_each}",
        lambda: sum(len(decode_messages(p).batch) for p in polls * pieces),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=10_000_000)
    pieces = max(1, parser.parse_args().edges // PIECE)
    with tempfile.TemporaryDirectory() as folder:
        for name in FORMS:
            measure_file(Path(folder, name), pieces)
    for events_each in (1, 500):
        measure_messages(events_each, pieces)


if __name__ == "__main__":
    main()
