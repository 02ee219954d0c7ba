"""The commands and their arguments, built from the declared options."""

import argparse
from typing import Any, NamedTuple, NoReturn

from ..errors import OptionError
from ..options import commands
from ..options.declare import Options
from ..options.query import Query
from ..options.reading import ReadOptions


class Command(NamedTuple):
    summary: str
    usage: str
    examples: str
    groups: tuple[type[Options], ...]


COMMANDS = {
    "mine": Command(
        "find the best-earning sets of products in files",
        "FILE... [options]",
        "mine orders.csv\nmine orders.xlsx --min-utility 1% --half-life 7d --output csv",
        (Query, commands.Windowing, commands.Period, commands.Output, ReadOptions),
    ),
    "partners": Command(
        "list what else goes in the basket with each product, or with a cart",
        "FILE... [options]",
        "partners orders.csv --item tea --item milk\npartners orders.csv --output csv > feed.csv",
        (commands.Partnering, commands.Windowing, commands.Period, ReadOptions),
    ),
    "inspect": Command(
        "show how files are read, without mining them",
        "FILE... [options]",
        "inspect export.csv\ninspect export.csv --id-field store+receipt",
        (ReadOptions,),
    ),
    "run": Command(
        "keep mining webhooks, a Kafka topic, a file or - (JSON Lines on stdin)",
        "SOURCE [options]",
        "run http://:8000/orders --window 28d --http 8080\n"
        "run kafka://localhost:9092/orders --to kafka://localhost:9092/trends --http 8080\n"
        "run orders.csv --window 2000 --every 1d --alerts-to alerts.jsonl",
        (
            commands.RunOptions,
            commands.Windowing,
            commands.Web,
            Query,
            ReadOptions,
            commands.Connections,
        ),
    ),
    "send": Command(
        "send the orders of files to a running HTTP source or a Kafka topic",
        "FILE... URL [options]",
        "send orders.csv http://localhost:8000/orders\n"
        "send orders.csv kafka://localhost:9092/orders --key Country --rate 200",
        (commands.Sending, ReadOptions, commands.Connections),
    ),
    "history": Command(
        "look at past snapshots and alerts, also while the service runs",
        "[list | show [A] | compare [A [B]] | follow ITEM... | alerts | ages] [options]",
        "history\nhistory show 12          (a snapshot's number, or the start of its id)\n"
        "history compare          (the last two)\nhistory follow tea milk",
        (commands.Browsing, commands.Period),
    ),
    "backup": Command(
        "copy a state folder, also while the service runs",
        "FOLDER [options]",
        "backup backups/monday --state /var/lib/stream-rhup",
        (commands.BackingUp,),
    ),
    "demo": Command(
        "watch a bundle take off in a generated shop",
        "[options]",
        "demo\ndemo --http 8080         (goes on until Ctrl-C)\ndemo --export shop.csv",
        (commands.Web, commands.Demonstrating, commands.Connections),
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message} (see {self.prog} --help)")


def parse(arguments: list[str]) -> tuple[str, list[str], dict[str, Any]]:
    """The command, its plain arguments, and the flags that were given."""
    if not arguments or arguments[0] not in COMMANDS:
        _top_parser().parse_args(arguments or ["--help"])
    name, parser = arguments[0], parser_of(arguments[0])
    flags, unknown = parser.parse_known_intermixed_args(arguments[1:])
    if unknown:
        import difflib

        # Only the name is quoted, as the value after a mistyped flag may be a secret.
        word = next((word for word in unknown if word.startswith("-")), unknown[0])
        flag = word.partition("=")[0]
        known = [option.flag for group in COMMANDS[name].groups for option in group.declared()]
        close = difflib.get_close_matches(flag, known, n=1)
        parser.error(
            f"there is no option {flag}" + (f"; did you mean {close[0]}?" if close else "")
        )
    given = {name: value for name, value in vars(flags).items() if value is not None}
    if name == "mine":
        # A config file or an environment that groups `run` must not change what `mine` writes.
        given.setdefault("group_by", None)
    return name, given.pop("arguments", []), given


def without_secrets(words: list[str]) -> tuple[str, ...]:
    """A command as it may be logged. What is hidden is `...`, for the user to fill in again."""
    options = {
        option.flag: option for group in COMMANDS[words[0]].groups for option in group.declared()
    }

    def shown(flag: str, value: str) -> str:
        is_secret = flag in options and options[flag].secret
        if "://" not in value and (not is_secret or options[flag].metavar == "SINK"):
            return value if not value.startswith("apprise:") else "..."
        from ..plugins import redacted

        is_bare = "://" in value and flag != "--kafka" and redacted(value) == value
        return value if is_bare else "..."

    kept = []
    for before, word in zip(["", *words], words, strict=False):
        flag, equals, value = word.partition("=")
        is_joined = equals and flag in options
        kept.append(f"{flag}={shown(flag, value)}" if is_joined else shown(before, word))
    return tuple(kept)


def parser_of(name: str) -> argparse.ArgumentParser:
    command = COMMANDS[name]
    parser = _Parser(
        prog=f"stream-rhup {name}",
        usage=f"%(prog)s {command.usage}",
        description=f"{command.summary[0].upper()}{command.summary[1:]}.\n\n"
        + "\n".join(f"  stream-rhup {example}" for example in command.examples.splitlines()),
        epilog="Each option can also come from --config, or from the environment as\n"
        "STREAM_RHUP_<NAME>. A flag beats the environment, which beats the file.",
        formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(
            prog, max_help_position=30
        ),
        allow_abbrev=False,
    )
    parser.add_argument("arguments", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("--config", metavar="FILE", help="read options from this TOML file")
    for group in command.groups:
        section = parser.add_argument_group(group.title)
        for option in group.declared():
            help = option.help.replace("%", "%%") + " (repeatable)" * option.repeatable
            if option.metavar:
                action = "append" if option.repeatable else "store"
                section.add_argument(option.flag, metavar=option.metavar, action=action, help=help)
            else:
                switch: dict[str, Any] = {"dest": option.name, "action": "store_const"}
                section.add_argument(option.flag, const=True, help=help, **switch)
                section.add_argument(
                    f"--no{option.flag[1:]}", const=False, help=argparse.SUPPRESS, **switch
                )
    return parser


def _top_parser() -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = _Parser(
        prog="stream-rhup",
        description="Tells a shop, live, which sets of products earn the most right now.",
        epilog="New here? Try: stream-rhup demo",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('stream-rhup')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        subparsers.add_parser(name, help=command.summary)
    return parser
