"""What the history costs the stream, and how long its answers take."""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.service import growing_graph
from stream_comm.cli.process import tune_process
from stream_comm.engine.settings import Settings
from stream_comm.events.options import ReadOptions
from stream_comm.events.texts import unpack
from stream_comm.files.inputs import open_input
from stream_comm.files.writing.change_log import ChangeLog
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.history.files import FILE
from stream_comm.service.history.history import History
from stream_comm.service.history.limits import HistoryLimits
from stream_comm.service.history.lives import flows, life_of
from stream_comm.service.history.past import Past
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm.service.supervisor import drive

_ROUNDS = 3
_PAGE = slice(0, 100)


def measure(edges: int) -> dict[str, float]:
    tune_process()
    with tempfile.TemporaryDirectory() as name:
        file, names = Path(name, "edges.txt"), unpack(growing_graph(edges).names)
        file.write_text("".join(map("{} {}\n".format, names[::2], names[1::2])))
        rounds = [_replay(file, False) | _replay(file, True) for _ in range(_ROUNDS)]
    return {key: statistics.median(it[key] for it in rounds) for key in rounds[0]}


def _replay(file: Path, keeps_history: bool) -> dict[str, float]:
    with (
        tempfile.TemporaryDirectory() as name,
        closing(open_input([file], ReadOptions(), len)) as source,
        closing(ChangeLog(Path(name))) as log,
    ):
        pipeline, began = Pipeline(Endpoints(source), Settings(), Schedule()), time.perf_counter()
        pipeline.endpoints.sinks["changes"] = log
        if not keeps_history:
            drive(pipeline)
            return {"seconds_without": time.perf_counter() - began, "events": pipeline.events}
        with closing(History(Path(name), HistoryLimits(), pipeline.reading, False)) as history:
            pipeline.endpoints.sinks[FILE] = history
            drive(pipeline)
            figures = {"seconds_with": time.perf_counter() - began}
            with history.past(3600) as past:
                figures["seconds_in_all"] = time.perf_counter() - began
                figures |= _questions(past) | {"records": past.now["seq"]}
        return figures | {"bytes_a_record": history.path.stat().st_size / figures["records"]}


def _questions(past: Past) -> dict[str, float]:
    now, figures = past.now["seq"], {}
    largest = past.communities(now, _PAGE)[0][0]["id"]
    for name, question in {
        "node": lambda: past.records_of("7", _PAGE),
        "members": lambda: past.members(largest, now // 2, _PAGE),
        "life": lambda: life_of(past, largest),
        "communities": lambda: past.communities(now // 2, _PAGE),
        "diff": lambda: past.diff(now // 2, now, _PAGE),
        "flows": lambda: flows(past, None),
    }.items():
        began = time.perf_counter()
        question()
        figures[f"{name}_ms"] = 1000 * (time.perf_counter() - began)
    return figures
