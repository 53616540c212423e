"""One declaration of an option gives its flag, its help and its keyword. It imports nothing heavy."""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from ssgp_tf.errors import InputError

Parse = Callable[[Any], Any]  # takes a flag's text or a keyword's value, and raises ValueError
_Options = TypeVar("_Options", bound="Options")


@dataclass(frozen=True)
class Group:
    """The heading that options stand under in the help. Calling it declares one."""

    title: str
    is_research: bool = False  # such a group is left to --helpfull

    def __call__(
        self, text: str, parse: Parse = str, default: Any = None, choices: Iterable = (), **traits: Any
    ) -> Any:
        """With `parse=switch` the flag takes no value, and with a default of () it may be repeated."""
        return field(default=default, metadata={"declared": Declared(self, text, parse, tuple(choices)), **traits})


class Declared(NamedTuple):
    group: Group
    help: str
    parse: Parse
    choices: tuple


@dataclass(frozen=True)
class Options:
    """The base of a class with one field an option."""

    @classmethod
    def declared(cls) -> dict[str, Declared]:
        return {each.name: each.metadata["declared"] for each in fields(cls)}

    @classmethod
    def among(cls: type[_Options], values: Mapping[str, Any]) -> _Options:
        return cls(**cls.parsed(values))

    @classmethod
    def parsed(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the values that are this class's, each parsed and checked. None stands for the default."""
        own = {name: value for name, value in values.items() if name in cls.declared() and value is not None}
        return {name: cls._parsed(name, value) for name, value in own.items()}

    def changed(self) -> set[str]:
        """The names of the options that differ from their defaults."""
        return {each.name for each in fields(self) if getattr(self, each.name) != each.default}

    @classmethod
    def _parsed(cls, name: str, value: Any) -> Any:
        _, _, parse, choices = cls.declared()[name]
        try:
            if getattr(cls, name) == ():
                return tuple(map(parse, value if isinstance(value, list | tuple) else [value]))
            parsed = parse(value)
        except (ValueError, TypeError) as error:
            raise InputError(f"--{name}: {error}") from None
        if choices and parsed not in choices:
            raise InputError(
                f"--{name} must be one of {', '.join(filter(None, map(str, choices)))}; received {value!r}"
            )
        return parsed


def refuse_unknown(keywords: Iterable[str], *kinds: type[Options]) -> None:
    known = [name for kind in kinds for name in kind.declared()]
    for name in (name for name in keywords if name not in known):
        near = difflib.get_close_matches(name, known, 1)
        raise InputError(f"there is no option {name}" + (f"; did you mean {near[0]}?" if near else ""))


def idle_flags(given: Iterable[str], causes: Mapping[str, object]) -> dict[str, str]:
    """A warning for each given flag without effect. `causes` holds why, or is false, by names with spaces between."""
    idle = {name: cause for names, cause in causes.items() if cause for name in names.split()}
    return {name: f"--{name} has no effect, because {idle[name]}" for name in sorted(idle.keys() & set(given))}


def switch(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"expected True or False; received {value!r}")
    return bool(value)


def whole(least: int) -> Parse:
    def parse(value: Any) -> int:
        if not re.fullmatch("[0-9]+", str(value)) or int(value) < least:
            raise ValueError(f"expected a whole number of {least} or more; received {value!r}")
        return int(value)

    return parse


def number(least: float = -math.inf, most: float = math.inf) -> Parse:
    rule = f"a number from {least:g} to {most:g}" if most < math.inf else f"a number of {least:g} or more"
    return lambda value: _number(value, lambda x: least <= x <= most, rule if least > -math.inf else "a number")


def positive(value: Any) -> float:
    return _number(value, lambda x: x > 0, "a positive number")


def _number(value: Any, fits: Callable[[float], bool], rule: str) -> float:
    try:
        if math.isfinite(float(value)) and fits(float(value)):
            return float(value)
    except ValueError:
        pass
    raise ValueError(f"expected {rule}; received {value!r}")


def size(value: Any) -> tuple[int, int]:
    """WIDTHxHEIGHT, or those two numbers, as a shape: height, width."""
    text = value if isinstance(value, str) else "x".join(map(str, value))
    if not (match := re.fullmatch(r"([1-9]\d*)[xX]([1-9]\d*)", text)):
        raise ValueError(f"expected WIDTHxHEIGHT, such as 640x480; received {value!r}")
    return int(match[2]), int(match[1])


def name_or_numbers(value: Any) -> str:
    """A path or a name stays text, and a vector or matrix becomes its numbers."""
    if isinstance(value, str | os.PathLike):
        return os.path.expanduser(value)
    return ",".join(map(name_or_numbers, value)) if isinstance(value, Iterable) else repr(float(value))
