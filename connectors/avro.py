"""Avro records, with their schemas from a Confluent-style Schema Registry."""

import io
import json
from typing import Any
from urllib.parse import quote

import fastavro
import httpx

from stream_rhup.errors import InputError, OptionError, UnavailableError
from stream_rhup.plugins import redacted

_TIMEOUT_SECONDS = 5
_MOST_SCHEMAS = 1_000
_UNKNOWN_SCHEMA = 40403


class SchemaRegistry:
    """A registry that is down makes the service wait, since the records themselves are good."""

    def __init__(self, url: str) -> None:
        self._name = f"the Schema Registry at {redacted(url)}"
        try:
            self._client = httpx.Client(base_url=url, timeout=_TIMEOUT_SECONDS)
        except httpx.InvalidURL:
            raise OptionError(
                "--schema-registry: expected a URL such as http://host:8081"
            ) from None
        self._schemas: dict[int, Any] = {}  # Or the reason why there is none.

    def __call__(self, schema_id: int, body: bytes) -> object:
        if schema_id not in self._schemas:
            if len(self._schemas) >= _MOST_SCHEMAS:
                self._schemas.clear()
            self._schemas[schema_id] = self._look_up(schema_id)
        schema = self._schemas[schema_id]
        if isinstance(schema, InputError):
            raise InputError(str(schema))
        stream = io.BytesIO(body)
        try:
            record = fastavro.schemaless_reader(stream, schema)
        except Exception:  # Bytes that do not fit can fail in any way.
            record = None
        if record is None or stream.read(1):
            raise InputError(f"not Avro of schema {schema_id}")
        return record

    def _look_up(self, schema_id: int) -> Any:
        found = self._get(f"schemas/ids/{schema_id}")
        if found is None:
            return InputError(f"{self._name} has no schema {schema_id}")
        if (kind := found.get("schemaType", "AVRO")) != "AVRO":
            return InputError(f"schema {schema_id} is {str(kind).title()}, which is not supported")
        try:
            return fastavro.parse_schema(self._parse(found, {}))
        except UnavailableError:
            raise
        except Exception as error:
            return InputError(f"schema {schema_id} is not valid Avro ({type(error).__name__})")

    def _parse(self, found: dict[str, Any], named: dict[str, Any]) -> Any:
        for reference in found.get("references") or []:
            if reference["name"] not in named:
                subject, version = quote(reference["subject"], safe=""), int(reference["version"])
                self._parse(self._get(f"subjects/{subject}/versions/{version}") or {}, named)
        return fastavro.parse_schema(json.loads(found["schema"]), named)

    def _get(self, path: str) -> dict[str, Any] | None:
        try:
            answer = self._client.get(path)
            content = answer.json() if answer.status_code in (200, 404) else None
        except (httpx.HTTPError, ValueError) as error:
            raise UnavailableError(
                f"{self._name} gives no answer ({type(error).__name__})"
            ) from None
        if isinstance(content, dict) and answer.is_success:
            return content
        # Any other 404 means a wrong URL, which must not get good records rejected.
        if isinstance(content, dict) and content.get("error_code") == _UNKNOWN_SCHEMA:
            return None
        raise UnavailableError(f"{self._name} answered {answer.status_code}")
