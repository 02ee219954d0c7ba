"""Counts from a window, against plain counting."""

import random
from decimal import Decimal

import pytest
from starlette.exceptions import HTTPException

from stream_rhup import Miner
from stream_rhup.options.query import Query
from stream_rhup.views.sales import Sales
from stream_rhup.web import lookups


def view_of(baskets):
    miner = Miner(window=200)
    miner.extend({"items": [{"item": i, "utility": u} for i, u in b.items()]} for b in baskets)
    return miner._window.view()


@pytest.mark.parametrize("most_lines", [None, 301])
def test_partners_and_details_agree_with_plain_counting(most_lines):
    draw = random.Random(1)
    baskets = [{i: draw.randint(1, 9) for i in draw.sample("abcdefg", 3)} for _ in range(260)]
    sales = Sales(view_of(baskets), Query(), most_lines)
    counted = baskets[-100:] if most_lines else baskets[-200:]

    def holding(items):
        return [basket for basket in counted if set(items) <= basket.keys()]

    assert {p.item: (p.support, p.confidence) for p in sales.partners(["a"], 9).partners} == {
        i: (len(holding("a" + i)), len(holding("a" + i)) / len(holding("a"))) for i in "bcdefg"
    }
    detail, own = sales.detail(["a", "b", "c"]), holding("abc")
    assert detail.support == sum(detail.bars) == len(own) > 0
    part = detail.parts[1]
    assert part.utility == Decimal(sum(basket["b"] for basket in own))
    assert part.to_rest == len(own) / len(holding("b"))
    assert part.from_rest == len(own) / len(holding("ac"))


def test_an_item_on_two_lines_of_an_order_counts_once_and_earns_both():
    miner = Miner(window=9)
    for item, utility in [("tea", 1), ("mug", 2), ("tea", 4)]:
        miner.extend([{"id": 1, "item": item, "utility": utility}])
    sales = Sales(miner._window.view(), Query())
    detail, [partner] = sales.detail(["mug", "tea"]), sales.partners(["mug"], 5).partners
    assert (detail.support, [part.utility for part in detail.parts]) == (1, [2, 5])
    assert (partner.support, partner.confidence, partner.usual_share) == (1, 1, 1)


def test_a_falling_share_has_a_falling_sparkline():
    sales = Sales(view_of([{"old": 1, "tea": 1}] * 150 + [{"new": 1, "tea": 1}] * 50), Query())
    assert sales.shares(["old"]) == [1] * 9 + [0] * 3


def test_an_empty_window_has_empty_answers():
    sales = Sales(view_of([]), Query(), 10)
    assert sales.products("", 5) == sales.partners(["a"], 5).partners == sales.shares(["a"]) == []
    assert sales.detail(["a", "b"]).support == 0


def test_a_look_up_is_refused_when_too_many_wait(monkeypatch):
    monkeypatch.setattr(lookups, "_MOST_WAITING", 1)
    served = lookups.Lookups(lambda query, group: None)
    with served.sales("", None), pytest.raises(HTTPException, match="503"), served.sales("", None):
        pass
