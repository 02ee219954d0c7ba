"""The files that follow from the code. `make reference` writes them."""

import json

import msgspec

from stream_rhup import Alert, Reject, Snapshot
from stream_rhup.cli.grammar import COMMANDS

from .data import ROOT
from .generated_python import reference_page, type_stub

_PREFACE = """\
# Options

<!-- Written by `make reference` from stream_rhup/options/. -->

An option such as `--min-utility` is `min-utility` in the TOML file of `--config`,
`STREAM_RHUP_MIN_UTILITY` in the environment and `min_utility=` in [Python](python.md). A flag
beats the environment, which beats the file. A switch is turned off with `--no-`, as in
`--no-closed`. In the environment, several values are a JSON list, as `["a", "b"]`.

| Variable | Meaning |
|---|---|
| `STREAM_RHUP_CONFIG` | stands for `--config` |
| `STREAM_RHUP_SOURCE` | the source of `run`; in a config file it is `source` |
| `STREAM_RHUP_KAFKA_<SETTING>` | one `--kafka` setting; in a config file, the table `[kafka]` |
| `STREAM_RHUP_CACHE` | where the compiled miner is kept (default: `~/.cache/stream-rhup`) |
| `STREAM_RHUP_DEBUG` | show the traceback of a fault |

Data goes to stdout, and notes and logs to stderr. The exit code is 0 when done, 1 after a failure,
2 for bad usage or unreadable input, and 3 when `mine` has printed an incomplete result.

## Commands

| Command | Purpose |
|---|---|
"""


def options_page():
    def cell(text):
        return text.replace("|", r"\|")

    lines = [f"| `{name} {cell(c.usage)}` | {c.summary} |" for name, c in COMMANDS.items()]
    for group in dict.fromkeys(group for command in COMMANDS.values() for group in command.groups):
        users = ", ".join(f"`{name}`" for name, c in COMMANDS.items() if group in c.groups)
        lines += [
            "",
            f"## {group.title}",
            "",
            f"For {users}.",
            "",
            "| Option | Meaning |",
            "|---|---|",
        ]
        for option in group.declared():
            meaning = cell(option.help) + " (repeatable)" * option.repeatable
            lines.append(f"| `{f'{option.flag} {option.metavar}'.strip()}` | {meaning} |")
    return _PREFACE + "\n".join(lines) + "\n"


def schema_of(message):
    def as_published(node):  # Money goes out as numbers, where msgspec's default is text.
        if isinstance(node.get("description"), str):
            node["description"] = node["description"].partition("\n")[0]
        return {"type": "number"} if node.get("format") == "decimal" else node

    schema = json.loads(json.dumps(msgspec.json.schema(message)), object_hook=as_published)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def files():
    schemas = {
        f"schemas/{message.__name__.lower()}.json": json.dumps(schema_of(message), indent=1) + "\n"
        for message in (Snapshot, Alert, Reject)
    }
    pages = {"reference/options.md": options_page(), "reference/python.md": reference_page()}
    docs = {ROOT / "docs" / name: text for name, text in (schemas | pages).items()}
    return docs | {ROOT / "stream_rhup" / "__init__.pyi": type_stub()}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
