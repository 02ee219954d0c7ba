"""What a window holds after some messages."""

import json
from decimal import Decimal

from stream_rhup.intake.pipeline import Pipeline
from stream_rhup.intake.validation.rules import Defaults
from stream_rhup.options.reading import ReadOptions
from stream_rhup.units import MONEY_SCALE
from stream_rhup.window.rolling import Window


def streamed(records, batch=100, rejects=None, **options):
    """By order and item, the money. Without a list for `rejects`, there must be none."""
    messages = [one if isinstance(one, bytes) else json.dumps(one).encode() for one in records]
    intake, window, reasons = Pipeline(ReadOptions.read(options)), Window(), []
    for begin in range(0, len(messages), batch):
        parsed = intake.messages(messages[begin : begin + batch], None, Defaults(str))
        window.add(parsed.batch)
        reasons += parsed.reasons.values()
    if rejects is None:
        assert reasons == []
    else:
        rejects += reasons
    orders = {id: {} for id in window.times}
    for id, lines in orders.items():
        for item, utility in window.lines_of(id):
            lines[item] = lines.get(item, 0) + Decimal(utility) / MONEY_SCALE
    return orders
