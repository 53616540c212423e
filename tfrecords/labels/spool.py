"""Frames of a recording kept on disk with their poses, so that workers can take them in any order.

A bag or a video can only be read from its start, and odometry needs the frames in order.
"""

from dataclasses import asdict, dataclass
from pathlib import Path

import cv2
import numpy as np

from ssgp_tf import atomic
from ssgp_tf.io.guard import decoding
from ssgp_tf.recordings.frames import Stereo
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.scan import Scan


@dataclass(frozen=True)
class Spooled:
    image: np.ndarray
    depth: np.ndarray  # [H,W] as a model gets it; 0 where nothing is measured
    scan: Scan | None  # None for a depth camera that needs no other frame's points
    right: np.ndarray | None = None
    stereo: Stereo | None = None

    def save(self, path: Path) -> None:
        arrays = {"image": _png(self.image), "depth": self.depth}
        if scan := self.scan:
            arrays |= {"xyz": scan.xyz.astype(np.float32), "to_camera": scan.to_camera}
            arrays |= {f"camera_{name}": np.asarray(value) for name, value in asdict(scan.camera).items()}
            arrays |= {} if scan.times is None else {"times": scan.times.astype(np.float32)}
        if self.right is not None and self.stereo:
            arrays |= {"right": _png(self.right), "stereo": np.array(self.stereo[1:])}
        with atomic.replacing(path) as temporary:
            np.savez(temporary, **arrays)  # type: ignore[arg-type, unused-ignore]

    @classmethod
    def load(cls, path: Path) -> "Spooled":
        with decoding(path, "frame"), np.load(path) as stored:
            image, right = (
                cv2.imdecode(stored[key], cv2.IMREAD_COLOR) if key in stored else None for key in ("image", "right")
            )
            assert image is not None
            if "xyz" not in stored:
                return cls(image, stored["depth"], None)
            camera = Camera(
                **{key.removeprefix("camera_"): stored[key].tolist() for key in stored if key.startswith("camera_")}
            )
            scan = Scan(stored["xyz"], camera, stored["to_camera"], stored.get("times"))
            stereo = Stereo(camera, *stored["stereo"].tolist()) if "stereo" in stored else None
            return cls(image, stored["depth"], scan, right, stereo)


def _png(image: np.ndarray) -> np.ndarray:
    return cv2.imencode(".png", image)[1]
