"""Compacted topics, record limits and ACLs, on a broker of its own that has an authorizer."""

import json
import time
from contextlib import closing
from pathlib import Path

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from stream_rhup import mine
from stream_rhup.connector import Message, UnavailableError, UndeliverableError
from stream_rhup.model import to_json
from stream_rhup.options.commands import Connections
from stream_rhup_connectors.kafka.sink import KafkaSink
from tests.conftest import unavailable
from tests.support import broker
from tests.support.data import essence, json_lines, order, orders
from tests.support.kafka import Cluster, Topic
from tests.support.process import cli, wait_for

COMPACTED = {"cleanup_policy": "compact", "segment_ms": 100, "min_cleanable_dirty_ratio": 0}
LOGIN = {
    "security_protocol": "SASL_PLAINTEXT",
    "sasl_mechanism": "PLAIN",
    "sasl_username": broker.USER,
    "sasl_password": broker.PASSWORD,
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Without a login a client may do anything. `login_address` is for the user with ACLs."""
    if broker.missing_tools():
        unavailable("these tests start their own broker, and need Java and Maven")
    overrides = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "log.cleaner.backoff.ms": 100,
    }
    own = broker.Broker(tmp_path_factory.mktemp("kafka"), secure=True, overrides=overrides)
    with own, Cluster(own.address) as cluster:
        cluster.login_address = f"127.0.0.1:{own.ports['SASL_PLAINTEXT']}"
        yield cluster


def allow(cluster, operation, name, kind=ResourceType.TOPIC):
    resource, user = ResourcePattern(kind, name), f"User:{broker.USER}"
    acl = ACL(user, "*", operation, ACLPermissionType.ALLOW, resource)
    assert not cluster.admin.create_acls([acl])["failed"]
    return f"kafka://{cluster.login_address}/{name}"


def snapshot(items, group=None):
    found = mine([order(1, **dict.fromkeys(items, 1))], min_amount=0)
    return Message("snapshot", found.id, group, to_json(found))


def sink_of(url, **settings):
    return closing(KafkaSink(url, Connections(kafka=tuple(settings.items()))))


def assert_is_whole(parts, message):
    assert [part["part"] for part in parts] == list(range(1, parts[0]["parts"] + 1))
    patterns = [pattern for part in parts for pattern in part["patterns"]]
    assert patterns == json.loads(message.body)["patterns"]


def compact(topic, is_done, filler, partition=0):
    """The newest segment is never compacted, so records have to follow."""

    def check():
        topic.produce([filler], key="id", partition=partition)
        return is_done()

    wait_for(check)


def test_all_parts_of_the_newest_snapshot_survive_compaction(cluster):
    topic = cluster.topic(max_message_bytes=20_000, **COMPACTED)
    longer, newest = snapshot("abcdefghij", "north"), snapshot("abcdefghi", "north")
    topic.produce([{"id": "north"}], key="id")  # To see where a plain producer puts the group.
    with sink_of(topic.url) as sink:
        sink.send([longer, newest])
    (partition,) = {record.partition for record in topic.records()}

    def own(message):
        return [part for part in topic.messages() if part["id"] == message.id]

    compact(topic, lambda: own(longer)[0]["part"] > 1, {"id": "filler"}, partition)
    assert len(own(newest)) > 1
    assert_is_whole(own(newest), newest)


def test_queries_do_not_replace_each_other_on_a_compacted_topic(cluster):
    topic = cluster.topic(1, **COMPACTED)
    Path("a.toml").write_text("[queries.few]\nwindow = 5\n[queries.all]")
    records = json_lines(orders(20, stores=["north"]))
    cli("run - --config a.toml --every 10 --group-by store --to", topic.url, input=records)

    def keys():
        return sorted(record.key for record in topic.records() if record.key != b"filler")

    compact(topic, lambda: len(keys()) <= 2, {"id": "filler"})
    assert keys() == [b"all/north", b"few/north"]


def test_with_only_write_a_sink_learns_the_record_limit_and_keeps_the_groups_key(cluster):
    topic, messages = cluster.topic(max_message_bytes=9_000), [snapshot("abcdefghi", "north")] * 2
    huge = Message("alert", "huge", "north", b'{"id":"%b"}' % (b"x" * 30_000))
    with sink_of(allow(cluster, ACLOperation.WRITE, topic.name), **LOGIN) as sink:
        sink.send(messages)
        with pytest.raises(UndeliverableError, match=r"above max\.message\.bytes"):
            sink.send([huge])
        sink.send([Message("alert", "small", "north", b"{}")])
    *parts, last = topic.messages()
    assert_is_whole(parts[: len(parts) // 2], messages[0])
    assert_is_whole(parts[len(parts) // 2 :], messages[1])
    assert (last, {record.key for record in topic.records()}) == ({}, {b"north"})


def test_a_topic_without_an_acl_is_a_wrong_setting(cluster):
    url = f"kafka://{cluster.login_address}/{cluster.topic().name}"
    with sink_of(url, **LOGIN) as sink, pytest.raises(UnavailableError, match="denies access"):
        sink.send([snapshot("a")])


def test_a_sink_creates_its_topic_only_if_it_may(cluster):
    topic = Topic(cluster)
    with (
        sink_of(topic.url, allow_auto_create_topics="false") as sink,
        pytest.raises(UnavailableError, match="has no topic"),
    ):
        sink.send([snapshot("a")])
    assert topic.name not in cluster.admin.list_topics()
    with sink_of(topic.url) as sink:
        sink.send([snapshot("a")])
    assert len(topic.messages()) == 1


def test_with_the_documented_acls_a_live_window_equals_one_rebuilt_after_compaction(cluster):
    topic, records = cluster.topic(1, **COMPACTED), orders(30)
    values = [json.dumps(record).encode() for record in records] + [None] * 10
    stamp = int(time.time() * 1000)  # With one for all, the segment stays open, and uncompacted.
    with topic.producer() as producer:
        for record, value in zip(records + records[5:15], values, strict=True):
            producer.send(topic.name, value, record["id"].encode(), timestamp_ms=stamp).get(60)
    url = allow(cluster, ACLOperation.READ, topic.name)

    def run(name):
        allow(cluster, ACLOperation.READ, name, ResourceType.GROUP)
        login = [f"--kafka={name}={value}" for name, value in LOGIN.items()]
        return cli("run", url, f"--until-end --to - --state {name} --consumer-group {name}", login)

    assert run("only-read").fates == {"accepted": 30, "filtered": 10}
    allow(cluster, ACLOperation.DESCRIBE_CONFIGS, topic.name)
    live = run("live")
    assert live.fates == {"accepted": 30, "replaced": 10}

    def is_compacted():
        return len({r.key for r in topic.records() if r.value}) == 20

    compact(topic, is_compacted, records[0])
    left = essence(mine(records[:5] + records[15:]))
    assert essence(live.json) == left == essence(run("rebuilt").json)
