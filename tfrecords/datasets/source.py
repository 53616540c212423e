"""What a data set module is given."""

from dataclasses import dataclass
from pathlib import Path

from ssgp_tf.io.limits import MAX_MEGAPIXELS


@dataclass(frozen=True)
class Source:
    """Where the files are and how to read them; the flags of tfrecords.build explain each field."""

    task: str
    root: Path = Path()
    raw_root: Path | None = None
    matches: Path | None = None
    depth_scale: float = 256.0
    val_fraction: float = 0.1
    max_megapixels: float = MAX_MEGAPIXELS
    count: int = 1000
    size: tuple[int, int] = (256, 512)
    seed: int = 0
    hard: bool = False
