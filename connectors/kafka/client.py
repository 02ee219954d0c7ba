"""From a URL and the user's settings to a connected kafka-python client, or to a plain reason."""

import difflib
import logging
import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport

from stream_rhup.errors import ConnectorError, OptionError, UnavailableError, quoted
from stream_rhup.options import values
from stream_rhup.options.commands import Connections

from . import login, oauth

_URL = re.compile(r"kafka://(?P<hosts>[^/@\s]+)/(?P<topic>[\w.-]{1,249})", re.ASCII | re.IGNORECASE)
_HOST = re.compile(r"(?:\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::(?P<port>\d{1,5}))?")
_DEFAULTS = (
    KafkaAdminClient.DEFAULT_CONFIG
    | KafkaProducer.DEFAULT_CONFIG
    | KafkaConsumer.DEFAULT_CONFIG
    | dict.fromkeys(oauth.SETTINGS)
)
_ALIASES = {
    "sasl_username": "sasl_plain_username",
    "sasl_password": "sasl_plain_password",
    "sasl_mechanisms": "sasl_mechanism",
    "ssl_ca_location": "ssl_cafile",
    "sasl_oauthbearer_client_credentials_client_id": "sasl_oauthbearer_client_id",
    "sasl_oauthbearer_client_credentials_client_secret": "sasl_oauthbearer_client_secret",
}
_CHOICES = {
    "security_protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl_mechanism": tuple(login.MECHANISMS),
    "auto_offset_reset": ("earliest", "latest"),
    "isolation_level": ("read_committed", "read_uncommitted"),
    "compression_type": ("gzip", "snappy", "lz4", "zstd"),
}
# Settings that the user may not give: the delivery guarantees depend on them, or they take Python
# objects.
_RESERVED = re.compile(
    r"enable_auto_commit|group_id|group_instance_id|bootstrap_servers|transactional_id|acks"
    r"|partition_assignment_strategy|.*serializer|.*callback|.*provider|partitioner|selector"
    r"|kafka_client|ssl_context|socket_options|metric_reporters"
)
_LOGIN_ERRORS = (
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)
_SHORT_TIMEOUTS = {
    "bootstrap_timeout_ms": 3_000,
    "request_timeout_ms": 10_000,
    "reconnect_backoff_max_ms": 1_000,
}
# Azure Event Hubs drops a connection that is idle for 240 s or sends over 1,046,528 bytes at once,
# and its manual asks for these timeouts.
_EVENT_HUBS_HOST = re.compile(
    r"\.servicebus\.(windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)\b"
)
_EVENT_HUBS = {
    "connections_max_idle_ms": 180_000,
    "metadata_max_age_ms": 180_000,
    "max_request_size": 1_000_000,
    "request_timeout_ms": 60_000,
    "session_timeout_ms": 30_000,
}


class RefusedError(ConnectorError):
    """The login, the access or the certificate was refused, so a retry will not help."""


@dataclass(frozen=True)
class Endpoint:
    hosts: str
    topic: str
    settings: dict[str, Any] = field(repr=False)

    @classmethod
    def read(cls, url: str, connections: Connections) -> "Endpoint":
        found = _URL.fullmatch(url)
        hosts = [_HOST.fullmatch(host) for host in found["hosts"].split(",")] if found else [None]
        if not found or not all(host and int(host["port"] or 0) < 2**16 for host in hosts):
            hint = (
                "; credentials go in --kafka or STREAM_RHUP_KAFKA_*"
                if "@" in url
                else f", got {quoted(url.partition('?')[0])}"
            )
            raise OptionError(f"expected kafka://HOST:PORT[,HOST:PORT]/TOPIC{hint}")
        settings = dict(_setting(name, text) for name, text in connections.kafka)
        if _EVENT_HUBS_HOST.search(found["hosts"].lower()):
            settings = _EVENT_HUBS | settings
        return cls(found["hosts"], found["topic"], login.with_login(settings))

    def connect(
        self, kind: Any, *, required: dict[str, Any] | None = None, **preferred: Any
    ) -> Any:
        """A client of class `kind`. The user's settings override `preferred`, not `required`."""
        try:
            login.check_credentials(self.settings)
        except UnavailableError:
            raise
        except ConnectorError as error:
            raise RefusedError(str(error)) from None
        own = {name: value for name, value in self.settings.items() if name in kind.DEFAULT_CONFIG}
        config = {
            "client_id": f"stream-rhup-{uuid.uuid4().hex[:8]}",
            **_SHORT_TIMEOUTS,
            **preferred,
        }
        config |= own | (required or {})
        networks: list[Any] = []
        collector = _CauseCollector()
        _MANAGER_LOG.addHandler(collector)
        try:
            network = _remembering(kind.DEFAULT_CONFIG["kafka_client"], networks)
            return kind(bootstrap_servers=self.hosts.split(","), kafka_client=network, **config)
        except (errors.KafkaError, OSError, ValueError, AssertionError) as error:
            # A constructor that fails leaves its thread and sockets behind.
            for network in networks:
                network.close()
            raise self._explained(error, collector.causes) from None
        finally:
            _MANAGER_LOG.removeHandler(collector)

    def trouble(self, error: BaseException) -> ConnectorError:
        """The error to raise for one of kafka-python's: RefusedError or UnavailableError."""
        name = type(error).__name__.removesuffix("Error")
        if isinstance(error, _LOGIN_ERRORS):
            return RefusedError(
                f"Kafka at {self.hosts} refused the login ({name}); check "
                + login.what_to_check(self.settings)
            )
        if "Authorization" in name:
            return RefusedError(
                f"Kafka at {self.hosts} denies access to {self.topic} or its group ({name})"
            )
        return UnavailableError(f"Kafka at {self.hosts} does not answer ({name})")

    def _explained(self, error: Exception, causes: list[BaseException]) -> Exception:
        if isinstance(error, errors.KafkaConfigurationError | ValueError | AssertionError):
            return OptionError(f"--kafka: {error}")
        for cause in (error, *causes):
            if isinstance(trouble := self.trouble(cause), RefusedError):
                return trouble
            if "CERTIFICATE_VERIFY_FAILED" in str(cause):
                reason = re.search(r"verify failed: (.*?)(?: \(_ssl|$)", str(cause))
                return RefusedError(
                    f"the certificate of Kafka at {self.hosts} is not trusted "
                    f"({reason[1] if reason else 'TLS'}); see the setting ssl_cafile"
                )
        is_closed = not causes or any(
            "refused" in str(c).lower() or "DNS" in str(c) for c in causes
        )
        hint = "" if is_closed else "; if it is up, check the setting security_protocol"
        return UnavailableError(f"cannot reach Kafka at {self.hosts}{hint}")


# kafka-python reports why a connection failed only in its log, and repeats it at every retry.
_MANAGER_LOG = logging.getLogger("kafka.net.manager")
logging.getLogger("kafka").propagate = False
logging.getLogger("kafka").setLevel(logging.WARNING)


class _CauseCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.causes: list[BaseException] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.causes += [arg for arg in record.args or () if isinstance(arg, BaseException)]


def _keep_last_bytes(transport: Any) -> None:
    """Patch a transport to deliver the bytes that arrive together with the peer's close.

    kafka-python 3.0 drops them, and a broker's refusal of a login arrives that way.
    """
    receive = transport._sock_recv

    def receive_bytes_first(self: Any) -> tuple[bytes, Any]:
        data, error = receive(self)
        return data, None if data else error  # The next read meets the close again.

    transport._sock_recv = receive_bytes_first


_keep_last_bytes(KafkaTCPTransport)
_keep_last_bytes(KafkaSSLTransport)


def _remembering(factory: Callable[..., Any], made: list[Any]) -> Callable[..., Any]:
    def make(**config: Any) -> Any:
        made.append(factory(**config))
        return made[-1]

    return make


def _setting(name: str, text: str) -> tuple[str, Any]:
    name = re.sub(r"[.-]", "_", name.lower())
    name = _ALIASES.get(name, name)
    if name not in _DEFAULTS:
        close = difflib.get_close_matches(name, _DEFAULTS, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise OptionError(f"--kafka: kafka-python has no setting {quoted(name)}{hint}")
    if _RESERVED.fullmatch(name):
        hint = "; use --consumer-group" if name == "group_id" else ""
        raise OptionError(f"--kafka: {name} is set by stream-rhup{hint}")
    try:
        return name, _typed(name, text)
    except ValueError as error:
        raise OptionError(f"--kafka {name}: expected {error}") from None


def _typed(name: str, text: str) -> Any:
    if choices := _CHOICES.get(name):
        by_word = {choice.lower(): choice for choice in choices}
        return by_word.get(text.lower()) or _fail("one of " + ", ".join(choices))
    if isinstance(_DEFAULTS[name], bool):
        return values.switch(text)
    if isinstance(_DEFAULTS[name], int | float) or name.endswith("_bytes"):
        return int(text) if text.isascii() and text.isdigit() else _fail("a whole number")
    if name == "api_version":
        is_version = re.fullmatch(r"\d+(\.\d+)+", text)
        return tuple(map(int, text.split("."))) if is_version else _fail("3.9 or the like")
    if name.endswith("file") and not Path(text).is_file():
        _fail(f"a file, and there is none at {text}")
    return text


def _fail(expected: str) -> Any:
    raise ValueError(expected)
