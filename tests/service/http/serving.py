"""A real pipeline and a real server on loopback, fed by the test."""

import queue
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import combinations, product
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx2
import msgspec

from stream_comm.engine.settings import Settings
from stream_comm.events.messages import decode_messages
from stream_comm.events.options import FieldMap
from stream_comm.ports.source import Delivery, Origin
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.history.files import FILE
from stream_comm.service.history.history import History
from stream_comm.service.history.limits import HistoryLimits
from stream_comm.service.history.recent import Recent
from stream_comm.service.http.options import WebOptions
from stream_comm.service.http.server import listening
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.service.schedule import Schedule
from stream_comm.storage.folder import StateFolder
from tests.streams import running, wait_until

PATIENCE = 300  # seconds: a kernel that was edited must be compiled first
TOKEN = "a-token-for-tests-only"
MONDAY, DAY = 1_767_571_200, 86_400  # 2026-01-05


def clique(names, **extra):
    return [{"source": u, "target": v, **extra} for u, v in combinations(names, 2)]


def group(prefix, size):
    return [f"{prefix}{i}" for i in range(size)]


def two_groups(shared="x"):
    """Cliques of 12 and of 10, and one more node that is in both."""
    return clique([*group("a", 12), shared]) + clique([*group("b", 10), shared])


def shop():
    """Six users who each buy the same two items, and three who buy three others."""
    pairs = [*product(range(6), range(2)), *product(range(6, 9), range(2, 5))]
    return [{"source": user, "target": item} for user, item in pairs]


def three_levels():
    """Four groups of three communities, each of two circles of six that are well linked."""
    events = []
    for one, other in combinations(range(144), 2):
        apart = sum(one // span != other // span for span in (6, 12, 36))
        if (one * 31 + other * 17) % 101 < (101, 30, 4, 0)[apart]:
            events.append({"source": f"n{one}", "target": f"n{other}"})
    return events


class Fed:
    """A source that delivers each list of events that the test puts into `lists`."""

    def __init__(self):
        self.lists = queue.Queue()

    def read(self, limit):
        try:
            events = self.lists.get(timeout=0.01)
        except queue.Empty:
            events = []
        decoded = decode_messages([msgspec.json.encode(event) for event in events], FieldMap())
        return Delivery(decoded.batch, decoded.rejections, lambda _: Origin("the test", b""), {})

    def seek(self, position):
        pass


@dataclass
class Served:
    """A pipeline behind a server, with a client for it."""

    pipeline: Pipeline
    source: Fed
    address: str
    http: httpx2.Client
    stack: ExitStack
    history: History

    def start(self):
        self.stack.enter_context(running(self.pipeline))
        wait_until(lambda: self.pipeline.unready is None, PATIENCE)

    def send(self, events):
        """Feed events, and return once they and a final re-solve have been published."""
        read = self.pipeline.events + len(events)
        self.source.lists.put(events)
        wait_until(lambda: self.pipeline.events >= read, PATIENCE)
        self.pipeline.resolve().result(PATIENCE)

    def get(self, path, **query):
        answer = self.http.get(f"api/v1/{path}", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def home(self, node):
        return self.get(f"nodes/{node}")["communities"][0]["id"]


@contextmanager
def serving(started=True, state=None, settings=None, cluster=None, journal=None, **options):
    with ExitStack() as stack:
        folder = state and stack.enter_context(closing(StateFolder(state)))
        checkpoints = folder and Checkpoints(folder, None, 3600)
        source, recent = Fed(), Recent()
        endpoints = Endpoints(source, journal, checkpoints, cluster)
        pipeline = Pipeline(endpoints, settings or Settings(), Schedule(10**6))
        place = state or Path(stack.enter_context(TemporaryDirectory()))
        history = History(place, HistoryLimits(), pipeline.reading, bool(state))
        pipeline.endpoints.sinks["history"] = recent
        pipeline.endpoints.sinks[FILE] = stack.enter_context(closing(history))
        address = stack.enter_context(listening(pipeline, recent, history, WebOptions(**options)))
        http = httpx2.Client(base_url=address, timeout=PATIENCE, trust_env=False)
        served = Served(pipeline, source, address, stack.enter_context(http), stack, history)
        if started:
            served.start()
        yield served
