"""Inside, money is a whole number of 1/10,000 and time a whole number of microseconds."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

MONEY_SCALE = 10_000
MICROSECOND = timedelta(microseconds=1)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
NO_TIME = -(2**63)


def money_text(units: int) -> str:
    """The amount as a plain decimal number: no exponent and no trailing zeros."""
    if not units % MONEY_SCALE:
        return str(units // MONEY_SCALE)
    whole, part = divmod(abs(units), MONEY_SCALE)
    sign = "-" if units < 0 else ""
    return f"{sign}{whole}.{part:04d}".rstrip("0")


def to_money(units: int) -> Decimal:
    return Decimal(money_text(units))


def to_micros(moment: datetime) -> int:
    since = moment - EPOCH  # Dividing it by MICROSECOND is slower.
    return (since.days * 86_400 + since.seconds) * 1_000_000 + since.microseconds


def to_datetime(micros: int) -> datetime:
    return EPOCH + timedelta(microseconds=micros)
