"""What an option is, and how keyword arguments are checked against a list of them."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from geoidw.errors import OptionError

Kind = Literal["text", "int", "float", "flag", "length", "field", "crs", "source", "output"]


@dataclass(frozen=True)
class Option:
    """One option: `name` in Python, `flag` on the command line.

    A `source` is a file to read and an `output` one to write. `count` is how many values
    the option takes at once, and `multiple` whether it may be repeated.
    """

    name: str
    kind: Kind
    help: str
    default: Any = None
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    count: int = 1
    multiple: bool = False

    @property
    def flag(self) -> str:
        return flag(self.name)


@dataclass(frozen=True)
class Group:
    """Options that are shown together."""

    title: str
    options: tuple[Option, ...]

    def pick(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The entries of `values` that belong to this group."""
        return {option.name: values[option.name] for option in self.options}

    def without(self, *names: str) -> "Group":
        return Group(self.title, tuple(o for o in self.options if o.name not in names))


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the closest known word, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def with_defaults(given: Mapping[str, Any], groups: Iterable[Group]) -> dict[str, Any]:
    """A value for every option of `groups`. None means the default; unknown names are refused."""
    options = {option.name: option for group in groups for option in group.options}
    for name, value in given.items():
        if name not in options:
            raise OptionError(f"There is no option {name!r}.{suggestion(name, options)}")
        option = options[name]
        if option.choices and value is not None:
            several = option.multiple and isinstance(value, list | tuple | set | frozenset)
            for choice in value if several else [value]:
                if choice not in option.choices:
                    raise OptionError(
                        f"{option.flag} must be one of {', '.join(option.choices)}, not {choice!r}."
                    )
    return {
        name: option.default if given.get(name) is None else given[name]
        for name, option in options.items()
    }
