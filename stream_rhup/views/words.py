"""Names, money and trends in words."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal

from ..model import Alert, Snapshot
from ..printable import counted, printable

_STEADY = (0.9, 1.1)


def names(items: Iterable[str], labels: Mapping[str, str], joint: str = " + ") -> str:
    return printable(joint.join(labels.get(item, item) for item in items))


def money(amount: Decimal) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 1 or not amount else f"{amount:.4f}"


def moment(at: datetime) -> str:
    return f"{at:%Y-%m-%d %H:%M:%S}"


def direction(trend: float) -> int:
    return -1 if trend < _STEADY[0] else int(trend > _STEADY[1])


def window_line(snapshot: Snapshot) -> str:
    window = snapshot.window
    line = f"{counted(window.transactions, 'transaction')} worth {money(window.total_utility)}"
    if window.start and window.end:
        line += f", {moment(window.start)} to {moment(window.end)} UTC"
    return line


def alert_title(alert: Alert) -> str:
    where = f" in {printable(alert.group)}" if alert.group else ""
    what = "Hot" if alert.kind == "new" else "Cooled"
    return f"{what}{where}: {names(alert.pattern.items, alert.labels)}"


def alert_body(alert: Alert) -> str:
    pattern = alert.pattern
    earned = f"{money(pattern.utility)} in {counted(pattern.support, 'transaction')}"
    if alert.kind == "cooled":
        return f"It has left the list. When last listed it had earned {earned}."
    pace = "at its usual pace"
    if direction(pattern.trend):
        pace = f"at {pattern.trend:.1f} times its average pace"
    companions = [item for items in alert.related for item in items if item not in pattern.items]
    also = names(list(dict.fromkeys(companions))[:3], alert.labels, ", ")
    return f"It has earned {earned}, and now sells {pace}." + (f" Also with: {also}." * bool(also))
