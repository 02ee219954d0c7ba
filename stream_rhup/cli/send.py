"""`stream-rhup send`"""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from ..errors import ConnectorError, InputError, OptionError
from ..options.commands import Connections, Sending
from ..options.reading import ReadOptions
from ..plugins import open_plugin, redacted, scheme_of
from ..printable import counted
from .invocation import Invocation
from .logs import progress_bar

log = logging.getLogger(__name__)

_RECORDS_PER_FLUSH = 2_000
_FLUSHES_PER_SECOND = 10

Record = tuple[bytes | None, bytes, int | None]


def perform(invocation: Invocation) -> int:
    if len(invocation.arguments) < 2:
        raise OptionError(
            "name a file and where it goes, as in: send orders.csv http://localhost:8000/orders"
        )
    from ..intake.send import OutgoingMessages

    *paths, url = invocation.arguments
    options = invocation.options
    sending, reading = Sending.read(options), ReadOptions.read(options)
    reading = replace(reading, is_for_webhooks=scheme_of(url) in ("http", "https"))
    with closing(open_plugin("senders", url, "send", Connections.read(options))) as producer:
        room = producer.room()
        with progress_bar("Reading"):
            messages = OutgoingMessages(paths, reading, sending.key)
            records = list(messages.records(int(time.time() * 1000)))
        for key, value, _ in records:
            if len(value) + len(key or b"") > room:
                raise InputError(
                    f"an order of {len(value):,} bytes is above the {room:,} that {redacted(url)} "
                    f"takes (for Kafka, max.message.bytes), so nothing was sent. It begins "
                    f"{value[:60].decode(errors='replace')}"
                )
        sent = 0
        try:
            with progress_bar("Sending") as progress:
                for sent in paced(producer, iter(records), sending.rate):
                    progress(sent / len(records))
        except ConnectorError as error:
            raise ConnectorError(
                f"{error}; {sent:,} of {len(records):,} records are known to have arrived"
            ) from None
    log.info("Sent %s to %s.", counted(sent, "record"), redacted(url))
    for note in messages.notes():
        log.info(note)
    return 0


def paced(producer: Any, records: Iterator[Record], rate: float | None) -> Iterator[int]:
    """Send up to `rate` records a second, and yield how many have been acknowledged so far."""
    step = _RECORDS_PER_FLUSH
    if rate:
        step = min(max(int(rate / _FLUSHES_PER_SECOND), 1), step)
    sent, began = 0, time.monotonic()
    while some := list(islice(records, step)):
        if rate:
            time.sleep(max(began + sent / rate - time.monotonic(), 0))
        producer.send(some)
        sent += len(some)
        yield sent
