"""Checks the settings for TLS and SASL, and gets the credentials that come from elsewhere."""

import ssl
from importlib.util import find_spec
from typing import Any

from stream_rhup.errors import ConnectorError, OptionError, UnavailableError

from . import oauth

_PASSWORD = ["sasl_plain_username", "sasl_plain_password"]
MECHANISMS = {  # With the settings that each needs.
    "PLAIN": _PASSWORD,
    "SCRAM-SHA-256": _PASSWORD,
    "SCRAM-SHA-512": _PASSWORD,
    "GSSAPI": [],
    "AWS_MSK_IAM": [],
    "OAUTHBEARER": ["sasl_oauthbearer_token_endpoint_url"],
}


def with_login(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, checked and completed for kafka-python. It asks nothing of the network."""
    protocol = settings.get("security_protocol", "PLAINTEXT")
    mechanism = settings.get("sasl_mechanism", "")
    # Credentials that are silently not used would be found out late.
    for prefix, part in (("sasl_", "SASL"), ("ssl_", "SSL")):
        given = [name for name in settings if name.startswith(prefix)]
        if given and part not in protocol:
            raise OptionError(f"--kafka: {given[0]} needs a security_protocol with {part}")
    needed = ["sasl_mechanism", *MECHANISMS.get(mechanism, [])] if "SASL" in protocol else []
    if missing := [name for name in needed if name not in settings]:
        raise OptionError(f"--kafka: security_protocol={protocol} needs {' and '.join(missing)}")
    if "SSL" in protocol:
        _check_certificates(settings)
    if mechanism == "OAUTHBEARER":
        return settings | {"sasl_oauth_token_provider": oauth.token_provider(settings)}
    if given := [name for name in settings if name in oauth.SETTINGS]:
        raise OptionError(f"--kafka: {given[0]} needs sasl_mechanism=OAUTHBEARER")
    if mechanism == "AWS_MSK_IAM":
        if protocol != "SASL_SSL":
            raise OptionError("--kafka: AWS_MSK_IAM needs security_protocol=SASL_SSL")
        if not find_spec("botocore"):
            raise OptionError(
                "--kafka: AWS_MSK_IAM needs stream-rhup's extra: pip install '.[aws]'"
            )
        # Each connection looks for credentials anew, which can take seconds.
        return {"bootstrap_timeout_ms": 10_000} | settings
    return settings


def check_credentials(settings: dict[str, Any]) -> None:
    """Call before connecting: kafka-python takes a lack of credentials for a broken connection.

    Raises UnavailableError if waiting may help, and otherwise ConnectorError.
    """
    if provider := settings.get("sasl_oauth_token_provider"):
        provider.token()
    elif settings.get("sasl_mechanism") == "AWS_MSK_IAM":
        _check_aws_credentials()


def what_to_check(settings: dict[str, Any]) -> str:
    """Advice for when the broker has refused the login."""
    return {
        "OAUTHBEARER": "sasl_mechanism, and the token's audience, scope and expiry",
        "AWS_MSK_IAM": "that the port is the one for IAM, the region, and the IAM policy",
    }.get(
        settings.get("sasl_mechanism", ""),
        "sasl_mechanism, sasl_plain_username and sasl_plain_password",
    )


def _check_aws_credentials() -> None:
    from botocore import exceptions
    from botocore.session import Session

    try:
        session = Session()
        if not session.get_config_variable("region"):
            raise ConnectorError("AWS_MSK_IAM needs the cluster's region in AWS_DEFAULT_REGION")
        if not (credentials := session.get_credentials()):
            raise ConnectorError(
                "AWS_MSK_IAM found no AWS credentials: give it a role, AWS_PROFILE, or "
                "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            )
        credentials.get_frozen_credentials()
    except (exceptions.BotoCoreError, exceptions.ClientError, OSError, ValueError) as error:
        # Only the error's name: its text can hold the output of a credential process.
        problem = f"AWS_MSK_IAM cannot get AWS credentials ({type(error).__name__})"
        may_pass = isinstance(
            error,
            exceptions.ConnectionError
            | exceptions.HTTPClientError
            | exceptions.CredentialRetrievalError,
        )
        raise (UnavailableError if may_pass else ConnectorError)(problem) from None


def _check_certificates(settings: dict[str, Any]) -> None:
    try:
        context = ssl.create_default_context(cafile=settings.get("ssl_cafile"))
        if certificate := settings.get("ssl_certfile"):
            context.load_cert_chain(
                certificate, settings.get("ssl_keyfile"), settings.get("ssl_password", "")
            )
    except OSError:
        raise OptionError(
            "--kafka: ssl_cafile, ssl_certfile or ssl_keyfile is not usable PEM, or ssl_password "
            "is wrong"
        ) from None
