"""The tutorial's export: five generated weeks, in which one thing takes off and one runs out."""

import csv
import random
from datetime import UTC, datetime, timedelta
from typing import TextIO

PRODUCTS = {
    "Espresso beans": ("Coffee", 14.5),
    "Filter coffee": ("Coffee", 9.5),
    "Earl Grey": ("Tea", 4.6),
    "Matcha": ("Tea", 18.0),
    "Bamboo whisk": ("Kitchen", 11.5),
    "Oat milk": ("Dairy", 2.4),
    "Butter": ("Dairy", 3.6),
    "Parmesan": ("Dairy", 8.9),
    "Manchego": ("Dairy", 7.8),
    "Eggs": ("Dairy", 3.4),
    "Lemon yoghurt": ("Dairy", 1.4),
    "Cherry yoghurt": ("Dairy", 1.4),
    "Sourdough": ("Bakery", 5.2),
    "Biscotti": ("Bakery", 3.9),
    "Shortbread": ("Bakery", 3.2),
    "Apricot jam": ("Pantry", 4.4),
    "Tagliatelle": ("Pantry", 3.1),
    "Pesto": ("Pantry", 5.5),
    "Olives": ("Pantry", 3.7),
    "Rice": ("Pantry", 2.2),
    "Rioja": ("Wine", 12.0),
    "Bananas": ("Fresh", 1.5),
    "Tomatoes": ("Fresh", 2.7),
    "Sunday paper": ("News", 3.0),
}
FAVOURITES = [
    ["Espresso beans", "Oat milk", "Biscotti"],
    ["Sourdough", "Butter", "Apricot jam"],
    ["Tagliatelle", "Pesto", "Parmesan"],
    ["Rioja", "Manchego", "Olives"],
    ["Earl Grey", "Shortbread"],
    ["Lemon yoghurt", "Cherry yoghurt"],
]
ODDMENTS = ["Bananas", "Tomatoes", "Rice", "Filter coffee"]
ORDERS_BY_WEEKDAY = [42, 40, 40, 46, 58, 72, 56]
FIRST_DAY = datetime(2026, 3, 2, tzinfo=UTC)
DAYS, CRAZE_DAY, LAST_EGGS_DAY = 35, 29, 31


def basket(chance: random.Random, day: int) -> list[str]:
    names = [name for name in chance.choice(FAVOURITES) if chance.random() < 0.7]
    names += chance.sample(ODDMENTS, chance.randint(0, 1))
    if day <= LAST_EGGS_DAY and chance.random() < 0.3:
        names.append("Eggs")
    if day % 7 == 6 and chance.random() < 0.3:
        names.append("Sunday paper")
    if chance.random() < (0.22 if day >= CRAZE_DAY else 0.02):
        names += ["Matcha", "Bamboo whisk"][: chance.choice((1, 2, 2))]
    return names or ["Bananas"]


def write(file: TextIO) -> None:
    chance, rows, number = random.Random(1), csv.writer(file, lineterminator="\n"), 1000
    rows.writerow(["order_id", "timestamp", "customer_id", "item", "category", "quantity", "price"])
    for day in range(DAYS):
        for minute in sorted(chance.sample(range(8 * 60, 20 * 60), ORDERS_BY_WEEKDAY[day % 7])):
            time = FIRST_DAY + timedelta(days=day, minutes=minute)
            number, customer = number + 1, f"c{chance.randrange(900)}"
            for name in basket(chance, day):
                category, price = PRODUCTS[name]
                line = [name, category, chance.choice((1, 1, 1, 2)), f"{price:.2f}"]
                rows.writerow([number, f"{time:%Y-%m-%d %H:%M}", customer, *line])
