"""Whether a request comes from someone who knows the secret. Comparisons take constant time."""

import base64
import hmac
import time
from collections.abc import Mapping
from contextlib import suppress

from stream_rhup.web.listening import has_token

# Each is the base64 of the HMAC-SHA256 of the raw body, keyed with the secret as it is written.
_BODY_SIGNATURES = ("x-shopify-hmac-sha256", "shopify-hmac-sha256", "x-wc-webhook-signature")
_TOLERANCE_SECONDS = 300


def why_refused(headers: Mapping[str, str], body: bytes, secret: str) -> str | None:
    """Why the request is refused, or None. One without a signature needs the secret as a token."""
    if name := next((name for name in _BODY_SIGNATURES if name in headers), None):
        is_right = _is_signature(headers[name], secret.encode(), body)
        return None if is_right else f"{name} does not fit the body and the secret"
    if "webhook-signature" in headers:
        return _why_not_standard(headers, body, secret)
    if "authorization" not in headers:
        return "it has neither a signature nor a bearer token"
    return None if has_token(headers["authorization"], secret) else "its token is not the secret"


def _why_not_standard(headers: Mapping[str, str], body: bytes, secret: str) -> str | None:
    """Why a Standard Webhooks signature is refused, or None.

    The standardwebhooks library takes only text, and a body may be gzipped.
    """
    id, stamp = headers.get("webhook-id", ""), headers.get("webhook-timestamp", "")
    content, keys = f"{id}.{stamp}.".encode("latin-1") + body, [secret.encode()]
    with suppress(ValueError):
        text = secret.removeprefix("whsec_")
        keys.append(base64.b64decode(text + "=" * (-len(text) % 4), validate=True))
    # A request has several signatures while the sender's secret is being rotated.
    given = [one[3:] for one in headers["webhook-signature"].split()[:8] if one.startswith("v1,")]
    if not any(_is_signature(one, key, content) for one in given for key in keys if key):
        return "webhook-signature does not fit the body and the secret"
    with suppress(ValueError):
        if abs(time.time() - float(stamp)) <= _TOLERANCE_SECONDS:
            return None
    return "webhook-timestamp is over 5 minutes from this machine's clock"


def _is_signature(given: str, key: bytes, content: bytes) -> bool:
    right = base64.b64encode(hmac.digest(key, content, "sha256"))
    return hmac.compare_digest(given.strip().encode("latin-1"), right)
