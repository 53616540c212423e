"""What a data set module is given."""

from dataclasses import dataclass, field
from pathlib import Path

from ssgp_tf.defaults import MAX_MEGAPIXELS
from ssgp_tf.recordings.options import Inputs


@dataclass(frozen=True)
class Source:
    """Where the files are and how to read them; the flags of tfrecords.build explain each field."""

    task: str
    root: Path = Path()
    raw_root: Path | None = None
    matches: Path | None = None
    depth_scale: float | None = None
    val_fraction: float = 0.1
    max_megapixels: float = MAX_MEGAPIXELS
    count: int = 1000
    size: tuple[int, int] = (256, 512)
    seed: int = 0
    scene_set: int = 2
    passes: str = "both"
    matcher: str = "careful"
    max_motion: float = 1000.0
    # Only for a recording:
    inputs: Inputs = field(default_factory=Inputs)
    one_camera: bool = False
    output: Path = Path()  # its frames are kept there while they are labelled

    @property
    def pass_names(self) -> tuple[str, ...]:
        return ("clean", "final") if self.passes == "both" else (self.passes,)
