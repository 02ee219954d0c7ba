"""Wrong dates, closed shops and the repeated hour, by every way in."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from stream_rhup import InputError, Miner, backtest, mine
from tests.support.data import START, essence, json_lines, order, orders, read_lines, write_lines
from tests.support.fake_topic import FakeTopic, SteppedWorker
from tests.support.process import cli

DAY = 24 * 60
GOOD = orders(60)


def wrong(number, days=400):
    return order(f"wrong{number}", days * DAY + number, tea=1)


def with_wrong(*places, days=400):
    records = GOOD.copy()
    for place in sorted(places, reverse=True):
        records.insert(place, wrong(place, days))
    return records


def by_every_way(records, **options):
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    path, at_once, singly = write_lines("orders.jsonl", records), Miner(**options), Miner(**options)
    at_once.extend(records)
    for record in records:
        singly.add(record)
    topic = FakeTopic()
    topic.produce(records)
    with SteppedWorker(topic, "state", **options) as worker:
        topic.assign({worker.source: [0]})
        from_topic = worker.read_and_publish()[None]
    assert from_topic.window.newest_tid == at_once.snapshot().window.newest_tid
    snapshots = [
        mine(path, **options),
        next(backtest(path, every=10**6, **options)),
        at_once.snapshot(),
        singly.snapshot(),
        from_topic,
        cli("run - --to - --every 1000000", flags, input=json_lines(records)).json,
    ]
    first, *others = map(essence, snapshots)
    assert others == [first] * len(others)
    return first


@pytest.mark.parametrize(
    "places", [[0], [1], [0, 3], [9], [30], [30, 30], [30, 31, 32], [10, 25, 40, 55], [60]]
)
@pytest.mark.parametrize("days", [5, 400])
def test_wrong_dates_are_set_aside_and_named(places, days, caplog):
    assert by_every_way(with_wrong(*places, days=days), window="7d") == essence(mine(GOOD))
    assert f"'wrong{places[0]}' is dated {START + timedelta(days):%Y-%m-%d}" in caplog.text


@pytest.mark.parametrize("count", [3, 20])
def test_a_shop_that_was_closed_goes_on(count):
    after = orders(count, first=90 * DAY)
    assert by_every_way(GOOD + after, window="7d") == essence(mine(after))


def test_a_wrong_date_just_before_the_shop_opens_again():
    after = orders(20, first=30 * DAY)
    assert by_every_way([*GOOD, wrong(1), *after], window="7d") == essence(mine(after))


def test_a_night_does_not_excuse_a_wrong_date_in_the_morning():
    morning, slip = orders(24, first=16 * 60), order("slip", 28 * 60, tea=1)
    records = [*GOOD, *morning[:4], slip, *morning[4:]]
    assert by_every_way(records, window="1h") == essence(mine(morning))


def test_a_wrong_date_on_a_later_click_of_a_visit():
    clicks = [
        {"user": n // 3, "timestamp": record["timestamp"], "item": "tea", "price": 1}
        for n, record in enumerate(with_wrong(31))
    ]
    assert mine(clicks, visitor_field="user", window="7d").window.total_utility == 60


def test_an_order_that_waits_can_be_cancelled():
    after = orders(5, first=90 * DAY)
    records = [*GOOD, after[0], after[0] | {"items": []}, *after[1:]]
    assert by_every_way(records, window="7d") == essence(mine(after[1:]))


def test_a_slow_shop_has_no_wrong_dates():
    slow = [order(n, 2 * DAY * n, tea=1) for n in range(20)]
    assert by_every_way(slow, window="1d") == essence(mine(slow[-1:]))


def test_a_refused_record_is_a_reject_with_its_bytes():
    run = "run - --window 7d --to - --rejects-to rejects.jsonl"
    done = cli(run, input=json_lines(with_wrong(0, 30, 60)))
    assert done.fates == {"accepted": 60, "rejected": 3}
    rejects = read_lines("rejects.jsonl")
    assert [reject["position"] for reject in rejects] == ["stdin:1", "stdin:32", "stdin:63"]
    assert rejects[1]["raw"] + "\n" == json_lines([wrong(30)])


def test_what_waits_outlasts_a_restart():
    run, after = "run - --window 7d --state state --to -", orders(3, first=90 * DAY)
    first = cli(run, input=json_lines(GOOD + after[:2]))
    assert (first.fates, essence(first.json)) == (
        {"accepted": 60, "set aside": 2},
        essence(mine(GOOD)),
    )
    second = cli(run, input=json_lines(after[2:]))
    assert (second.fates, essence(second.json)) == ({"accepted": 63}, essence(mine(after)))


def test_a_replayed_file_resumes_once_it_has_grown_to_confirm_its_end():
    run, after = (
        "run orders.jsonl --window 7d --every 999 --state state --to -",
        orders(5, first=90 * DAY),
    )
    write_lines("orders.jsonl", GOOD + after[:1])
    assert essence(cli(run).json) == essence(mine(GOOD))
    write_lines("orders.jsonl", GOOD + after)
    assert essence(cli(run).json) == essence(mine(after))


def test_the_clock_confirms_an_order_that_is_dated_now():
    now = order("now", tea=1) | {"timestamp": datetime.now(UTC).isoformat()}
    topic, miner = FakeTopic(), Miner(window="1h")
    topic.produce([*GOOD, now])
    miner.extend([*GOOD, now])
    with SteppedWorker(topic, "state", window="1h") as worker:
        topic.assign({worker.source: [0]})
        assert worker.read_and_publish()[None].window.transactions == 1
    assert miner.snapshot().window.transactions == 1


def test_a_quiet_group_is_confirmed_by_the_others():
    busy = [order(n, 60 * n, {"store": "busy"}, tea=1) for n in range(24 * 30)]
    quiet = [order(f"q{n}", n, {"store": "quiet"}, tea=1) for n in (*range(20), 30 * DAY)]
    records = json_lines(quiet[:-1] + busy + quiet[-1:])
    done = cli("run - --window 7d --group-by store --every 9999 --to -", input=records)
    assert done.fates == {"accepted": len(busy + quiet)}


def test_strict_refuses_a_wrong_date():
    with pytest.raises(InputError, match="'wrong30' is dated"):
        mine(with_wrong(30), window="7d", strict=True)


@pytest.mark.parametrize("zone", ["Europe/London", "Atlantic/Azores", "Australia/Lord_Howe"])
def test_local_times_pass_through_the_repeated_hour(zone):
    begin = datetime(2025, *((4, 5, 13) if "Howe" in zone else (10, 25, 23)), tzinfo=UTC)
    moments = [(begin + timedelta(minutes=3 * n)).astimezone(ZoneInfo(zone)) for n in range(80)]
    assert any(moment.fold for moment in moments)
    exact, local = (
        [
            record | {"timestamp": f"{at:{form}}"}
            for record, at in zip(orders(80), moments, strict=True)
        ]
        for form in ("%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M:%S")
    )
    assert by_every_way(local, timezone=zone, window="1d") == essence(mine(exact))
    assert essence(mine(local[::-1], timezone=zone)) == essence(mine(exact))
    run = f"run - --to - --window 10m --timezone {zone}"
    assert cli(run, input=json_lines(local)).fates == {"accepted": 80}
