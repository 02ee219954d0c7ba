"""The service's status, for Prometheus. Groups are not labels, as there may be thousands."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from ..service.status import Status


def exposition(status: Status) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _StatusCollector(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        s = self._status
        plain: list[tuple[type[Counter | Gauge], str, str, float | None]] = [
            (Gauge, "ready", "1 while reading or standing by.", s.is_ready),
            (Gauge, "lag_records", "Records waiting in this worker's partitions.", s.lag),
            (Gauge, "groups", "Windows held.", s.groups),
            (Gauge, "withheld_groups", "Groups whose window may be only a part.", len(s.withheld)),
            (Gauge, "last_record_timestamp_seconds", "When a record last came.", s.last_record_at),
        ]
        for kind, name, help, value in plain:
            if value is not None:
                yield kind(f"stream_rhup_{name}", help, value)

        by_query: list[tuple[type[Counter | Gauge], str, str, str]] = [
            (Gauge, "window_transactions", "Transactions in all windows.", "transactions"),
            (Gauge, "last_snapshot_timestamp_seconds", "The last commit.", "last_snapshot_at"),
            (Counter, "snapshots", "Snapshots committed.", "snapshots"),
            (Counter, "incomplete_snapshots", "Snapshots cut short.", "incomplete_snapshots"),
            (Counter, "alerts", "Alerts raised.", "alerts"),
            (Counter, "search_seconds", "Time spent mining.", "search_seconds"),
        ]
        for kind, name, help, field in by_query:
            metric = kind(f"stream_rhup_{name}", help, labels=["query"] * any(s.queries))
            for query, own in s.queries.items():
                if (value := getattr(own, field)) is not None:
                    metric.add_metric([query] * bool(query), value)
            yield from [metric] * bool(metric.samples)

        records = Counter("stream_rhup_records", "Records read, by fate.", labels=["fate"])
        for fate, count in s.fates.items():
            records.add_metric([fate], count)
        yield records

        if s.answers:
            requests = Counter("stream_rhup_requests", "Requests to the source.", labels=["code"])
            for code, count in sorted(s.answers.items()):
                requests.add_metric([str(code)], count)
            yield requests

        by_sink: list[tuple[type[Counter | Gauge], str, str, str]] = [
            (Gauge, "outbox_messages", "Messages not yet acknowledged.", "waiting"),
            (Gauge, "set_aside_messages", "Messages refused for good, and kept.", "set_aside"),
            (Counter, "outbox_dropped", "Messages dropped from a full outbox.", "dropped"),
            (Counter, "sink_failures", "Deliveries that failed.", "failures"),
        ]
        for kind, name, help, field in by_sink:
            metric = kind(f"stream_rhup_{name}", help, labels=["sink"])
            for sink in s.sinks:
                metric.add_metric([sink.name], getattr(sink, field))
            yield metric
