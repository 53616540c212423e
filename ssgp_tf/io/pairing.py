"""Pairing the files of several folders by name, never by order."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

Folders = dict[str, tuple[Path, Collection[str]]]  # by role: a folder, and the suffixes that count

# In KITTI's depth selection, each name holds the name of its own folder.
_KITTI_ROLE = re.compile(r"(?<=_sync)_(image|velodyne_raw|groundtruth_depth)(?=_\d+_image_0\d$)")


def list_files(folder: Path, pattern: str = "*") -> list[Path]:
    """Hidden files, such as the `._` twins that macOS leaves, are no data."""
    return sorted(path for path in folder.glob(pattern) if path.is_file() and not path.name.startswith("."))


def by_name(folder: Path, suffixes: Collection[str]) -> dict[str, list[Path]]:
    """Files with one of `suffixes`, by their path in `folder` less the suffix. Two of a name are a clash."""
    found = defaultdict(list)
    for path in list_files(folder, "**/*"):
        relative = path.relative_to(folder)
        relative = relative.with_suffix("") if relative.suffix.lower() == ".gz" else relative
        if relative.suffix.lower() in suffixes and not any(part.startswith(".") for part in relative.parts):
            name = unicodedata.normalize("NFC", relative.with_suffix("").as_posix())
            found[_KITTI_ROLE.sub("", name)].append(path)
    return dict(found)


def pair_by_name(folders: Folders, task: str) -> dict[str, dict[str, list[Path]]]:
    """For every name in any folder, each role's files of that name."""
    found = {role: by_name(folder, suffixes) for role, (folder, suffixes) in folders.items()}
    names = set().union(*found.values())
    if task == "scene_flow":  # the disparities that lie beside a flow PNG are part of it
        names -= {f"{name}_disp_{time}" for name in names for time in (0, 1)}
    return {name: {role: files.get(name, []) for role, files in found.items()} for name in sorted(names)}
