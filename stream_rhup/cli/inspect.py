"""`stream-rhup inspect`"""

from collections.abc import Iterator

from ..errors import OptionError
from ..intake.inspection import Inspection, inspected
from ..options.reading import ReadOptions
from ..printable import counted, printable
from ..units import to_datetime, to_money
from ..window.batch import COUNT, INTEREST, VIEWS
from .invocation import Invocation
from .logs import progress_bar

_ORDERS_SHOWN, _LINES_SHOWN = 3, 6


def perform(invocation: Invocation) -> int:
    if not invocation.arguments:
        raise OptionError("name a file to inspect, as in: stream-rhup inspect orders.csv")
    reading = ReadOptions.read(invocation.options)
    with progress_bar("Reading"):
        inspection = inspected(invocation.arguments, reading)
    for line in _lines(inspection, reading):
        print(printable(line).rstrip())
    return 0


def _lines(inspection: Inspection, reading: ReadOptions) -> Iterator[str]:
    window, used = inspection.window, [one for one in inspection.roles if one.role]
    rows = [("Field", "Role", "Why"), *used]
    names, roles = (max(len(row[place]) for row in rows) for place in (0, 1))
    yield from (f"{name:{names}}  {role:{roles}}  {why}" for name, role, why in rows if used)
    if unused := [one.name for one in inspection.roles if not one.role]:
        yield f"Not used: {', '.join(unused)}"

    batch, view = window.export(0, len(window)), window.view()
    is_money = view.unit not in (COUNT, VIEWS, INTEREST)

    def worth(units: int) -> str:
        return f"{to_money(units):,.2f}" if is_money else f"{to_money(units):,}"

    def when(place: int) -> str:
        return f"{to_datetime(int(batch.times[place])).astimezone(reading.timezone):%Y-%m-%d %H:%M}"

    for place in sorted(
        {(len(batch) - 1) * n // (_ORDERS_SHOWN - 1) for n in range(_ORDERS_SHOWN)}
        if len(batch)
        else ()
    ):
        lines = slice(batch.begins[place], batch.begins[place] + batch.sizes[place])
        time = f", {when(place)}" if view.is_timed else ""
        yield ""
        yield f"Order {batch.ids[place]}{time}: {worth(int(batch.utilities[lines].sum()))}"
        for code, utility in zip(
            batch.items[lines][:_LINES_SHOWN], batch.utilities[lines], strict=False
        ):
            id = batch.names[code]
            yield f"{worth(int(utility)):>14}  {id}  {batch.labels.get(id, '')}"
        if (more := int(batch.sizes[place]) - _LINES_SHOWN) > 0:
            yield f"{'':14}  and {counted(more, 'more line')}"

    unit = f" {view.unit}".rstrip() if is_money else " units, as there are no prices"
    period = f", from {when(0)} to {when(-1)}" if view.is_timed and len(batch) else ""
    yield ""
    yield (
        f"{counted(len(batch), 'order')} with {counted(len(batch.items), 'line')} of "
        f"{counted(len(batch.names), 'product')}{period}"
    )
    yield f"Worth {worth(int(batch.utilities.sum()))}{unit}"
