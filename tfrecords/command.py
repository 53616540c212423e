"""absl flag parsing for the `python -m` commands."""

import itertools
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from absl import flags

from ssgp_tf import console
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.io.text import read_lines

EARLIER = "v1"  # the folder of the first presets' flag files, which runs may still name


class Setting(NamedTuple):
    """One time that a flag was set."""

    value: Any
    shipped_file: Path | None  # the shipped flag file that the user named; None if the value is the user's own


def run(
    main: Callable[[flags.FlagValues], int | None], values: flags.FlagValues, usage: str, shipped: Path | None = None
) -> NoReturn:
    """Parse the command line into `values`, then run `main`. `shipped` holds named flag files."""
    if {"-h", "-help", "--help"} & set(sys.argv[1:]):
        print(usage.strip(), _help(values), sep="\n")
        sys.exit(0)
    console.run(lambda: main(parse(values, sys.argv[1:], shipped)))


def parse(values: flags.FlagValues, arguments: list[str], shipped: Path | None = None) -> flags.FlagValues:
    for file, group in itertools.groupby(_expand(arguments, shipped, ()), key=lambda pair: pair[1]):
        before = {name: values[name].present for name in values}
        try:
            extra = values(["", *(argument for argument, _ in group)])[1:]
        except flags.Error as error:
            raise InputError(first_line(error)) from None
        if extra:
            raise InputError(f"unexpected argument {extra[0]!r}; flags are written as --name=value")
        for name in (name for name in values if values[name].present > before[name]):
            history(values, name).append(Setting(values[name].value, file))
    values.mark_as_parsed()
    return values


def history(values: flags.FlagValues, name: str) -> list[Setting]:
    """Who set the flag to what, in order. The last one holds."""
    return vars(values[name]).setdefault("history", [])


def given_by_user(values: flags.FlagValues) -> set[str]:
    """The flags that were last set on the command line, or in a flag file of the user's own."""
    return {name for name in values if history(values, name) and not history(values, name)[-1].shipped_file}


def _help(values: flags.FlagValues) -> str:
    """Groups and flags come in the order of their definition, where absl would sort them by name."""
    lines = []
    for group, members in values.flags_by_module_dict().items():
        lines.append(f"\n{group}:")
        for flag in members:
            default = "" if flag.default in (None, "", []) else f" (default: {flag.default})"
            lines.append(f"  --{'[no]' * flag.boolean}{flag.name}")
            lines += textwrap.wrap(f"{flag.help}{default}", 110, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _expand(arguments: list[str], shipped: Path | None, parents: tuple[Path, ...]) -> list[tuple[str, Path | None]]:
    """Inline flag files. absl's own reader knows neither shipped names nor byte-order marks."""
    expanded, rest = [], iter(arguments)
    origin = next((path for path in parents if shipped and shipped.resolve() in path.parents), None)
    for argument in rest:
        key, equals, value = argument.partition("=")
        if key not in ("--flagfile", "-flagfile"):
            expanded.append((argument, origin))
            continue
        path = _locate(Path(value if equals else next(rest, "")).expanduser(), shipped, parents)
        expanded += _expand(_read_flags(path), shipped, (*parents, path.resolve()))
    return expanded


def _read_flags(path: Path) -> list[str]:
    lines = [line.strip() for line in read_lines(path)]
    lines = [line for line in lines if line and not line.startswith(("#", "//"))]
    if not lines:
        raise InputError(f"{path}: holds no flag")
    for line in lines:
        if not line.startswith("-"):
            raise InputError(f"{path}: {line[:40]!r} is no flag; write one --name=value a line")
        if any("\udc80" <= character <= "\udcff" for character in line):
            raise InputError(f"{path}: {line[:40]!r} is not UTF-8; save the file as UTF-8")
    return lines


def _locate(name: Path, shipped: Path | None, parents: tuple[Path, ...]) -> Path:
    folders = [parents[-1].parent] if parents else []
    folders += [Path(), *([shipped, shipped / EARLIER] if shipped and len(name.parts) == 1 else [])]
    found = [folder / name for folder in folders if (folder / name).is_file()]
    for path in found:
        if path.resolve() not in parents:
            return path
    if found:
        raise InputError(f"{name}: flag file includes itself")
    known = f"; shipped: {', '.join(sorted(p.name for p in shipped.glob('*.flags')))}" if shipped else ""
    raise InputError(f"{name}: no such flag file{known}")
