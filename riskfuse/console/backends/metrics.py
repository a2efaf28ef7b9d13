"""A worker's metrics. Commits only add to plain counters; a scrape turns those into Prometheus's.

No label names a member, so the number of series does not grow with the market.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Final

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from riskfuse.console.time_slice import TimeSlice
from riskfuse.schemas.catalog import RECORD_CLASSES
from riskfuse.schemas.decisions import Decision
from riskfuse.topology.shard.worker_view import Commit

if TYPE_CHECKING:
    from riskfuse.console.backends.backend import Backend

_DELAY_BOUNDS_S: Final = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0)
_DECISIONS: Final = [name for name, kind in RECORD_CLASSES.items() if issubclass(kind, Decision)]


@dataclass(eq=False)
class _Scrape:
    families: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


class Metrics:
    def __init__(self) -> None:
        self._events = Counter[int]()
        self._dead_letters = Counter[int]()
        self._decisions = Counter[str](dict.fromkeys(_DECISIONS, 0))
        self._delays = [0] * (len(_DELAY_BOUNDS_S) + 1)
        self._delay_sum_s = 0.0

    def count(self, commit: Commit) -> None:
        self._events[commit.shard] += commit.events
        self._dead_letters[commit.shard] += commit.dead_letters
        self._decisions.update([decision.type for decision in commit.decisions])
        for delay_s in commit.delays_s:
            self._delays[bisect_left(_DELAY_BOUNDS_S, delay_s)] += 1
        self._delay_sum_s += sum(commit.delays_s)

    async def exposition(self, backend: "Backend") -> bytes:
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        families = [*self._of_commits(backend.own_shards()), *await _of_shards(backend)]
        registry.register(_Scrape(families))
        return generate_latest(registry)

    def _of_commits(self, own_shards: list[int]) -> Iterable[Metric]:
        for name, meaning, counts in (
            ("riskfuse_events", "Events and controls applied and committed.", self._events),
            ("riskfuse_dead_letters", "Records that went to dead letters.", self._dead_letters),
        ):
            family = CounterMetricFamily(name, meaning, labels=["shard"])
            for shard in sorted({*own_shards, *counts}):
                family.add_metric([str(shard)], counts[shard])
            yield family
        decisions = CounterMetricFamily(
            "riskfuse_decisions", "Decisions committed.", labels=["type"]
        )
        for name, count in self._decisions.items():
            decisions.add_metric([name], count)
        yield decisions
        bounds = [*map(str, _DELAY_BOUNDS_S), "+Inf"]
        yield HistogramMetricFamily(
            "riskfuse_decision_delay_seconds",
            "From Kafka taking a record to the commit of what it decided.",
            buckets=list(zip(bounds, accumulate(self._delays), strict=True)),
            sum_value=self._delay_sum_s,
        )


async def _of_shards(backend: "Backend") -> list[Metric]:
    """A shard that is recovering, or cannot tell its lag, has no sample instead of a 0."""
    by_shard = ["shard"]
    live = GaugeMetricFamily("riskfuse_shard_live", "1 if it is deciding.", labels=by_shard)
    lag = GaugeMetricFamily("riskfuse_lag_records", "Offsets still to take.", labels=by_shard)
    blocked = GaugeMetricFamily("riskfuse_blocked_members", "With a block.", labels=by_shard)
    late = CounterMetricFamily("riskfuse_late_events", "Too late to count.", labels=by_shard)
    pace = TimeSlice()
    for shard in backend.own_shards():
        labels, standing, engine = [str(shard)], backend.standing(shard), backend.engine(shard)
        is_live = standing is not None and standing.lag is not None and not standing.held
        live.add_metric(labels, is_live)
        if standing is None or engine is None:
            continue
        if standing.lag is not None:
            lag.add_metric(labels, standing.lag)
        late_events = blocked_members = 0
        for member in list(engine.members.values()):
            late_events += member.out.late_events
            blocked_members += bool(member.blocks())
            await pace.breathe()
        late.add_metric(labels, late_events)
        blocked.add_metric(labels, blocked_members)
    return [
        GaugeMetricFamily("riskfuse_ready", "1 once recovered, as /readyz.", backend.is_ready()),
        GaugeMetricFamily("riskfuse_shards", "Of all workers together.", backend.shard_count),
        *(live, lag, blocked, late),
    ]
