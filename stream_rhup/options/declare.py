"""Options are fields of frozen dataclasses; this turns raw values into instances of them."""

import dataclasses
import difflib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

from ..errors import OptionError, quoted


class Option(NamedTuple):
    name: str
    parse: Callable[[Any], Any]
    metavar: str  # Empty for a switch.
    help: str
    repeatable: bool
    secret: bool

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    def read(self, value: object) -> Any:
        if not self.repeatable:
            return self._read_one(value)
        if isinstance(value, Mapping):
            value = list(value.items())
        values = value if isinstance(value, list | tuple | set | frozenset) else [value]
        return tuple(self._read_one(one) for one in values)

    def _read_one(self, value: object) -> Any:
        try:
            return self.parse(value)
        except ValueError as error:
            got = "" if self.secret else f", got {quoted(value)}"
            raise OptionError(f"{self.flag}: expected {error}{got}") from None


def option(
    parse: Callable[[Any], Any],
    metavar: str,
    help: str,
    *,
    default: object = None,
    repeatable: bool = False,
    secret: bool = False,
) -> Any:
    """Declare an option. `parse` raises a ValueError whose text says what it expected."""
    declared = Option("", parse, metavar, help, repeatable, secret)
    return dataclasses.field(
        default=() if repeatable else default, repr=not secret, metadata={"option": declared}
    )


def as_in(group: "type[Options]", name: str) -> Any:
    """Declare an option just as another group does."""
    (own,) = (field for field in dataclasses.fields(group) if field.name == name)
    return dataclasses.field(default=own.default, repr=own.repr, metadata=own.metadata)


@dataclasses.dataclass(frozen=True)
class Options:
    """A group of options that belong together."""

    title: ClassVar[str]
    # Pairs of which only one may be given. A flag overrides its rival in a config file.
    rivals: ClassVar[tuple[tuple[str, str], ...]] = ()

    @classmethod
    def declared(cls) -> list[Option]:
        fields = (f for f in dataclasses.fields(cls) if "option" in f.metadata)
        return [f.metadata["option"]._replace(name=f.name) for f in fields]

    @classmethod
    def read(cls, values: Mapping[str, object]) -> Self:
        """Take this group's options from `values`. Other names, and None, are passed over."""
        given = {
            declared.name: declared.read(values[declared.name])
            for declared in cls.declared()
            if values.get(declared.name) is not None
        }
        for one, other in cls.rivals:
            if one in given and other in given:
                raise OptionError(f"give either {flag_of(one)} or {flag_of(other)}, not both")
        return cls(**given)

    def chosen(self) -> list[tuple[str, object]]:
        """What differs from the defaults. Stored digests of this outlast new options."""
        values = ((f, getattr(self, f.name)) for f in dataclasses.fields(self) if f.metadata)
        return sorted((f.name, value) for f, value in values if value != f.default)


def declared_in(groups: Iterable[type[Options]]) -> list[Option]:
    return [option for group in groups for option in group.declared()]


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def overlaid(
    values: Mapping[str, Any], layer: Mapping[str, Any], groups: Iterable[type[Options]]
) -> dict[str, Any]:
    """The layer's values win, also over their rivals."""
    pairs = (pair for group in groups for pair in group.rivals)
    beaten = {name for pair in pairs if not layer.keys().isdisjoint(pair) for name in pair}
    return {name: value for name, value in values.items() if name not in beaten} | dict(layer)


def refuse_unknown(names: Iterable[str], options: Iterable[Option], place: str) -> None:
    known = [option.name for option in options]
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise OptionError(f"{place}: there is no option {quoted(name)}{hint}")
