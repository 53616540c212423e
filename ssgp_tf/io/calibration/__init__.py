"""Calibration files, and what the flags together say about one frame's camera and pose."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import document, extrinsics, intrinsics, kitti
from ssgp_tf.io.calibration.view import Hints, View
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import check_same_size


@dataclass(frozen=True)
class Rig:
    """The flags of `ssgp interpolate` on calibration; `kitti` is --calib."""

    intrinsics: str | None = None
    extrinsics: str | None = None
    invert: bool = False
    kitti: tuple[Path, ...] = ()
    hints: Hints = field(default_factory=Hints)
    extrinsics_into: str | None = None
    depth_intrinsics: str | None = None
    # What a recording states itself, as a bag does. The flags override it.
    own_view: View | None = None
    own_pose: np.ndarray | None = None
    own_depth_view: View | None = None

    @property
    def has_pose(self) -> bool:
        return bool(self.extrinsics or self.kitti) or self.own_pose is not None

    @property
    def has_camera(self) -> bool:
        return bool(self.intrinsics or self.kitti or self.own_view)

    def as_rectified(self) -> "Rig":
        return replace(self, hints=replace(self.hints, rectified=True))

    def view(self, shape: tuple[int, ...]) -> View:
        """The camera of an image of `shape`: from --intrinsics, from --calib, or else the recording's own."""
        if self.intrinsics:
            view = intrinsics.read_view(self.intrinsics, self.hints)
        elif self.kitti or not self.own_view:
            view = intrinsics.kitti_view(kitti.Calibration(self.kitti), self.hints.camera)
        else:
            view = self.own_view
        if view.shape:
            name = self.intrinsics or ", ".join(map(str, self.kitti)) or "the recording's camera"
            check_same_size(name, view.shape, "the image", shape)
        elif not (view.doubt or (0 <= view.camera.cx < shape[1] and 0 <= view.camera.cy < shape[0])):
            doubt = f"its principal point lies outside the {shape[1]}x{shape[0]} image; it may be for another size"
            return replace(view, doubt=f"{self.intrinsics or 'the calibration'}: {doubt}")
        return view

    def depth_view(self) -> View | None:
        """The depth camera, if it is not aligned to the colour one."""
        if not self.depth_intrinsics:
            return self.own_depth_view
        return intrinsics.read_view(self.depth_intrinsics, replace(self.hints, rectified=False))

    def resolve(self, cloud: Path, shape: tuple[int, ...]) -> tuple[Camera, np.ndarray, str | None]:
        """The camera, the pose that maps `cloud` into it, and any doubt about them."""
        if not self.extrinsics and (self.kitti or self.own_pose is None):
            calibration, index = kitti.Calibration(self.kitti or self.kitti_near(cloud)), self.hints.camera
            _check_kitti_size(calibration, index, shape)
            return intrinsics.kitti_view(calibration, index).camera, calibration.pose(index), None
        if not self.has_camera:
            raise InputError(f"{cloud}: a 3-D cloud needs the camera too; give --intrinsics")
        view = self.view(shape)
        pose = extrinsics.pose_from(self.extrinsics, self.hints) if self.extrinsics else self.own_pose
        assert pose is not None
        into_view, doubt = self._into_view(view, shape)
        return view.camera, into_view @ (np.linalg.inv(pose) if self.invert else pose), view.doubt or doubt

    def _into_view(self, view: View, shape: tuple[int, ...]) -> tuple[np.ndarray, str | None]:
        """From where the pose ends to the frame of the image. For a second camera, a pose may end in either of two."""
        if view.from_first is None or (self.extrinsics and kitti.calibration_in(self.extrinsics)):
            return view.turn, None
        choice = "--extrinsics_into=first if the pose maps into the rig's first camera, or =own if into this one"
        into, name = self.extrinsics_into, self.intrinsics or ", ".join(map(str, self.kitti)) or "the recording"
        calibration = (
            kitti.calibration_in(self.intrinsics) if self.intrinsics else self.kitti and kitti.Calibration(self.kitti)
        )
        if calibration and not into:
            if not kitti.is_scanner_file(self.extrinsics or ""):
                return view.turn, f"{name}: the pose is taken to map into camera {self.hints.camera}; add {choice}"
            _check_kitti_size(calibration, self.hints.camera, shape)
        elif not into and not (np.allclose(view.turn, np.eye(4)) and np.allclose(view.from_first[:3, :3], np.eye(3))):
            raise InputError(f"{name}: describes the second camera of a rectified pair; add {choice}")
        return view.turn if into == "own" else view.from_first, None

    def kitti_near(self, cloud: Path) -> tuple[Path, ...]:
        """KITTI's calibration, where its downloads keep it. Without any, the error says which flags are lacking."""
        if cloud.suffix.lower() == ".bin" and (found := kitti.find_calibration(cloud)):
            return tuple(found)
        if self.has_camera:
            raise InputError(
                f"{cloud}: {'another camera' if self.depth_intrinsics else 'a 3-D cloud'} needs the pose that maps it "
                f"into the camera; give --extrinsics, or --extrinsics={document.IDENTITY} if it is in the camera's "
                "frame"
            )
        raise InputError(
            f"{cloud}: a 3-D cloud needs calibration; give --intrinsics and --extrinsics, or KITTI's --calib"
        )


def _check_kitti_size(calibration: kitti.Calibration, index: int, shape: tuple[int, ...]) -> None:
    if expected := calibration.image_shape(index):
        check_same_size(calibration.name, expected, "the image", shape)
