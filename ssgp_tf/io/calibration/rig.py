"""One frame's camera and the pose of its range sensor, from whatever states them, for Python and the shell alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ssgp_tf.defaults import MILLIMETRES
from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import azure_kinect, document, extrinsics, intrinsics, kitti
from ssgp_tf.io.calibration.kitti import Calibration
from ssgp_tf.io.calibration.view import Hints, Intrinsics
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import check_same_size, is_coarser


@dataclass(frozen=True)
class Rig:
    """`intrinsics`, `extrinsics` and `depth_intrinsics` are each a file or numbers; `kitti` names KITTI's files."""

    intrinsics: str | None = None
    extrinsics: str | None = None
    invert: bool = False
    kitti: tuple[Path, ...] = ()
    hints: Hints = field(default_factory=Hints)
    extrinsics_into: str | None = None
    depth_intrinsics: str | None = None
    # What a recording states itself, as a bag does. The fields above override it.
    own_view: Intrinsics | None = None
    own_pose: np.ndarray | None = None
    own_depth_view: Intrinsics | None = None

    @property
    def has_pose(self) -> bool:
        return bool(self.extrinsics or self.kitti) or self.own_pose is not None or bool(self._kinect())

    @property
    def has_depth_camera(self) -> bool:
        return bool(self.depth_intrinsics or self.own_depth_view)

    @property
    def depth_scale(self) -> float | None:
        """That which the calibration implies."""
        return MILLIMETRES if self._kinect() else None

    @property
    def has_camera(self) -> bool:
        return bool(self.intrinsics or self.kitti or self.own_view)

    @property
    def name(self) -> str:
        return self.intrinsics or ", ".join(map(str, self.kitti)) or "the recording's camera"

    def files(self, cloud: Path | None = None) -> list[Path]:
        """All that may be read for this rig, and for a `cloud` beside which KITTI keeps its calibration."""
        named = [document.split_source(x)[0] for x in (self.intrinsics, self.extrinsics, self.depth_intrinsics) if x]
        named += [path.with_name(kitti.CAMERAS_FILE) for path in named if path.name]
        near = kitti.find_calibration(cloud) if cloud and not self.has_pose else []
        return [file for path in (*named, *self.kitti, *near) for file in kitti.files_of(path)]

    def as_rectified(self) -> "Rig":
        return replace(self, hints=replace(self.hints, rectified=True))

    def view(self, shape: tuple[int, ...]) -> Intrinsics:
        """The camera of an image of `shape`."""
        if kinect := self._kinect():
            view = kinect.colour(shape)
        elif self.intrinsics:
            view = intrinsics.read_view(self.intrinsics, self.hints)
        elif self.kitti or not self.own_view:
            view = intrinsics.kitti_view(Calibration(self.kitti), self.hints.camera)
        else:
            view = self.own_view
        if view.serves_any_size and view.shape and (is_coarser(shape, view.shape) or is_coarser(view.shape, shape)):
            return replace(view, camera=view.camera.resized(view.shape, shape), shape=shape[:2])
        if view.shape:
            check_same_size(self.name, view.shape, "the image", shape)
        elif not (0 <= view.camera.cx < shape[1] and 0 <= view.camera.cy < shape[0]):
            raise InputError(
                f"{self.name}: its principal point lies outside the {shape[1]}x{shape[0]} image, so it is for another "
                "size; if the image is such a crop, give a file that states its width and height too"
            )
        return view

    def depth_view(self, own: tuple[int, ...], image_shape: tuple[int, ...]) -> Intrinsics | None:
        """The camera of a depth map of its `own` shape, if that is not aligned to the image."""
        if kinect := self._kinect():
            return None if own == image_shape[:2] else kinect.depth(own)
        if not self.depth_intrinsics:
            return self.own_depth_view
        return intrinsics.read_view(self.depth_intrinsics, replace(self.hints, rectified=False))

    def resolve(self, cloud: Path, shape: tuple[int, ...]) -> tuple[Camera, np.ndarray]:
        """The camera, and the pose that maps `cloud` into it."""
        if not self.extrinsics and (self.kitti or not self.has_pose):
            calibration, index = Calibration(self.kitti or self.kitti_near(cloud)), self.hints.camera
            _check_kitti_size(calibration, index, shape)
            return intrinsics.kitti_view(calibration, index).camera, calibration.pose(index)
        if not self.has_camera:
            raise InputError(f"{cloud}: a 3-D cloud needs the camera too; give --intrinsics")
        view, into = (
            self.view(shape),
            self.extrinsics_into or (self.extrinsics and extrinsics.stated_end(self.extrinsics)),
        )
        pose, rectifier = self.stated_pose()
        pose = np.linalg.inv(pose) if self.invert else pose
        if rectifier:
            _check_kitti_size(rectifier, self.hints.camera, shape)
            return view.camera, pose
        if self._kitti_cameras() and not into:
            if self.extrinsics != document.IDENTITY and view.from_first is not None:
                raise InputError(f"{self.name}: describes camera {self.hints.camera} of a rig; add {view.CHOICE}")
            into = "own"
        return view.camera, view.mounting(into, self.name) @ pose

    def stated_pose(self) -> tuple[np.ndarray, Calibration | None]:
        """The pose as it is stated; and KITTI's calibration, if that has led it into the rectified camera already."""
        if (kinect := self._kinect()) and self.extrinsics in (None, self.intrinsics):
            return kinect.pose(), None
        if not self.extrinsics:
            if self.own_pose is None:
                raise InputError(f"{self.name}: states no pose of the range sensor; give --extrinsics")
            return self.own_pose, None
        calibration = kitti.calibration_in(self.extrinsics)
        if not calibration and not self.extrinsics_into and kitti.is_scanner_file(self.extrinsics):
            calibration = kitti.with_cameras(Path(self.extrinsics), self._kitti_cameras())
        if calibration:
            return calibration.pose(self.hints.camera), calibration
        return extrinsics.pose_from(self.extrinsics, self.hints), None

    def kitti_near(self, cloud: Path) -> tuple[Path, ...]:
        """KITTI's calibration, where its downloads keep it. Without any, the error says what is lacking."""
        if found := kitti.find_calibration(cloud):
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

    def _kinect(self) -> azure_kinect.Kinect | None:
        return azure_kinect.calibration_in(self.intrinsics) if self.intrinsics else None

    def _kitti_cameras(self) -> tuple[Path, ...]:
        if not self.intrinsics:
            return self.kitti
        return (Path(self.intrinsics),) if kitti.calibration_in(self.intrinsics) else ()


def read_camera(
    source: str | Path,
    *,
    rectified: bool = False,
    lens: str | None = None,
    camera: int = 2,
    ignore_keys: Sequence[str] = (),
    extrinsics_into: str | None = None,
) -> Camera:
    """Read a camera from a file, from `FILE#KEY` if that holds several, or from the text "fx,fy,cx,cy[,k1,...]".

    `rectified` says that the images are free of distortion already. `project_points` then applies the file's rectifying
    rotation and offset; for the second camera of a pair, `extrinsics_into` says whether its pose ends in the "first"
    camera or in this one ("own"). `lens` is "radial" or "fisheye", for a file that does not say. `camera` picks one of
    a KITTI file. A number beside the camera that is not understood is an error, unless its key is among `ignore_keys`.
    """
    view = intrinsics.read_view(source, Hints(rectified, lens, camera=camera, ignore_keys=tuple(ignore_keys)))
    into = extrinsics_into or ("own" if kitti.calibration_in(source) else None)  # read_pose leads KITTI's poses there
    mounting = view.mounting(into, str(source))
    return view.camera if np.array_equal(mounting, np.eye(4)) else replace(view.camera, mounting=tuple(mounting.flat))


def read_pose(
    source: str | Path,
    *,
    quaternion: str | None = None,
    camera: int = 2,
    matrix_order: str | None = None,
    left_handed: bool = False,
    ignore_keys: Sequence[str] = (),
    intrinsics: str | Path | None = None,
) -> np.ndarray:
    """Read a 4x4 pose from a file, from `FILE#KEY` if that holds several, from numbers as text, or "identity".

    For a file that does not say, `quaternion` is "xyzw" or "wxyz", and `matrix_order` is "rows" or "columns".
    `left_handed` allows a matrix that mirrors. A number beside the pose that is not understood is an error, unless its
    key is among `ignore_keys`. KITTI's pose of the scanner is led into the rectified `camera`, by the cameras' file
    that lies beside it or is named as `intrinsics`.
    """
    hints = Hints(False, None, quaternion, matrix_order, left_handed, camera, tuple(ignore_keys))
    return Rig(str(intrinsics) if intrinsics else None, str(source), hints=hints).stated_pose()[0]


def _check_kitti_size(calibration: kitti.Calibration, index: int, shape: tuple[int, ...]) -> None:
    if expected := calibration.image_shape(index):
        check_same_size(calibration.name, expected, "the image", shape)
