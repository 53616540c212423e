"""The user's own choice of a data set's validation samples."""

import fnmatch
from dataclasses import replace
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.listing import natural
from ssgp_tf.text import read_lines
from tfrecords.sample import Entry


def by_names(entries: list[Entry], choice: str) -> list[Entry]:
    """`choice` is names or patterns with commas between, or a file with one a line. The rest is trained on."""
    words = read_lines(Path(choice)) if Path(choice).is_file() else choice.split(",")
    names, chosen = [entry.name for entry in entries if entry.split != "test"], set[str]()
    for word in (word.strip() for word in words if word.strip() and not word.startswith("#")):
        if not (found := {name for name in names if _matches(name, word)}):
            raise InputError(f"--validation: no sample is named like {word!r}; their names are like {names[0]!r}")
        chosen |= found
    return _with_validation(entries, chosen)


def by_fraction(entries: list[Entry], fraction: float) -> list[Entry]:
    """The last samples in the order of their names, so that neighbouring frames stay together."""
    names = sorted((entry.name for entry in entries if entry.split != "test"), key=lambda name: natural(_scene(name)))
    count = min(max(round(fraction * len(names)), 1), len(names) - (fraction < 1)) if fraction else 0
    return _with_validation(entries, set(names[len(names) - count :]))


def if_absent(entries: list[Entry], fraction: float) -> list[Entry]:
    """Hold samples out where none of a data set's own validation samples is there, as in a part of a download."""
    if any(entry.split == "val" and all(map(Path.is_file, entry.files)) for entry in entries):
        return entries
    complete = [entry for entry in entries if all(map(Path.is_file, entry.files))]
    return _with_validation(entries, {entry.name for entry in by_fraction(complete, fraction) if entry.split == "val"})


def _scene(name: str) -> str:
    """Without the rendering, so that a scene's clean and final frames are not parted."""
    first, _, rest = name.partition("/")
    return rest if first in ("clean", "final", "frames_cleanpass", "frames_finalpass") else name


def _matches(name: str, word: str) -> bool:
    """The whole name, one of its folders, or a KITTI scene's number."""
    parts = [name, *name.split("/")]
    number = parts[-1].removesuffix("_10")
    is_scene = word.isdecimal() and number.isdecimal() and int(word) == int(number)
    return is_scene or name.startswith(f"{word}/") or any(fnmatch.fnmatchcase(part, word) for part in parts)


def _with_validation(entries: list[Entry], chosen: set[str]) -> list[Entry]:
    return [e if e.split == "test" else replace(e, split="val" if e.name in chosen else "train") for e in entries]
