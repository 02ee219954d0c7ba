"""Merges a config file, the environment and the flags. Each overrides those before it."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import OptionError
from ..options.declare import Option, Options, declared_in, overlaid, refuse_unknown
from ..options.keywords import QUERIES
from .grammar import COMMANDS

_PREFIX = "STREAM_RHUP_"
_KAFKA_PREFIX = _PREFIX + "KAFKA_"

Groups = tuple[type[Options], ...]


def gather(
    groups: Groups, flags: Mapping[str, Any], environment: Mapping[str, str]
) -> dict[str, Any]:
    """Raw values by option name, and the "source" and "queries" of `run` if they are set."""
    declared = declared_in(groups)
    path = flags.get("config") or environment.get(_PREFIX + "CONFIG")
    layers = [
        _from_file(path, declared) if path else {},
        _from_environment(environment, declared),
        {name: value for name, value in flags.items() if name != "config"},
    ]
    merged: dict[str, Any] = {}
    for layer in layers:
        # Kafka's settings add up, so that a password can come from elsewhere than the rest.
        kafka = [*merged.get("kafka", ()), *layer.get("kafka", ())]
        merged = overlaid(merged, layer, groups) | ({"kafka": kafka} if kafka else {})
    return merged


def _from_file(path: str, declared: list[Option]) -> dict[str, Any]:
    """The file's values for the `declared` options. Those of other commands are ignored."""
    try:
        content = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except OSError as error:
        raise OptionError(f"--config {path}: {error.strerror}") from None
    except ValueError as error:
        raise OptionError(f"{path}: not TOML in UTF-8 ({error})") from None
    content = {name.replace("-", "_"): value for name, value in content.items()}
    every_group = {group for command in COMMANDS.values() for group in command.groups}
    if isinstance(content.get("query"), dict):
        raise OptionError(f"{path}: a query's table is [queries.NAME], and not [query.NAME]")
    refuse_unknown(content.keys() - {"source"}, [QUERIES, *declared_in(every_group)], path)
    layer: dict[str, Any] = {"source": str(content["source"])} if "source" in content else {}
    layer |= {"queries": content["queries"]} if "queries" in content else {}
    for option in declared:
        if option.name in content:
            layer[option.name] = _checked(option, content[option.name], path)
    return layer


def _from_environment(environment: Mapping[str, str], declared: list[Option]) -> dict[str, Any]:
    layer: dict[str, Any] = {}
    if source := environment.get(_PREFIX + "SOURCE"):
        layer["source"] = source
    for option in declared:
        variable = _PREFIX + option.name.upper()
        if text := environment.get(variable):
            try:
                value = json.loads(text) if option.repeatable and text.startswith('["') else text
            except ValueError:
                raise OptionError(
                    f'{variable}: expected one value, or a list as ["a", "b"]'
                ) from None
            layer[option.name] = _checked(option, value, variable)
    layer["kafka"] = [
        *layer.get("kafka", ()),
        *(
            (variable.removeprefix(_KAFKA_PREFIX), text)
            for variable, text in environment.items()
            if variable.startswith(_KAFKA_PREFIX) and text and not _is_from_kubernetes(variable)
        ),
    ]
    return layer


def _is_from_kubernetes(variable: str) -> bool:
    """Whether Kubernetes may have set this variable, for a Service called stream-rhup-kafka."""
    return variable.removeprefix(_KAFKA_PREFIX).startswith(("PORT", "SERVICE_"))


def _checked(option: Option, value: Any, place: str) -> Any:
    try:
        parsed = option.read(value)
    except OptionError as error:
        raise OptionError(f"{place}: {error}") from None
    return parsed if option.name == "kafka" else value
