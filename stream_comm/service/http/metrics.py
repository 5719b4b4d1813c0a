"""What Prometheus scrapes. No label is a node or a community, so the series are few and fixed."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    Summary,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_comm.cluster.cluster import Cluster
from stream_comm.events.batch import IGNORED, Kind
from stream_comm.journal.interface import Lag
from stream_comm.service.history.history import History
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.standby.member import Member
from stream_comm.service.state_machine import Turn

PREFIX = "stream_comm_"
BATCH_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30)

_QUALITY = {  # the key in a quality record: the gauge, and its help
    "nodes": ("nodes", "Nodes in the graph."),
    "edges": ("edges", "Edges in the graph."),
    "total_weight": ("edge_weight", "Weight of all edges together."),
    "communities": ("communities", "Communities that have a member."),
    "modularity": ("modularity", "Modularity of the homes."),
    "conductance": ("conductance", "Mean conductance of the homes."),
    "overlapping_share": ("overlapping_nodes_ratio", "Share of nodes in several communities."),
    "clear_structure": ("clear_structure", "0 if the communities may be due to chance."),
    "resolution": ("resolution", "The resolution in use."),
    "dispersion": ("dispersion", "How many stray edges go together to one community."),
    "weight_trust": (
        "weight_trust_ratio",
        "The part of a heavy edge's evidence that is its weight.",
    ),
    "lookback_seconds": ("lookback_seconds", "How far back the edges that count reach."),
    "prediction_bits": ("prediction_score", "How well new pairs were predicted, in bits each."),
}


class Metrics(Collector):
    """Counts what the pipeline does, and reads the rest from it at each scrape."""

    def __init__(self, pipeline: Pipeline, history: History | None) -> None:
        disable_created_metrics()
        self._pipeline, self._history = pipeline, history
        self._began = time.time()
        self._churn = 0.0
        registry = self.registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)

        def counter(name: str, help_: str, *labels: str) -> Counter:
            return Counter(PREFIX + name, help_, labels, registry=registry)

        events = counter("events", "Events read since this process began.", "kind", "outcome")
        self._events = [
            events.labels("unknown", kind.name.lower())
            if IGNORED[kind]
            else events.labels(kind.name.lower(), "accepted")
            for kind in Kind
        ]
        self._memberships = counter("membership_changes", "Membership records published.")
        lifecycle = counter("lifecycle_events", "Community records published.", "event")
        self._lifecycle = {e: lifecycle.labels(e) for e in ("birth", "death", "merge", "split")}
        signals = counter("signals", "Signals raised.", "signal")
        kinds = ("stray", "surge", "lull") if pipeline.settings.signals else ()
        self._signals = {kind: signals.labels(kind) for kind in kinds}
        self._batches = Histogram(
            PREFIX + "batch_duration_seconds",
            "From the arrival of a batch until its changes were published.",
            buckets=BATCH_SECONDS,
            registry=registry,
        )
        stages = Summary(
            PREFIX + "stage_duration_seconds", "Time in each stage.", ["stage"], registry=registry
        )
        pipeline.timer = lambda stage: stages.labels(stage).time()
        pipeline.add_observer(self._observe)

    def _observe(self, turn: Turn) -> None:
        for batch in turn.batches:
            for kind, count in enumerate(np.bincount(batch.kind).tolist()):
                self._events[kind].inc(count)
        if any(map(len, turn.batches)):
            self._batches.observe(turn.seconds)
        for changes, _ in turn.outputs:
            self._memberships.inc(changes.membership_count)
            for record in changes.communities:
                self._lifecycle[record["event"]].inc()
            for record in changes.signals:
                self._signals[record["signal"]].inc()
            if changes.quality:
                self._churn = changes.quality["churn"]

    def collect(self) -> Iterator[Metric]:
        pipeline, now = self._pipeline, time.time()
        yield _gauge("ready", "1 when /readyz succeeds.", pipeline.unready is None)
        yield _lag_gauges(pipeline.lag)
        yield _gauge("resolving", "1 during a re-solve.", pipeline.resolving)
        yield _gauge(
            "last_resolve_age_seconds",
            "Time since the last re-solve ended, or since this process began.",
            now - (pipeline.resolved_at or self._began),
        )
        checkpoints = pipeline.endpoints.checkpoints
        if checkpoints and checkpoints.written_at:
            age = now - checkpoints.written_at
            yield _gauge("last_checkpoint_age_seconds", "Time since the last checkpoint.", age)
        yield CounterMetricFamily(
            PREFIX + "checkpoint_failures",
            "Checkpoints that could not be written.",
            checkpoints.failures if checkpoints else 0,
        )
        if pipeline.agreement:
            yield _gauges("agreement", "Agreement with --truth.", "score", pipeline.agreement)
        if history := self._history:
            yield _gauge("history_queue_bytes", "Size of the history queue.", history.waiting_bytes)
            yield _gauge("history_failing", "1 if history writes fail.", history.is_held_up)
        yield _gauge("leader", "1 unless this instance is a standby.", not pipeline.is_standby)
        if pipeline.member:
            yield from _standby_metrics(pipeline.member, pipeline.is_standby)
        if pipeline.endpoints.cluster:
            yield from _cluster_metrics(pipeline.endpoints.cluster)
        # Until then the graph is not the real one, and a chart would show a fall to zero.
        if pipeline.can_answer:
            yield from self._graph_metrics()

    def _graph_metrics(self) -> Iterator[Metric]:
        with self._pipeline.reading() as core:
            quality, stale, event_time = core.quality(), core.stale, core.time
            skips = {"self_loop": core.self_loops, "late": core.late}
            doubted, waiting = core.doubted, len(core.waiting_times)
        for key, (name, help_) in _QUALITY.items():
            yield _gauge(name, help_, quality[key])
        yield _gauges(
            "community_size_nodes", "Sizes of communities.", "statistic", quality["sizes"]
        )
        yield _gauges(
            "level_communities",
            "Communities at each level.",
            "level",
            quality["communities_by_level"],
        )
        yield _gauge("churn_ratio", "Churn in the latest quality record.", self._churn)
        yield _gauge("resolve_pending", "1 if the graph changed after the last re-solve.", stale)
        yield _gauge("event_timestamp_seconds", "Event time.", event_time)
        yield _gauge("waiting_events", "Events whose time is far ahead, and undecided.", waiting)
        yield CounterMetricFamily(
            PREFIX + "doubted_events", "Events whose time was far ahead, and not accepted.", doubted
        )
        yield _counters("skipped_events", "Accepted events that changed nothing.", "reason", skips)


def _standby_metrics(member: Member, is_standby: bool) -> Iterator[Metric]:
    yield _gauge("has_leader", "1 if this instance knows of a leader.", bool(member.leader_name))
    yield _gauge("standbys", "Other instances that could take over at once.", member.standbys)
    yield _counters("takeovers", "Times it took over from another.", "state", member.takeovers)
    events, seconds = member.behind if is_standby else (0, 0)
    yield _gauge("standby_lag_events", "Committed events not yet redone.", events)
    yield _gauge("standby_lag_seconds", "Time since it had all that was committed.", seconds)
    yield _gauge("standby_disagrees", "1 if it cannot follow.", bool(member.disagreement))


def _cluster_metrics(cluster: Cluster) -> Iterator[Metric]:
    yield CounterMetricFamily(
        PREFIX + "cluster_losses", "Losses of a worker or of the scheduler.", cluster.losses
    )
    if workers := cluster.workers:
        edges, seconds, moved = (dict(enumerate(it)) for it in zip(*workers.loads, strict=True))
        yield _gauges("shard_edges", "Edges in each shard, with remembered ones.", "shard", edges)
        yield _counters("shard_cpu_seconds", "Processor time of each shard.", "shard", seconds)
        callers: dict[Any, float] = {"driver": workers.bytes_moved, **moved}
        yield _counters("cluster_moved_bytes", "Bytes of calls and answers.", "caller", callers)


def _gauge(name: str, help_: str, value: float | None) -> Metric:
    """Return a gauge, which has no sample if the value is None."""
    return GaugeMetricFamily(PREFIX + name, help_, value)


def _lag_gauges(lag: Lag) -> Metric:
    name, labels = PREFIX + "consumer_lag_messages", ["topic", "partition"]
    family = GaugeMetricFamily(name, "Messages not yet read.", labels=labels)
    for (topic, partition), messages in lag.items():
        family.add_metric([topic, str(partition)], messages)
    return family


def _gauges(name: str, help_: str, label: str, values: Mapping[Any, float]) -> Metric:
    """Return a gauge with a sample for each key of `values`, which becomes the label's value."""
    return _with_samples(GaugeMetricFamily(PREFIX + name, help_, labels=[label]), values)


def _counters(name: str, help_: str, label: str, values: Mapping[Any, float]) -> Metric:
    return _with_samples(CounterMetricFamily(PREFIX + name, help_, labels=[label]), values)


def _with_samples(
    family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[Any, float]
) -> Metric:
    for key, value in dict(values).items():
        family.add_metric([str(key)], value)
    return family
