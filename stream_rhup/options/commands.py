"""The options of single commands."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal

from ..errors import OptionError
from ..units import NO_TIME, to_micros
from . import values
from .declare import Options, as_in, option
from .query import Query

DEFAULT_STATE = "stream-rhup-state"


@dataclass(frozen=True)
class Windowing(Options):
    title = "Window"

    window: int | timedelta | None = option(
        values.count_or_duration,
        "SIZE",
        "keep the newest transactions, as 5000 or 7d (default: all for mine, 100000 for run)",
    )


@dataclass(frozen=True)
class Period(Options):
    title = "Period"

    since: datetime | None = option(
        values.moment, "TIME", "from this date or time on, as 2026-03-01 or 2026-03-01T09:30"
    )
    until: datetime | None = option(values.moment, "TIME", "up to, and not including, this one")

    def bounds(self, zone: tzinfo) -> tuple[int, int]:
        """In microseconds. A time without an offset is in `zone`."""
        first, end = (
            to_micros(at if at.tzinfo else at.replace(tzinfo=zone)) if at else unbounded
            for at, unbounded in ((self.since, NO_TIME), (self.until, -NO_TIME - 1))
        )
        if first >= end:
            raise OptionError("--since must be before --until")
        return first, end


@dataclass(frozen=True)
class Output(Options):
    title = "Output"

    output: str = option(
        values.choice("table", "json", "csv", "bundles-csv", "trending-csv", "spmf"),
        "FORMAT",
        "table, json, csv (the patterns), bundles-csv, trending-csv or spmf (default: table)",
        default="table",
    )
    report: str | None = option(values.text, "FILE", "also write a self-contained HTML report")
    group_by: str | None = option(
        values.text,
        "FIELD",
        "mine each value of this field apart, busiest first; never taken from a config file",
    )


@dataclass(frozen=True)
class Partnering(Options):
    title = "Partners"
    rivals = (("decay", "half_life"),)

    item: tuple[str, ...] = option(
        values.text,
        "ID",
        "a product, or with several a cart (default: each product in turn)",
        repeatable=True,
    )
    top_k: int = option(values.count, "K", "partners for each (default: 10)", default=10)
    output: str = option(
        values.choice("table", "csv", "json"),
        "FORMAT",
        "table, csv or json (default: table)",
        default="table",
    )
    exclude: tuple[str, ...] = option(
        values.text, "GLOB", "keep matching item ids out of the lists", repeatable=True
    )
    category_field: tuple[str, ...] = as_in(Query, "category_field")
    level: str | None = as_in(Query, "level")
    decay: Decimal | None = as_in(Query, "decay")
    half_life: float | timedelta | None = option(
        values.half_life,
        "AGE",
        "the age at which a basket counts half, as 700 (transactions) or 2w (default: two windows)",
    )


@dataclass(frozen=True)
class RunOptions(Options):
    title = "Service"
    rivals = (("every", "cron"),)

    every: int | timedelta = option(
        values.count_or_duration,
        "PERIOD",
        "mine this often, as 30s or 1000 (transactions); on a file, durations are event time "
        "(default: 30s)",
        default=timedelta(seconds=30),
    )
    cron: str | None = option(values.text, "EXPR", "mine on a crontab schedule, as '0 * * * *'")
    to: tuple[str, ...] = option(
        values.text,
        "SINK",
        "where snapshots go: kafka://HOST:PORT/TOPIC, sqlite:///FILE, postgresql://..., a JSON "
        "Lines file, or - (default: a table on the terminal)",
        repeatable=True,
    )
    alerts_to: tuple[str, ...] = option(
        values.text,
        "SINK",
        "where alerts go: the same, https://..., apprise:URL or terminal:",
        repeatable=True,
        secret=True,
    )
    alert_on: str = option(
        values.choices("bundles", "trending", "changes"),
        "RULES",
        "bundles: when a bundle takes off, and when it cools; trending: the same for products, as "
        "a digest; changes: every entry to and exit from the list; several as bundles,trending "
        "(default: bundles)",
        default="bundles",
    )
    alert_after: int | None = option(
        values.count,
        "N",
        "snapshots in which a bundle must qualify before it alerts (default: 2; hot list: 1)",
    )
    alert_min_orders: int = option(
        values.count,
        "N",
        "on the hot list, the fewest transactions that a rise must bring to alert (default: 5)",
        default=5,
    )
    alert_min_amount: Decimal | None = option(
        values.amount, "MONEY", "on the hot list, the least that a rise must earn to alert"
    )
    rejects_to: str | None = option(
        values.text, "SINK", "where bad records go (default: rejects.jsonl in the state folder)"
    )
    resend: bool = option(
        values.switch, "", "try again the messages that sinks have refused for good", default=False
    )
    state: str | None = option(
        values.text,
        "DIR",
        "the folder to resume from (default: ./stream-rhup-state for Kafka and HTTP, else memory)",
    )
    keep_snapshots: int = option(
        values.count, "N", "snapshots kept as history, per group (default: 500)", default=500
    )
    group_by: str | None = option(
        values.text, "FIELD", "keep a window per value of this field; @key is the record key"
    )
    until_end: bool = option(
        values.switch,
        "",
        "publish a last snapshot once what is waiting is read, and exit",
        default=False,
    )
    wall_clock: bool = option(
        values.switch,
        "",
        "once the source is caught up, end a time window now, so that a quiet one empties",
        default=False,
    )
    max_clock_skew: timedelta = option(
        values.duration,
        "TIME",
        "reject live records dated further ahead of the clock than this (default: 5m)",
        default=timedelta(minutes=5),
    )


@dataclass(frozen=True)
class Connections(Options):
    """Connectors receive this group whole."""

    title = "Connections"

    consumer_group: str | None = option(
        values.text,
        "NAME",
        "workers with the same name share a topic or stand by (default: stream-rhup-TOPIC)",
    )
    kafka: tuple[tuple[str, str], ...] = option(
        values.pair,
        "SETTING=VALUE",
        "a kafka-python setting, such as security_protocol=SASL_SSL",
        repeatable=True,
        secret=True,
    )
    schema_registry: str | None = option(
        values.text, "URL", "the Schema Registry of an Avro topic", secret=True
    )
    source_secret: str | None = option(
        values.text,
        "SECRET",
        "for an HTTP source: the shop's signing secret, or a bearer token; needed beyond loopback",
        secret=True,
    )
    webhook_secret: str | None = option(
        values.text, "SECRET", "sign webhooks with this whsec_... key", secret=True
    )


@dataclass(frozen=True)
class Web(Options):
    title = "Dashboard"

    http: values.Address | None = option(
        values.address, "[HOST:]PORT", "serve the dashboard, its API and metrics here"
    )
    http_token: str | None = option(
        values.text, "TOKEN", "ask for this token; needed on any address but loopback", secret=True
    )
    http_no_auth: bool = option(
        values.switch, "", "serve beyond loopback without a token", default=False
    )


@dataclass(frozen=True)
class Sending(Options):
    title = "Sending"

    key: str | None = option(
        values.text, "FIELD", "key a topic's records by this field (default: the order or visit id)"
    )
    rate: float | None = option(values.rate, "N", "send at most N records a second")


@dataclass(frozen=True)
class Demonstrating(Options):
    title = "Demo"

    export: str | None = option(
        values.text,
        "FILE",
        "mine nothing, and write a generated shop's five weeks to this new file",
    )
    orders_to: str | None = option(
        values.text,
        "URL",
        "mine nothing, and send the shop's orders to kafka://... or http://... until stopped",
    )


@dataclass(frozen=True)
class Browsing(Options):
    title = "History"

    state: str = option(
        values.text,
        "DIR",
        "the service's state folder (default: ./stream-rhup-state)",
        default=DEFAULT_STATE,
    )
    query: str | None = option(values.text, "NAME", "look at this one of several queries")
    group: str | None = option(values.text, "NAME", "look at this group")
    limit: int = option(values.count, "N", "the most rows to show (default: 20)", default=20)
    json: bool = option(values.switch, "", "print JSON instead of a table", default=False)


@dataclass(frozen=True)
class BackingUp(Options):
    title = "Backup"

    state: str = option(
        values.text,
        "DIR",
        "the state folder to copy (default: ./stream-rhup-state)",
        default=DEFAULT_STATE,
    )
