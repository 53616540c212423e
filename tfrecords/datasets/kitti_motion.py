"""KITTI 2015 (scene flow and flow) and KITTI 2012 (flow)."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from tfrecords.datasets.reading import Files, first_folder, stems
from tfrecords.datasets.source import Source
from tfrecords.sample import Entry

VALIDATION = {4, 42, 46, 65, 92, 94, 98, 106, 115, 119, 121, 124, 146, 173, 174, 181, 184, 186, 190, 193}
_ONLY_IN_2012 = ("disp_occ", "disp_noc", "disp_refl_occ", "image_1", "colored_1")


def entries(source: Source) -> Iterator[Entry]:
    """The root is one download, or a folder that holds both years' downloads."""
    direct = [base for base in (source.root / "training", source.root / "testing", source.root) if _left(base).is_dir()]
    nested = [base for part in ("training", "testing") for base in sorted(source.root.glob(f"*/{part}"))]
    for base in direct or [base for base in nested if _left(base).is_dir()]:
        is_2015 = _left(base).name == "image_2" and not any((base / name).is_dir() for name in _ONLY_IN_2012)
        if is_2015 or source.task == "optical_flow":
            prefix = "" if direct else f"{base.parent.name}/"
            yield from _download(base, prefix, is_2015, source)


def _left(base: Path) -> Path:
    """KITTI 2012's multi-view extension has an image_2 too, so its own folders come first."""
    return first_folder(base / "colored_0", base / "image_0", base / "image_2")


def _download(base: Path, prefix: str, is_2015: bool, source: Source) -> Iterator[Entry]:
    left, testing = _left(base), base.name == "testing"
    for stem in stems(left, base / "flow_occ", pattern="[0-9]" * 6 + "_10.png"):
        now, later = f"{stem}.png", f"{stem[:6]}_11.png"
        truth, frames = [base / "flow_occ" / now], [left / later]
        if source.task == "scene_flow":
            truth += [base / "disp_occ_0" / now, base / "disp_occ_1" / now]
            frames += [base / "image_3" / now, base / "image_3" / later]
        split = "test" if testing else "val" if is_2015 and int(stem[:6]) in VALIDATION else "train"
        files = Files(left / now, () if testing else tuple(truth), frames=tuple(frames))
        entry = files.entry(f"{prefix}{'testing/' if testing else ''}{stem}", split, source)
        yield entry if is_2015 else replace(entry, flat_submission=True)
