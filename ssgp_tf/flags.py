"""Command lines and flag files to typed options, for every command."""

import itertools
import sys
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, TypeVar

from absl import flags

from ssgp_tf import console
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.options import Declared, Options, switch
from ssgp_tf.paths import user_path
from ssgp_tf.text import read_lines

_Options = TypeVar("_Options", bound=Options)


@dataclass
class Flags:
    """A parsed command line. The last value of a flag holds."""

    values: dict[str, Any] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)  # last set on the command line, or in a file of the user's own
    shipped: dict[str, Any] = field(default_factory=dict)  # what shipped flag files set, even if it was overridden
    shipped_files: set[str] = field(default_factory=set)  # those that the user named
    files: list[Path] = field(default_factory=list)  # all flag files that were read

    def options(self, kind: type[_Options], **defaults: Any) -> _Options:
        return kind.among(defaults | self.values)


class Command(NamedTuple):
    usage: str
    kinds: Sequence[type[Options]]
    shipped: Path | None = None  # the folder of the flag files that may be named without it
    retired: Sequence[str] = ()  # flags that only stored files still name
    without: Sequence[str] = ()  # those of the kinds' options that this command does not have

    def run(self, main: Callable[[Flags], int | None], arguments: Sequence[str] | None = None) -> NoReturn:
        arguments = sys.argv[1:] if arguments is None else arguments
        if asked := {"-h", "-help", "--help", "--helpfull"} & set(arguments):
            print(self.help("--helpfull" in asked))
            sys.exit(0)
        console.run(lambda: main(self.parse(arguments)))

    def parse(self, arguments: Sequence[str]) -> Flags:
        parsed = Flags()
        for file, group in itertools.groupby(self._expand(arguments, (), parsed.files), key=lambda pair: pair[1]):
            found = self._values([argument for argument, _ in group])
            parsed.values |= {
                k: [*parsed.values.get(k, ()), *v] if isinstance(v, list) else v for k, v in found.items()
            }
            parsed.given = parsed.given - found.keys() if file else parsed.given | found.keys()
            if file:
                parsed.shipped |= found
                parsed.shipped_files.add(file.name)
        for kind in self.kinds:
            kind.parsed(parsed.values)  # a bad value is reported before anything heavy is imported
        return parsed

    def help(self, is_full: bool = False) -> str:
        """Groups and flags come in the order of their declaration."""
        groups: dict[str, list[str]] = {}
        declared = self._declared()
        for name, (group, text, parse, choices), default in declared:
            if is_full or not group.is_research:
                listed = f"<{'|'.join(filter(None, map(str, choices)))}>: " if choices else ""
                usual = f" Default: {default}." if default and "Default" not in text else ""
                wrapped = textwrap.wrap(
                    f"{listed}{text}{usual}", 110, initial_indent=" " * 6, subsequent_indent=" " * 6
                )
                groups.setdefault(group.title, []).extend([f"  --{'[no]' if parse is switch else ''}{name}", *wrapped])
        parts = [self.usage.strip(), *("\n".join([f"{title}:", *lines]) for title, lines in groups.items())]
        if not is_full and any(each.group.is_research for _, each, _ in declared):
            parts.append("--helpfull lists the flags for research too.")
        return "\n\n".join(parts)

    def _declared(self) -> list[tuple[str, Declared, Any]]:
        """Each option's name, declaration and default."""
        every = ((name, each, getattr(kind, name)) for kind in self.kinds for name, each in kind.declared().items())
        return [option for option in every if option[0] not in self.without]

    def _values(self, arguments: list[str]) -> dict[str, Any]:
        values = flags.FlagValues()
        for name, each, default in self._declared():
            define: Any = flags.DEFINE_multi_string if default == () else flags.DEFINE_string
            (flags.DEFINE_bool if each.parse is switch else define)(name, None, each.help, flag_values=values)
        try:
            extra = values(["", *arguments])[1:]
        except flags.Error as error:
            raise InputError(first_line(error)) from None
        if extra:
            raise InputError(f"unexpected argument {extra[0]!r}; flags are written as --name=value")
        return {name: values[name].value for name in values if values[name].present}

    def _expand(
        self, arguments: Sequence[str], parents: tuple[Path, ...], read: list[Path]
    ) -> list[tuple[str, Path | None]]:
        """Inline flag files. absl's own reader knows neither shipped names nor byte-order marks."""
        expanded, rest = [], iter(arguments)
        origin = next((path for path in parents if self.shipped and self.shipped.resolve() in path.parents), None)
        for argument in rest:
            key, equals, value = argument.partition("=")
            if key in ("--flagfile", "-flagfile"):
                read.append(path := self._locate(user_path(value if equals else next(rest, "")), parents))
                expanded += self._expand(_read_flags(path), (*parents, path.resolve()), read)
            elif not parents or key.lstrip("-") not in self.retired:
                expanded.append((argument, origin))
        return expanded

    def _locate(self, name: Path, parents: tuple[Path, ...]) -> Path:
        folders = [parents[-1].parent] if parents else []
        folders += [Path(), *([self.shipped] if self.shipped and len(name.parts) == 1 else [])]
        found = [folder / name for folder in folders if (folder / name).is_file()]
        for path in found:
            if path.resolve() not in parents:
                return path
        if found:
            raise InputError(f"{name}: flag file includes itself")
        known = f"; shipped: {', '.join(sorted(p.name for p in self.shipped.glob('*.flags')))}" if self.shipped else ""
        raise InputError(f"{name}: no such flag file{known}")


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
