"""What a data set module is given."""

from dataclasses import dataclass, field
from pathlib import Path

from ssgp_tf.defaults import KITTI_SCALE, MAX_MEGAPIXELS
from ssgp_tf.recordings.options import Inputs


@dataclass(frozen=True)
class Source:
    """Where the files are and how to read them; the flags of tfrecords.build explain each field."""

    task: str
    root: Path = Path()
    raw_root: Path | None = None
    matches: Path | None = None
    depth_scale: float = KITTI_SCALE
    val_fraction: float = 0.1
    max_megapixels: float = MAX_MEGAPIXELS
    count: int = 1000
    size: tuple[int, int] = (256, 512)
    seed: int = 0
    hard: bool = False
    scene_set: int = 1
    passes: str = "both"
    matcher: str = "careful"
    max_motion: float = 1000.0
    skip_unused: bool = True  # whether FlyingThings3D's list of unusable frames counts
    has_depth_scale: bool = False  # whether the user gave `depth_scale`
    # Only for a recording:
    inputs: Inputs = field(default_factory=Inputs)
    one_camera: bool = False
    output: Path = Path()  # its frames are kept there while they are labelled

    @property
    def stated_depth_scale(self) -> float | None:
        """Only pictures have a default scale, so only one that is given counts for arrays of integers too."""
        return self.depth_scale if self.has_depth_scale or self.depth_scale != KITTI_SCALE else None

    @property
    def pass_names(self) -> tuple[str, ...]:
        return ("clean", "final") if self.passes == "both" else (self.passes,)
