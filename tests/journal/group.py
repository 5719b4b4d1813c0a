"""Instances with `--standby` on one journal, all stepped by hand under one clock."""

from contextlib import ExitStack, closing, contextmanager

from stream_comm.engine.settings import Settings
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.outlets import Outlets, attach_sinks
from stream_comm.service.pipeline import Pipeline, State
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.service.schedule import Schedule
from stream_comm.storage.folder import StateFolder
from tests.journal.memory import SteppedRuntime
from tests.streams import wait_until


class Group:
    """An instance is known by a name, which is also that of its folder."""

    def __init__(self, place, folder):
        self.place, self.folder, self.runtime = place, folder, SteppedRuntime()
        self.running, self._stacks = {}, {}

    def start(self, name, has_state=True, **settings):
        stack = self._stacks[name] = ExitStack()
        journal = stack.enter_context(closing(self.place.open(standby=True)))
        state = self.folder / name / "state" if has_state else None
        folder = state and stack.enter_context(closing(StateFolder(state)))
        endpoints = Endpoints(journal.source, journal, folder and Checkpoints(folder, 1000, 1000))
        pipeline = Pipeline(endpoints, Settings(**settings), Schedule(200, 5), runtime=self.runtime)
        outlets = Outlets("test", self.folder / name / "out", None, state=state)
        stack.enter_context(attach_sinks(pipeline, outlets))
        stack.callback(pipeline.close)
        self.running[name] = pipeline
        return pipeline

    def start_leader(self, name, **options):
        pipeline = self.start(name, **options)
        self.until(lambda: pipeline.state is State.LEADING)
        return pipeline

    def start_standby(self, name, **options):
        pipeline = self.start(name, **options)
        self.until(lambda: pipeline.is_standby and pipeline.unready is None)
        return pipeline

    def step(self, seconds=0.5):
        self.runtime.now += seconds
        for pipeline in self.running.values():
            pipeline.member.election.exchange(pipeline.fitness)
            pipeline.step()

    def until(self, condition):
        """Returns the seconds that it took on the group's clock."""
        began = self.runtime.now
        wait_until(lambda: self.step() or condition(), seconds=20, pause=0)
        return self.runtime.now - began

    def feed(self, events):
        """Send events, and step until each instance that can follow has them."""
        total = max(it.events for it in self.running.values()) + len(events)
        self.place.send(events)
        able = [it for it in self.running.values() if not it.member.disagreement]
        self.until(lambda: all(it.events == total or it.member.disagreement for it in able))

    def kill(self, name):
        del self.running[name]
        self._stacks.pop(name).close()

    def stop(self, name):
        pipeline = self.running[name]
        pipeline.finish()
        pipeline.member.election.exchange(None)
        self.kill(name)

    @contextmanager
    def frozen(self, name):
        pipeline = self.running.pop(name)
        yield
        self.running[name] = pipeline

    def close(self):
        for name in list(self._stacks):
            self._stacks.pop(name).close()
