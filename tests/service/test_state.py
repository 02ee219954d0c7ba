"""What `Groups` stores, and the digests that stores and commit notes hold."""

from contextlib import closing
from datetime import timedelta

import pytest

from stream_rhup.service.plan import digest
from stream_rhup.service.state.groups import Groups
from stream_rhup.store.database import Database
from tests.support.data import json_lines, order
from tests.support.fake_topic import plan_of
from tests.support.process import cli


def test_a_resized_group_that_is_dropped_leaves_nothing_behind():
    with closing(Database("state")) as database:
        groups = Groups(database, {"": 10}, None)
        groups.create(None)
        groups.save()
        groups = Groups(database, {"": 20}, timedelta(seconds=1))
        groups.drop(groups.get(None))
        groups.save()
        assert database.execute("SELECT * FROM journal") == []


def test_visits_survive_a_first_try_without_the_visitor_field():
    clicks = json_lines(
        {"user": "u", "timestamp": order(0, 120 * visit)["timestamp"], "item": "a"}
        for visit in range(4)
    )
    cli("run - --state state --to -", input=clicks, code=2)
    run = "run - --state state --to - --visitor-field user --window 7d"
    assert cli(run, input=clicks).json["window"]["transactions"] == 4
    assert "with 4 transactions" in cli(run).err


# Computed by release 0.1.0: the content digest, and the one in a note on a topic with this id.
TOPIC_ID = "topic-id"
RELEASED_DIGESTS = [
    ({}, "22c088b36e79", "e0809f535d41"),
    ({"window": "500", "group_by": "store"}, "4b78a59c5784", "9df37a616187"),
    ({"window": "7d", "visitor_field": "user", "gap": "20m"}, "9222afd63467", "fd380d0e202b"),
    (
        {"where": ["shop=own", "kind=sale"], "timezone": "Europe/London"},
        "11040a62fce2",
        "4d07ddeb9b4f",
    ),
    (
        {"id_field": "ref", "item_field": "sku", "time_field": "at", "price_field": "net"},
        "f136713c14b3",
        "a7f8fa9c1f97",
    ),
    ({"weights": "event:view=1,purchase=2.5"}, "1b9cb21a874d", "255c859ad8c2"),
    ({"profits": {"a": 2, "b": "0.5"}, "strict": True}, "a732d8e02563", "9d2ffc3a6d80"),
]


@pytest.mark.parametrize(("options", "content", "in_note"), RELEASED_DIGESTS)
def test_the_same_options_have_the_digest_that_the_release_gave_them(options, content, in_note):
    own = plan_of(**options).content_digest
    assert (own, digest(own, TOPIC_ID)) == (content, in_note)
