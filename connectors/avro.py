"""Avro records, with their schemas from a Confluent-style Schema Registry or from Apicurio."""

import io
import json
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote
from uuid import UUID

import fastavro
import httpx

from stream_rhup.errors import InputError, OptionError, UnavailableError
from stream_rhup.plugins import redacted

_TIMEOUT_SECONDS = 5
_MOST_SCHEMAS = 1_000
_UNKNOWN_SCHEMA = 40403
_UNKNOWN_TO_APICURIO = {
    f"{what}NotFoundException" for what in ("Artifact", "Content", "Group", "Version")
}
_CONFLUENT_HEADER = "__value_schema_id"
_APICURIO_HEADERS = {
    "apicurio.value.globalId": "globalIds",
    "apicurio.value.contentId": "contentIds",
}


class _SchemaId(NamedTuple):
    kind: str  # As in the registries' paths.
    value: int | UUID


class SchemaRegistry:
    """Decodes Avro records, and caches the schemas that it fetches.

    A registry that is down raises UnavailableError, so that good records wait and are not rejected.
    """

    def __init__(self, url: str) -> None:
        self._name = f"the Schema Registry at {redacted(url)}"
        try:
            self._client = httpx.Client(base_url=url, timeout=_TIMEOUT_SECONDS)
        except httpx.InvalidURL:
            raise OptionError(
                "--schema-registry: expected a URL such as http://host:8081"
            ) from None
        # Apicurio's Confluent-style API knows only one of its two kinds of id.
        root = str(self._client.base_url).partition("/apis/")[0].rstrip("/")
        self._apicurio = f"{root}/apis/registry/v2"
        self._schemas: dict[_SchemaId, Any] = {}  # Or the reason why there is none.

    def __call__(self, schema_id: int, body: bytes) -> object:
        return self._decode(_SchemaId("ids", schema_id), body)

    def by_headers(self, headers: Sequence[tuple[str, bytes | None]], body: bytes) -> object | None:
        schema_id = _schema_id_in(dict(headers))
        return self._decode(schema_id, body) if schema_id else None

    def _decode(self, schema_id: _SchemaId, body: bytes) -> object:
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
            raise InputError(f"not Avro of schema {schema_id.value}")
        return record

    def _look_up(self, schema_id: _SchemaId) -> Any:
        kind, value = schema_id
        is_apicurio = kind in _APICURIO_HEADERS.values()
        path = f"{self._apicurio}/ids/{kind}/{value}" if is_apicurio else f"schemas/{kind}/{value}"
        found = self._get(path)
        if found is None:
            return InputError(f"{self._name} has no schema {value}")
        if (language := found.get("schemaType", "AVRO")) != "AVRO":
            return InputError(f"schema {value} is {str(language).title()}, which is not supported")
        try:
            parsed = (
                self._parse_apicurio(found, path, {}) if is_apicurio else self._parse(found, {})
            )
            return fastavro.parse_schema(parsed)
        except UnavailableError:
            raise
        except Exception as error:
            return InputError(f"schema {value} is not valid Avro ({type(error).__name__})")

    def _parse(self, found: dict[str, Any], named: dict[str, Any]) -> Any:
        for reference in found.get("references") or []:
            if reference["name"] not in named:
                subject, version = quote(reference["subject"], safe=""), int(reference["version"])
                self._parse(self._get(f"subjects/{subject}/versions/{version}") or {}, named)
        return fastavro.parse_schema(json.loads(found["schema"]), named)

    def _parse_apicurio(self, schema: Any, path: str, named: dict[str, Any]) -> Any:
        for reference in self._get(f"{path}/references", list) or []:
            if reference["name"] not in named:
                group, artifact, version = (
                    quote(reference.get(part) or "default", safe="")
                    for part in ("groupId", "artifactId", "version")
                )
                inner = f"{self._apicurio}/groups/{group}/artifacts/{artifact}/versions/{version}"
                self._parse_apicurio(self._get(inner), inner, named)
        return fastavro.parse_schema(schema, named)

    def _get(self, path: str, expected: type = dict) -> Any:
        """The registry's JSON answer, or None if it says that it has no such schema."""
        try:
            answer = self._client.get(path)
            if answer.is_success and "protobuf" in answer.headers.get("content-type", ""):
                return {"schemaType": "PROTOBUF"}  # Apicurio serves a schema as it was given.
            content = answer.json() if answer.status_code in (200, 404) else None
        except (httpx.HTTPError, ValueError) as error:
            raise UnavailableError(
                f"{self._name} gives no answer ({type(error).__name__})"
            ) from None
        if isinstance(content, expected) and answer.is_success:
            return content
        # Any other 404 means a wrong URL, which must not get good records rejected.
        if isinstance(content, dict) and (
            content.get("error_code") == _UNKNOWN_SCHEMA
            or str(content.get("name")) in _UNKNOWN_TO_APICURIO
        ):
            return None
        raise UnavailableError(f"{self._name} answered {answer.status_code}")


def _schema_id_in(headers: dict[str, bytes | None]) -> _SchemaId | None:
    if value := headers.get(_CONFLUENT_HEADER):
        # A version byte, then the id. Only Protobuf has more after that.
        if value[0] == 1 and len(value) >= 17:
            return _SchemaId("guids", UUID(bytes=value[1:17]))
        if value[0] == 0 and len(value) >= 5:
            return _SchemaId("ids", int.from_bytes(value[1:5]))
        raise InputError(f"the header {_CONFLUENT_HEADER} holds no schema id")
    for name, kind in _APICURIO_HEADERS.items():
        if value := headers.get(name):
            if len(value) != 8:
                raise InputError(f"the header {name} holds no schema id")
            return _SchemaId(kind, int.from_bytes(value))
    return None
