"""`stream-rhup demo`: the real service, on a generated shop."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

from ..connector import Ended, Fetched, Source
from ..errors import OptionError, UnavailableError
from ..options.commands import Connections, Demonstrating, Web
from ..plugins import open_plugin
from . import demo_shop, example_shop, run, send
from .invocation import Invocation

log = logging.getLogger(__name__)

_SHORT_RUN = {"window": 1_200, "every": 300}
_ENDLESS_RUN = {"window": 1_200, "every": 100}
_SHORT_RATE, _ENDLESS_RATE = 300, 50  # Orders a second.


class _ShopSource(Source):
    name = "the demo shop"

    def __init__(self, is_endless: bool) -> None:
        self._rate = _ENDLESS_RATE if is_endless else _SHORT_RATE
        self._head_start = demo_shop.FIRST_CRAZE - 100 if is_endless else 0
        self._orders = islice(
            demo_shop.orders(self._rate, self._head_start),
            None if is_endless else demo_shop.FIRST_CRAZE + 900,
        )
        self._taken, self._began = 0, 0.0

    def seek(self, offsets: Mapping[int, int]) -> None:
        pass

    def poll(self, timeout: float) -> Sequence[Fetched | Ended]:
        self._began = self._began or time.monotonic()
        time.sleep(timeout)
        due = self._head_start + int((time.monotonic() - self._began) * self._rate) + 1
        values = list(islice(self._orders, max(due - self._taken, 1)))
        first, self._taken = self._taken, self._taken + len(values)
        return [Fetched(values, range(first, self._taken), self._taken) if values else Ended()]


def perform(invocation: Invocation) -> int:
    options = invocation.options
    if invocation.arguments:
        raise OptionError("demo takes no file; to mine one: stream-rhup mine FILE")
    asked = Demonstrating.read(options)
    if asked.export:
        with Path(asked.export).open("x", encoding="utf-8", newline="") as file:
            example_shop.write(file)
        log.info("Wrote %s. Its orders are generated.", asked.export)
        return 0
    if url := asked.orders_to:
        _produce(url, Connections.read(options))
    is_endless = Web.read(options).http is not None
    ending = "It goes on until Ctrl-C." if is_endless else "Watch for the alert."
    log.info("This is a generated grocer's, in which a new bundle is about to take off. %s", ending)
    invocation.arguments = ["demo:"]
    invocation.options = (
        options
        | (_ENDLESS_RUN if is_endless else _SHORT_RUN)
        | {"top_k": 30, "alert_on": "bundles,trending"}
    )
    code = run.perform(invocation, _ShopSource(is_endless))
    log.info("Next: stream-rhup mine YOUR_ORDERS.csv, or stream-rhup demo --http 8080")
    return code


def _produce(url: str, connections: Connections) -> None:
    records = ((None, order, None) for order in demo_shop.orders(_ENDLESS_RATE))
    with closing(open_plugin("senders", url, "--orders-to", connections)) as producer:
        log.info("Sending %d generated orders a second, until Ctrl-C.", _ENDLESS_RATE)
        while True:
            try:
                for _ in send.paced(producer, records, _ENDLESS_RATE):
                    pass
            except UnavailableError as error:
                log.warning("Waiting: %s.", error)
                time.sleep(2)
