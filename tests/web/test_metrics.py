"""What Prometheus is told of a given status."""

from prometheus_client.parser import text_string_to_metric_families

from stream_rhup.service.status import QueryStatus, SinkStatus, Status
from stream_rhup.web.metrics import exposition


def test_each_metric_reports_its_own_figure():
    status = Status(
        phase="reading",
        withheld=("north", "south"),
        lag=3,
        groups=4,
        last_record_at=6,
        queries={
            "": QueryStatus(
                transactions=5,
                last_snapshot_at=7,
                snapshots=8,
                incomplete_snapshots=9,
                alerts=10,
                search_seconds=11,
            )
        },
        fates={"late": 12},
        sinks=[SinkStatus("out", waiting=13, dropped=14, failures=15)],
    )
    samples = {
        (sample.name.removeprefix("stream_rhup_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(exposition(status).decode())
        for sample in family.samples
    }
    expected = {
        ("ready",): 1,
        ("withheld_groups",): 2,
        ("lag_records",): 3,
        ("groups",): 4,
        ("window_transactions",): 5,
        ("last_record_timestamp_seconds",): 6,
        ("last_snapshot_timestamp_seconds",): 7,
        ("snapshots_total",): 8,
        ("incomplete_snapshots_total",): 9,
        ("alerts_total",): 10,
        ("search_seconds_total",): 11,
        ("records_total", "late"): 12,
        ("outbox_messages", "out"): 13,
        ("outbox_dropped_total", "out"): 14,
        ("sink_failures_total", "out"): 15,
    }
    assert {name: samples.get(name) for name in expected} == expected
