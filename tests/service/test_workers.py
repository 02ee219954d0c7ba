"""Several workers in one consumer group: sharing, standing by and taking over."""

import json
import re
import shutil

import polars as pl
from kafka import TopicPartition

from stream_rhup import mine
from tests.support.data import essence, orders, read_lines, with_crazes
from tests.support.process import cli, wait_for

QUICK = "--kafka session_timeout_ms=4000 --every 200ms"


def newest_by_group(out):
    records = out.records()
    snapshots = [json.loads(record.value) for record in records]
    assert [record.key.decode() for record in records] == [s["group"] or "" for s in snapshots]
    return {snapshot["group"]: essence(snapshot) for snapshot in snapshots}


def partitions_of(process):
    said = re.findall(r"Reading partitions ([\d, ]+) of", process.err)
    return said[-1].split(", ") if said else []


def wait_until_shared(first, second, count):
    def is_shared():
        shares = partitions_of(first), partitions_of(second)
        return all(shares) and len(shares[0] + shares[1]) == count

    first.until(is_shared)


def test_two_workers_share_online_retail_and_outlive_the_loss_of_one(kafka, public_data, start):
    frame = pl.read_csv(public_data / "online_retail.csv.gz", infer_schema=False)
    invoices = frame["InvoiceNo"].unique(maintain_order=True)
    is_early = frame["InvoiceNo"].is_in(invoices[: len(invoices) // 2].to_list())
    topic, out = kafka.topic(4), kafka.topic()
    run = ["run", topic.url, QUICK, "--group-by Country --window 2000 --to", out.url, "--state"]
    first, second = start(*run, "first"), start(*run, "second")
    wait_until_shared(first, second, 4)

    def send_and_compare(rows, so_far):
        rows.write_csv("part.csv")
        cli("send part.csv --key Country", topic.url)
        expected = {
            country: essence(snapshot)
            for (country,), own in so_far.group_by("Country")
            if (snapshot := mine(own, window=2000)).window.transactions
        }
        assert len(expected) > 25
        first.until(lambda: newest_by_group(out) == expected)

    send_and_compare(frame.filter(is_early), frame.filter(is_early))
    second.kill()
    shutil.rmtree("second")
    send_and_compare(frame.filter(~is_early), frame)
    assert "Rebuilding from partitions" in first.stop().err


def test_a_standby_takes_over_without_false_alerts(kafka, start):
    topic, records = kafka.topic(), with_crazes(900, [450, 850])

    def worker(name):
        sinks = f"--to {name}.jsonl --alerts-to {name}-alerts.jsonl --alert-after 1"
        return start("run", topic.url, QUICK, "--window 200 --state", name, sinks)

    def send(process, name, begin, end):
        topic.produce(records[begin:end], key="id")
        expected = essence(mine(records[:end], window=200))
        process.until(lambda: expected in map(essence, read_lines(f"{name}.jsonl")))
        process.until(lambda: topic.committed() == end)

    active = worker("active")
    send(active, "active", 0, 400)
    standby = worker("standby")
    standby.says("Standing by")
    send(active, "active", 400, 500)
    assert not read_lines("standby.jsonl")
    active.kill()

    standby.until(lambda: read_lines("standby.jsonl"))
    (taken_over,), last = read_lines("standby.jsonl"), read_lines("active.jsonl")[-1]
    assert (taken_over["window"], taken_over["patterns"]) == (last["window"], last["patterns"])
    send(standby, "standby", 500, 900)
    standby.stop()
    alerts = read_lines("standby-alerts.jsonl")
    assert [(alert["kind"], alert["pattern"]["items"]) for alert in alerts] == [
        ("new", ["x1", "y1"])
    ]


def test_a_lost_disk_is_rebuilt_from_where_the_window_begins(kafka):
    topic, records = kafka.topic(1), orders(3_000)
    topic.produce(records)
    run = ["run", topic.url, "--until-end --window 500 --every 100 --to -"]
    before = cli(*run, "--state lost").lines[-1]
    rebuilt = cli(*run, "--state new")
    assert (rebuilt.json["window"], rebuilt.json["patterns"]) == (
        before["window"],
        before["patterns"],
    )
    assert rebuilt.fates["accepted"] < 1_000

    kafka.admin.delete_records({TopicPartition(topic.name, 0): 2_800})
    short = cli(*run, "--state newer")
    assert "keep the topic for longer than a window lasts" in short.err
    assert essence(short.json) == essence(mine(records[2_800:]))


def test_a_second_worker_on_a_copy_of_the_state_is_found_out(kafka, start):
    topic, records = kafka.topic(1), iter(orders(10_000))
    first = start("run", topic.url, QUICK, "--to out.jsonl --state first")
    first.says("Reading partitions")
    shutil.copytree("first", "copy")
    copy = start("run", topic.url, QUICK, "--to out.jsonl --state copy")

    def has_ended():
        topic.produce([next(records)])
        return [process for process in (first, copy) if process.popen.poll() is not None]

    ended = wait_for(has_ended)[0]
    assert "a second worker that runs on a copy of this state folder" in ended.finish(1).err


def test_a_group_on_two_partitions_is_whole_for_one_worker_and_withheld_by_two(kafka, start):
    topic, records = kafka.topic(2), orders(80, stores=["torn"])
    for partition in (0, 1):
        topic.produce(records[partition:40:2], key="store", partition=partition)
    alone = cli("run", topic.url, "--group-by @key --until-end --to - --consumer-group alone")
    assert "'torn' is on partitions 0, 1" in alone.err
    assert (alone.json["group"], essence(alone.json)) == ("torn", essence(mine(records[:40])))

    topic = kafka.topic(2)
    run = ["run", topic.url, QUICK, "--group-by store --to out.jsonl --state"]
    first, second = start(*run, "first"), start(*run, "second")
    wait_until_shared(first, second, 2)
    topic.produce(records, key="id")
    for process in (first, second):
        process.says("Publishing nothing for the group 'torn'")
    assert not read_lines("out.jsonl")


def test_a_worker_that_stood_by_keeps_what_the_topic_has_lost(kafka, start):
    records = [record | {"store": "north"} for record in with_crazes(1_100, [950])]
    topic = kafka.topic(1)
    run = ["run", topic.url, QUICK, "--group-by store --to"]

    def worker(name):
        return start(*run, f"{name}.jsonl --alerts-to {name}-alerts.jsonl --state", name)

    def has(count):
        return lambda: any(s["window"]["transactions"] == count for s in read_lines("a.jsonl"))

    topic.produce(records[:1_000], key="store")
    first = worker("a")
    first.until(has(1_000))
    first.until(lambda: read_lines("a-alerts.jsonl") and topic.committed() == 1_000)
    first.stop()
    kafka.admin.delete_records({TopicPartition(topic.name, 0): 1_000})
    other = worker("b")
    other.says("Reading partitions 0")
    first = worker("a")
    first.says("Standing by|Reading partitions")
    other.stop()
    topic.produce(records[1_000:], key="store")
    first.until(has(1_100))
    assert essence(read_lines("a.jsonl")[-1]) == essence(mine(records))
    topic.produce([r | {"store": "north"} for r in with_crazes(2_500, [])[1_100:]], key="store")
    first.until(lambda: len(read_lines("a-alerts.jsonl")) == 2)
    assert [alert["kind"] for alert in read_lines("a-alerts.jsonl")] == ["new", "cooled"]
