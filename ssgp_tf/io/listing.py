"""The files of a folder or a pattern, each under the name by which it pairs."""

import glob
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path

from ssgp_tf.paths import user_path

Named = dict[str, list[Path]]  # two files of one name are a clash

# In KITTI's depth selection, each name holds the name of its own folder.
_KITTI_ROLE = re.compile(r"(?<=_sync)_(image|velodyne_raw|groundtruth_depth)(?=_\d+_image_0\d$)")
_WILDCARD = r"\*\*/|[*?]|\[[^\]/]+\]"


def list_files(folder: Path, pattern: str = "*") -> list[Path]:
    """Hidden files, such as the `._` twins that macOS leaves, are no data."""
    return sorted(path for path in folder.glob(pattern) if path.is_file() and not path.name.startswith("."))


def is_pattern(path: Path) -> bool:
    return bool(re.search(_WILDCARD, path.as_posix())) and not os.path.exists(path)


def is_many(path: Path) -> bool:
    return os.path.isdir(path) or is_pattern(path)


def by_name(source: Path, suffixes: Collection[str]) -> Named:
    """Files with one of `suffixes`, by their path in a folder less the suffix, or by what the wildcards match."""
    found, is_folder = defaultdict(list), not is_pattern(source)
    pattern = source if is_folder else user_path(source)
    paths = list_files(source, "**/*") if is_folder else sorted(map(Path, glob.glob(str(pattern), recursive=True)))
    for path in filter(Path.is_file, paths):
        plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
        if plain.suffix.lower() in suffixes:
            name = plain.relative_to(source).with_suffix("").as_posix() if is_folder else _matched(pattern, path, plain)
            if not is_folder or not any(part.startswith(".") for part in name.split("/")):
                found[_KITTI_ROLE.sub("", unicodedata.normalize("NFC", name))].append(path)
    return dict(found)


def natural(name: str) -> tuple[list[str | Decimal], str]:
    """A sort key that puts 2 before 10, and 0.15 before 0.2. In 1.2.10, the points are no decimal points."""
    parts = re.split(r"((?<![\d])(?<!\d\.)\d+\.\d+(?!\.?\d)|\d+)", name, flags=re.ASCII)
    return [Decimal(part) if index % 2 else part.casefold() for index, part in enumerate(parts)], name


def _matched(pattern: Path, path: Path, plain: Path) -> str:
    """What the wildcards stand for, but for the file's suffix."""
    parts = re.split(f"((?:{_WILDCARD})+)", pattern.as_posix())

    def expression(wildcard: re.Match) -> str:
        return {"**/": "(?:.*/)?", "*": "[^/]*"}.get(wildcard[0], "[^/]")

    whole = "".join(f"({re.sub(_WILDCARD, expression, x)})" if i % 2 else re.escape(x) for i, x in enumerate(parts))
    match, name = re.fullmatch(whole, path.as_posix(), re.DOTALL | re.IGNORECASE), ""
    stem_end = len(plain.with_suffix("").as_posix())
    for index, before in enumerate(parts[:-1:2], 1):
        if match and (text := match.string[match.start(index) : min(match.end(index), stem_end)]):
            name += (("/" if "/" in before else "_") if name and not name.endswith("/") else "") + text
    return name.strip("/") or plain.stem
