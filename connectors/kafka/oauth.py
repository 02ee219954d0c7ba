"""Tokens for SASL/OAUTHBEARER: from an OAuth 2 token endpoint, or from a file."""

import re
import threading
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

import httpx
from kafka.net.sasl.oauth import AbstractTokenProvider

from stream_rhup.errors import ConnectorError, OptionError, UnavailableError
from stream_rhup.plugins import redacted

_PREFIX = "sasl_oauthbearer_"
SETTINGS = [
    _PREFIX + name
    for name in ("token_endpoint_url", "client_id", "client_secret", "scope", "extensions")
]
_TIMEOUT_SECONDS = 5
_ASSUMED_LIFE_SECONDS = 60
_RENEW_AT = 0.8  # Of a token's life, as in Kafka's own client.
_TOKEN = re.compile(r"[!-~]+")
# Only these codes are quoted from an endpoint's answer, since the rest might repeat a secret.
_OAUTH_ERRORS = re.compile(
    r"invalid_(?:request|client|grant|scope)|unauthorized_client|unsupported_grant_type"
)


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Any thread may ask for a token.

    `token` raises UnavailableError if waiting may help, and otherwise ConnectorError.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        self._extensions = {}
        for pair in filter(None, settings.get(f"{_PREFIX}extensions", "").split(",")):
            if not (found := re.fullmatch(r"\s*([A-Za-z]+)=([ -~]+)", pair)):
                raise OptionError(f"--kafka {_PREFIX}extensions: expected NAME=VALUE[,NAME=VALUE]")
            self._extensions[found[1]] = found[2].strip()

    def extensions(self) -> dict[str, str]:
        return self._extensions


def token_provider(settings: dict[str, Any]) -> TokenProvider:
    url = settings[f"{_PREFIX}token_endpoint_url"]
    try:
        parts = httpx.URL(url)
    except httpx.InvalidURL:
        parts = httpx.URL()
    if parts.scheme == "file":
        return _TokenFile(settings, Path(parts.path))
    if parts.scheme in ("http", "https") and parts.host:
        return _TokenEndpoint(settings, url)
    raise OptionError(f"--kafka {_PREFIX}token_endpoint_url: expected https://... or file:PATH")


class _TokenFile(TokenProvider):
    """Reads the file at each login, since another program renews the token."""

    def __init__(self, settings: dict[str, Any], path: Path) -> None:
        super().__init__(settings)
        self._path = path

    def token(self) -> str:
        try:
            token = self._path.read_text("utf-8-sig", "replace").strip()
        except OSError as error:
            raise ConnectorError(
                f"cannot read the token file {self._path} ({error.strerror})"
            ) from None
        if not _TOKEN.fullmatch(token):
            raise ConnectorError(f"the token file {self._path} must hold a token and nothing else")
        return token


class _TokenEndpoint(TokenProvider):
    """The client credentials grant of RFC 6749. A token is kept for most of its life."""

    def __init__(self, settings: dict[str, Any], url: str) -> None:
        super().__init__(settings)
        names = [f"{_PREFIX}client_id", f"{_PREFIX}client_secret"]
        if missing := [name for name in names if name not in settings]:
            raise OptionError(f"--kafka: a token endpoint needs {' and '.join(missing)}")
        self._url, self._name = url, f"the token endpoint at {redacted(url)}"
        self._auth = httpx.BasicAuth(*(quote_plus(settings[name]) for name in names))
        self._form = {"grant_type": "client_credentials"}
        if scope := settings.get(f"{_PREFIX}scope"):
            self._form["scope"] = scope
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    def token(self) -> str:
        with self._lock:
            # The wall clock, since a token ages while the machine sleeps.
            if (now := time.time()) >= self._renew_at:
                try:
                    self._token, life = self._request()
                    self._renew_at, self._expires_at = now + _RENEW_AT * life, now + life
                except ConnectorError:
                    if time.time() >= self._expires_at:
                        raise
            return self._token

    def _request(self) -> tuple[str, float]:
        try:
            answer = httpx.post(
                self._url, data=self._form, auth=self._auth, timeout=_TIMEOUT_SECONDS
            )
        except httpx.HTTPError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise ConnectorError(
                    f"the certificate of {self._name} is not trusted; see SSL_CERT_FILE"
                ) from None
            raise UnavailableError(
                f"{self._name} gives no answer ({type(error).__name__})"
            ) from None
        status = answer.status_code
        if status >= 500 or status in (408, 429):
            raise UnavailableError(f"{self._name} answered {status}")
        if not answer.is_success:
            cause = _OAUTH_ERRORS.search(answer.text)
            raise ConnectorError(
                f"{self._name} refused the login ({cause[0] if cause else status}); check the "
                f"{_PREFIX}* settings"
            )
        try:
            content = answer.json()
            if _TOKEN.fullmatch(token := content["access_token"]):
                return token, float(content.get("expires_in") or _ASSUMED_LIFE_SECONDS)
        except (ValueError, LookupError, TypeError):
            pass
        raise ConnectorError(f"{self._name} answered without a usable access_token")
