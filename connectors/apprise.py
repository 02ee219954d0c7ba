"""Slack, Teams, mail and more, through Apprise. At least once: people may get an alert twice."""

import re
from collections.abc import Sequence

import apprise
import msgspec
from apprise.utils.parse import parse_urls

from stream_rhup.connector import Message, Sink, UnavailableError
from stream_rhup.errors import OptionError
from stream_rhup.model import Alert
from stream_rhup.options.commands import Connections
from stream_rhup.plugins import redacted
from stream_rhup.views.news import alert_body, alert_title

# Each service has its own markup and escapes, but none treats a full-width character as markup.
_FULL_WIDTH = {ord(sign): ord(sign) + 0xFEE0 for sign in "<>@*_~`[]|\\"}
_STARTS_A_LINK_OR_ENTITY = re.compile(
    r"(?<=\w):(?=\S)|&(?=#?\w+;)|(?<=\w)\.(?=[^\W\d]{2})|#(?=[^\W\d])"
)


class AppriseSink(Sink):
    kinds = ("alert",)
    takes_stale_alerts = False

    def __init__(self, url: str, settings: Connections) -> None:
        self._services = apprise.Apprise()
        self._urls: list[str] = parse_urls(url.partition(":")[2])  # type: ignore[no-untyped-call]
        if not self._services.add(url.partition(":")[2]):
            raise OptionError(f"--alerts-to: Apprise does not understand the URL {redacted(url)}")

    def split_urls(self) -> Sequence[str]:
        return [f"apprise:{url}" for url in self._urls] if len(self._urls) > 1 else ()

    def send(self, messages: Sequence[Message]) -> None:
        for message in messages:
            alert = msgspec.json.decode(message.body, type=Alert)
            if not self._services.notify(
                title=inert(alert_title(alert)),
                body=inert(alert_body(alert)),
                notify_type=apprise.NotifyType.SUCCESS
                if alert.kind == "new"
                else apprise.NotifyType.INFO,
                body_format=apprise.NotifyFormat.TEXT,
            ):
                raise UnavailableError("the service did not take the alert")


def inert(text: str) -> str:
    """Text that cannot mention anyone, make a link or change its own look."""
    return _STARTS_A_LINK_OR_ENTITY.sub(
        lambda sign: chr(ord(sign[0]) + 0xFEE0), text.translate(_FULL_WIDTH)
    )
