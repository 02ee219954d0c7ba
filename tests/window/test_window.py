"""The window against a plain model, and through the journal and back."""

import random
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_rhup import Miner
from stream_rhup.store.database import Database
from stream_rhup.store.journal import Journal
from stream_rhup.window.batch import NO_TIME, Batch, encode
from stream_rhup.window.outcomes import Outcome
from stream_rhup.window.rolling import Window
from tests.support.data import essence, order, orders
from tests.support.effort import examples

lines = st.lists(st.tuples(st.sampled_from("abcd"), st.integers(0, 9)), min_size=1, max_size=3)
sizes = st.integers(1, 5) | st.integers(1, 10).map(lambda n: timedelta(microseconds=n))


def entries(whole=st.booleans(), lines=lines):  # noqa: B008
    return st.lists(
        st.tuples(st.sampled_from("pqrstuv"), st.integers(0, 25), whole, lines), max_size=30
    )


def batch_of(entries):
    items, names = encode([item for *_, lines in entries for item, _ in lines])
    return Batch(
        [entry[0] for entry in entries],
        np.array([entry[1] for entry in entries], np.int64),
        np.array([entry[2] for entry in entries], np.bool_),
        np.array([len(entry[3]) for entry in entries], np.int64),
        items,
        np.array([utility for *_, lines in entries for _, utility in lines], np.int64),
        names,
        {},
    )


def contents(window):
    batch = window.export(window.paused, window.paused + len(window))
    pairs = [
        (batch.names[i], u) for i, u in zip(batch.items, batch.utilities.tolist(), strict=True)
    ]
    return [
        (time, id, Counter(pairs[begin : begin + size]))
        for time, id, begin, size in zip(
            batch.times.tolist(), batch.ids, batch.begins, batch.sizes, strict=True
        )
    ]


def modelled(entries, size):
    """Once lines have come singly, a time window's old transactions wait out of sight."""
    held, shown, newest, gathers = {}, [], 0, False
    for id, time, whole, lines in entries:
        gathers |= not whole
        known_time, known_lines = held.get(id, (time, []))
        if isinstance(size, timedelta) and id not in held and time <= newest - size.microseconds:
            continue
        if not whole:
            held[id] = max(time, known_time), known_lines + lines
        elif time >= known_time:
            held[id] = time, lines
        newest = max(newest, time)
        ranked = sorted(held, key=lambda id: (held[id][0], id))
        shown = (
            ranked[-size:]
            if isinstance(size, int)
            else [i for i in ranked if held[i][0] > newest - size.microseconds]
        )
        if isinstance(size, int) or not gathers:
            held = {id: held[id] for id in shown}
    return [(held[id][0], id, Counter(held[id][1])) for id in shown]


@examples(500)
@given(entries(), sizes, st.integers(1, 30))
def test_the_window_follows_the_model_however_it_is_batched(entries, size, step):
    window = Window(size)
    for begin in range(0, len(entries), step):
        window.add(batch_of(entries[begin : begin + step]))
    assert contents(window) == modelled(entries, size)


@pytest.mark.parametrize("size", [None, 900, timedelta(microseconds=700)])
@pytest.mark.parametrize("gap", [None, timedelta(microseconds=30)])
def test_a_partition_that_lags_is_merged_in_as_if_entry_by_entry(size, gap):
    chance, batches = random.Random(1), []
    for number in range(60):
        begin = 50 * number - chance.choice([0, 0, 100, 400, 900])
        times = sorted(chance.choices(range(begin, begin + 50), k=80))
        lines = [[("a", chance.randrange(3))] * (chance.random() < 0.95) for _ in times]
        ids = [f"o{time + chance.randrange(300)}-{chance.randrange(2)}" for time in times]
        wholes = [chance.random() < 0.5 for _ in times]
        batches.append(list(zip(ids, times, wholes, lines, strict=True)))
    merged, single = Window(size, gap), Window(size, gap)
    for batch in batches:
        assert merged.add(batch_of(batch)) == [single.add(batch_of([e]))[0] for e in batch]
    held = contents(merged)
    assert held == contents(single) == sorted(held, key=lambda entry: entry[:2])


@pytest.mark.parametrize("size", [None, 30, timedelta(microseconds=20)])
@pytest.mark.parametrize("is_timed", [True, False])
def test_new_orders_are_appended_at_once_as_they_are_one_by_one(size, is_timed):
    chance, at_once, one_by_one = random.Random(2), Window(size), Window(size)
    one_by_one._append = lambda *columns: False
    for number in range(300):
        entries = []
        for place in range(5 * number, 5 * number + 5):
            time = place // 2 - chance.choices([0, 3, 40], [40, 1, 1])[0]
            id = f"o{place - chance.choices([0, 1, 9], [40, 1, 1])[0]:05d}"
            lines = [("a", chance.randrange(9))] * (chance.random() < 0.97)
            whole = number < 150 or chance.random() < 0.8
            entries.append((id, 100 + time if is_timed else NO_TIME, whole, lines))
        assert at_once.add(batch_of(entries)) == one_by_one.add(batch_of(entries))
        assert contents(at_once) == contents(one_by_one)
        assert at_once.memory == one_by_one.memory


@examples(300)
@given(entries(st.just(False)), st.integers(1, 5))
def test_visits_do_not_depend_on_the_order_of_their_events(events, gap):
    window = Window(gap=timedelta(microseconds=gap))
    window.add(batch_of(events))
    visits = []
    for visitor, time, _, lines in sorted(events):
        if not visits or visits[-1][1] != visitor or time - visits[-1][0] > gap:
            visits.append([time, visitor, []])
        visits[-1][0], visits[-1][2] = time, sorted(visits[-1][2] + lines)
    assert sorted(
        [time, id[0], sorted(lines.elements())] for time, id, lines in contents(window)
    ) == sorted(visits)


@examples(300)
@given(
    entries(lines=lines | st.just([])),
    sizes,
    st.sampled_from([None, timedelta(microseconds=2)]),
    st.data(),
)
def test_a_restored_window_goes_on_as_the_original_does(entries, size, gap, data):
    checkpoint, crash = sorted(data.draw(st.integers(0, len(entries))) for _ in range(2))
    database, window = Database(None), Window(size, gap)
    database.folder = "as if on disk"
    journal = Journal(database)
    window.add(batch_of(entries[:checkpoint]))
    journal.compact("", [window])
    window.add(added := batch_of(entries[checkpoint:crash]))
    journal.extend("", [window], [added])
    restored = Journal(database).load("")[0]
    database.close()
    assert restored.add(batch_of(entries[crash:])) == window.add(batch_of(entries[crash:]))
    assert contents(restored) == contents(window)


def test_a_cancelled_order_stays_out_when_an_older_copy_follows():
    window, placed = Window(), ("p", 1, True, [("a", 1)])
    outcomes = window.add(batch_of([placed, ("p", 5, True, []), placed]))
    assert (outcomes, len(window)) == ([Outcome.NEW, Outcome.REPLACED, Outcome.LATE], 0)


def test_a_view_stays_as_it_is_and_old_names_are_let_go():
    window = Window(10)
    window.add(batch_of([("first", 0, True, [("kept", 7)])]))
    view = window.view()
    for time in range(1, 20_000, 100):
        window.add(
            batch_of([(str(t), t, True, [(f"item{t}", 1)]) for t in range(time, time + 100)])
        )
    assert (view.names[view.items[view.begins[0]]], view.utilities[view.begins[0]]) == ("kept", 7)
    assert len(window.view().names) < 2_500


@given(st.permutations(orders(30)))
def test_whole_orders_give_one_snapshot_in_any_order(shuffled):
    one, other = Miner(window=12), Miner(window=12)
    one.extend(shuffled)
    other.extend(orders(30))
    assert essence(one.snapshot()) == essence(other.snapshot())


def test_a_time_window_is_open_at_its_old_end():
    miner = Miner(window="1h")
    miner.extend([order(1, 0, a=1), order(2, 1, a=2), order(3, 60, a=4)])
    assert miner.snapshot().window.total_utility == 6


@pytest.mark.parametrize("cancelled_at", [(3, 7), (7, 3)])
def test_of_two_cancellations_the_later_one_counts(cancelled_at):
    window = Window()
    window.add(batch_of([("p", time, True, []) for time in cancelled_at]))
    copies = [("p", time, True, [("a", 1)]) for time in (5, 8)]
    assert window.add(batch_of(copies)) == [Outcome.LATE, Outcome.NEW]


@pytest.mark.parametrize(("pause", "earned"), [(29, 3), (31, 2)])
def test_a_visit_goes_on_after_a_pause_that_is_longer_than_the_window(pause, earned):
    def click(visit, minute, price):
        timestamp = order(visit, minute)["timestamp"]
        return {"session_id": visit, "timestamp": timestamp, "item": "tea", "price": price}

    miner = Miner(window="5m", min_amount=0)
    miner.extend([click("a", 0, 1), click("b", pause, 0)])
    assert miner.snapshot().window.transactions == 1
    miner.add(click("a", pause, 2))
    assert miner.snapshot().window.total_utility == earned


def test_only_so_many_paused_visits_are_held(monkeypatch):
    monkeypatch.setattr("stream_rhup.window.rolling._MOST_PAUSED", 5)
    window = Window(timedelta(microseconds=3))
    window.add(batch_of([(f"v{n}", n, False, [("a", 1)]) for n in range(50)]))
    assert (len(window), window.paused) == (3, 5)
