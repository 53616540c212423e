"""HD1K."""

from collections.abc import Iterator

from tfrecords.datasets.reading import Files, stems
from tfrecords.datasets.source import Source
from tfrecords.sample import Entry

VALIDATION = {0, 5, 15, 16, 18, 19, 27, 31}


def entries(source: Source) -> Iterator[Entry]:
    frames, flows = source.root / "hd1k_input/image_2", source.root / "hd1k_flow_gt/flow_occ"
    names = stems(frames, flows, pattern="[0-9]" * 6 + "_" + "[0-9]" * 4 + ".png")
    last = {name[:6]: name for name in names}
    for name in names:
        sequence, frame = name.split("_")
        if name != last[sequence]:  # it has no next frame to match with
            files = Files(
                frames / f"{name}.png",
                (flows / f"{name}.png",),
                frames=(frames / f"{sequence}_{int(frame) + 1:04}.png",),
            )
            yield files.entry(name, "val" if int(sequence) in VALIDATION else "train", source)
