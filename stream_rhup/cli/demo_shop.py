"""A generated grocer's: steady favourites, and now and then a craze."""

import itertools
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from ..model import to_json

FIRST_CRAZE = 1_800
_CRAZE_EVERY, _CRAZE_LASTS = 2_500, 1_300

_FAVOURITES = [
    {"Espresso beans": 14.5, "Oat milk": 2.4, "Biscotti": 3.9},
    {"Sourdough loaf": 5.2, "Salted butter": 3.6, "Apricot jam": 4.4},
    {"Tagliatelle": 3.1, "Pesto": 5.5, "Parmesan": 8.9},
    {"Rioja": 12.0, "Manchego": 7.8, "Green olives": 3.7},
    {"Granola": 5.9, "Greek yoghurt": 2.8, "Blueberries": 4.2},
    {"Salmon fillet": 9.8, "Lemons": 1.6, "Asparagus": 3.9},
    {"Earl Grey": 4.6, "Shortbread": 3.2},
]
_CRAZES = [
    {"Matcha powder": 18.0, "Bamboo whisk": 11.5},
    {"Espresso beans": 14.5, "Cold brew jug": 22.0},
    {"Fondue cheese": 15.5, "Kirsch": 13.0, "Baguette": 1.9},
    {"Chilli crisp": 7.5, "Dumplings": 9.4, "Rice vinegar": 3.3},
]
_ODDMENTS = {"Eggs": 3.4, "Bananas": 1.5, "Tomatoes": 2.7, "Dark chocolate": 2.9, "Rice": 2.2}


def orders(rate: float, head_start: int = 0) -> Iterator[bytes]:
    """Endless orders with the same baskets on every run, each dated when it is generated.

    The first `head_start` orders are backdated, as if they had come at `rate` a second.
    """
    chance = random.Random(7)
    run = f"{datetime.now(UTC):%y%m%d%H%M%S}"
    for number in itertools.count():
        basket = dict(chance.sample(list(_ODDMENTS.items()), chance.randint(0, 2)))
        (favourite,) = chance.choices(_FAVOURITES, range(len(_FAVOURITES) + 3, 3, -1))
        basket |= {name: price for name, price in favourite.items() if chance.random() < 0.7}
        craze, age = divmod(number - FIRST_CRAZE, _CRAZE_EVERY)
        if craze >= 0 and age < _CRAZE_LASTS and chance.random() < min(0.04 + age / 4_000, 0.16):
            basket = _CRAZES[craze % len(_CRAZES)] | dict(list(basket.items())[:1])
        lines = [
            {
                "item": name.lower().replace(" ", "-"),
                "name": name,
                "quantity": chance.choice((1, 1, 1, 2)),
                "price": price,
            }
            for name, price in (basket or favourite).items()
        ]
        timestamp = datetime.now(UTC) - timedelta(seconds=max(head_start - number, 0) / rate)
        yield to_json({"id": f"{run}-{number:09d}", "timestamp": timestamp, "items": lines})
