"""Webhooks, signed as Standard Webhooks. At least once: a repeat has the same `webhook-id`."""

import base64
import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from standardwebhooks import Webhook

from stream_rhup.connector import Message, Sink, UnavailableError, UndeliverableError
from stream_rhup.errors import OptionError
from stream_rhup.options.commands import Connections
from stream_rhup.plugins import redacted

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 15
_LONGEST_WAIT_SECONDS = 3600.0
_LEAST_KEY_BYTES, _ADVISED_KEY_BYTES = 16, 24
_NEW_KEY = "To make one: echo whsec_$(openssl rand -base64 32)"
_BAD_BODY_STATUSES = (400, 413, 422)
_GONE = 410


class WebhookSink(Sink):
    """Only a 2xx answer is a delivery. Redirects are not followed."""

    takes_stale_alerts = False

    def __init__(self, url: str, settings: Connections) -> None:
        try:
            self._url = httpx.URL(url)
            if not self._url.host:
                raise httpx.InvalidURL("no host")
        except httpx.InvalidURL:
            raise OptionError("a webhook's URL should look like https://host/path") from None
        self._signer = _signer(settings.webhook_secret)
        if not self._signer:
            log.warning("Webhooks to %s are not signed; see --webhook-secret.", redacted(url))
        self._client = httpx.Client(timeout=_TIMEOUT_SECONDS, headers={"user-agent": "stream-rhup"})

    def send(self, messages: Sequence[Message]) -> None:
        for message in messages:
            now = datetime.now(UTC)
            headers = {
                "content-type": "application/json",
                "webhook-id": message.id,
                "webhook-timestamp": str(int(now.timestamp())),
            }
            if self._signer:
                headers["webhook-signature"] = self._signer.sign(
                    message.id, now, message.body.decode()
                )
            try:
                # Streamed, so that an endless answer is not read.
                with self._client.stream(
                    "POST", self._url, content=message.body, headers=headers
                ) as answer:
                    pass
            except httpx.HTTPError as error:  # Its text may quote the URL.
                is_certificate = "CERTIFICATE_VERIFY_FAILED" in str(error)
                raise UnavailableError(
                    "its certificate is not trusted"
                    if is_certificate
                    else f"no answer ({type(error).__name__})"
                ) from None
            if not answer.is_success:
                raise _failure(answer)

    def close(self) -> None:
        self._client.close()


def _failure(answer: httpx.Response) -> UnavailableError | UndeliverableError:
    text, retry_after = f"it answered {answer.status_code}", answer.headers.get("retry-after")
    # The receiver wants no more messages, but they must not be lost.
    if answer.status_code == _GONE:
        return UnavailableError(f"{text}, so it is asked only once an hour", _LONGEST_WAIT_SECONDS)
    if answer.status_code in _BAD_BODY_STATUSES and retry_after is None:
        return UndeliverableError(text)
    return UnavailableError(text, _seconds_to_wait(retry_after or "0"))


def _signer(secret: str | None) -> Webhook | None:
    if secret is None:
        return None
    text = secret.removeprefix("whsec_")
    try:
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        key = b""
    if len(key) < _LEAST_KEY_BYTES:
        raise OptionError(
            f"--webhook-secret: expected whsec_ and then {_ADVISED_KEY_BYTES} or more bytes in "
            f"base64. {_NEW_KEY}"
        )
    if len(key) < _ADVISED_KEY_BYTES:
        log.warning(
            "--webhook-secret is shorter than the %d bytes that Standard Webhooks asks for, and a "
            "receiver may refuse it. %s",
            *(_ADVISED_KEY_BYTES, _NEW_KEY),
        )
    return Webhook(key)


def _seconds_to_wait(retry_after: str) -> float:
    try:
        if retry_after.strip().isdigit():
            seconds = float(retry_after)
        else:
            seconds = (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_WAIT_SECONDS)
