"""The Python reference and the type stub, from the docstrings and the declared options."""

import inspect
import re
import textwrap

import stream_rhup
from stream_rhup import connector
from stream_rhup.options import keywords

_ORDER = [
    "mine",
    "Miner",
    "backtest",
    "Snapshot",
    "Pattern",
    "Bundle",
    "Trend",
    "Partner",
    "Alert",
    "Reject",
]
_PREFACE = """\
# Python reference

<!-- Written by `make reference` from the docstrings. -->

Keywords are the [options](options.md), with underscores. Messages are msgspec structs whose
attributes are also their JSON's fields, and money is `Decimal`. The examples run in a clone, after
`from stream_rhup import *`. The [guide](../guides/python.md) is the way in.
"""
_NUMBER, _TIME = "float | Decimal | str", "timedelta | str"
_TYPES = {
    "": "bool",
    "SHARE": _NUMBER,
    "MONEY": _NUMBER,
    "RATE": _NUMBER,
    "SUM": _NUMBER,
    "N": _NUMBER,
    "K": "int | str",
    "TIME": f"float | date | {_TIME}",
    "AGE": f"float | {_TIME}",
    "SIZE": f"int | {_TIME}",
    "PERIOD": f"int | {_TIME}",
    "ZONE": "tzinfo | str",
    "FIELD": "str | int",
    **dict.fromkeys(["MEASURE", "NAME", "URL", "ORDER", "MARK", "EXPR"], "str"),
}
_STUB = """\
# Written by `make reference`, so that editors know the keywords of `mine`, `Miner` and `backtest`.

from datetime import date, timedelta, tzinfo
from decimal import Decimal
from os import PathLike
from typing import Any, overload

from . import api
from .errors import InputError, OptionError, StreamRhupError
from .model import Alert, Bundle, Partner, Pattern, Reject, Snapshot, Trend
from .service.backtest import Backtest

__all__ = [
{names}]

@overload
def mine(
    data: Any,
    *,
    group_by: None = ...,
{mine}) -> Snapshot:
{mine_doc}

@overload
def mine(data: Any, *, group_by: str, **options: Any) -> dict[str, Snapshot]: ...

class Miner(api.Miner):
{miner_doc}

    def __init__(
        self,
        *,
{miner}    ) -> None: ...

def backtest(
    path: str | PathLike[str],
    *,
{backtest}) -> Backtest:
{backtest_doc}
"""


def public_objects():
    """By name, with the public methods of each class."""
    found = {}
    for module in (stream_rhup, connector):
        names = module.__all__
        for name in [name for name in _ORDER if name in names] + sorted({*names} - {*_ORDER}):
            found[name] = own = getattr(module, name)
            members = vars(own) if inspect.isclass(own) and module is stream_rhup else {}
            for member, method in members.items():
                if inspect.isfunction(method) and not member.startswith("_"):
                    found[f"{name}.{member}"] = method
    return found


def reference_page():
    parts = [_PREFACE]
    for name, own in public_objects().items():
        if name == min(connector.__all__):
            parts.append("# `stream_rhup.connector`\n\nFor [writing a connector](connectors.md).\n")
        parts += [f"{'###' if '.' in name else '##'} `{name}`\n", _as_markdown(inspect.getdoc(own))]
    return "\n".join(parts)


def _as_markdown(docstring):
    text, *sections = re.split(r"(?m)^(Args|Attributes|Returns|Raises|Example):\n", docstring)
    parts = [text.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(body).strip()
        if title == "Example":
            parts.append(f"```pycon\n{body}\n```")
        elif title == "Returns":
            parts.append(f"Returns {body[0].lower()}{body[1:]}")
        else:
            lead = "Raises " * (title == "Raises")
            parts.append(re.sub(r"(?m)^(\S+):", rf"- {lead}`\1`:", body).replace("\n    ", "\n  "))
    return "\n\n".join(parts) + "\n"


def type_stub():
    def parameters(options, indent=4):
        kinds = {o.name: "Any" if o.repeatable else _TYPES.get(o.metavar, "Any") for o in options}
        return "".join(
            f"{' ' * indent}{name}: {kind}{' | None' * (kind != 'Any')} = ...,\n"
            for name, kind in kinds.items()
        )

    def docstring(own):
        return textwrap.indent(f'"""{inspect.getdoc(own)}\n"""', "    ")

    return _STUB.format(
        names="".join(f'    "{name}",\n' for name in stream_rhup.__all__),
        mine=parameters(option for option in keywords.OF_MINE if option.name != "group_by"),
        miner=parameters(keywords.OF_MINER, indent=8),
        backtest=parameters(keywords.OF_BACKTEST),
        mine_doc=docstring(stream_rhup.mine),
        miner_doc=docstring(stream_rhup.Miner),
        backtest_doc=docstring(stream_rhup.backtest),
    )
