"""A camera: its pinhole and its lens. Axes: x right, y down, z forward; pixel centres are whole numbers."""

import functools
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from ssgp_tf.errors import InputError

_COEFFICIENTS = (4, 5, 8, 12, 14)  # the lengths that OpenCV's radial-tangential models have
_POINTS_AT_ONCE = 100_000  # OpenCV returns derivatives too, 300 bytes a point
_ANGLES = np.linspace(0, np.radians(89.9), 9000)  # off the axis
_UNTIL_EXACT = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-6)


@dataclass(frozen=True)
class Camera:
    """`distortion` is OpenCV's k1, k2, p1, p2[, k3, ...]; or with `fisheye`, its equidistant k1 to k4."""

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    fisheye: bool = False
    skew: float = 0.0
    # The 16 numbers of the pose from a calibration's own frame into its rectified image's; `project_points` applies it.
    mounting: tuple[float, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "distortion", tuple(map(float, np.ravel(self.distortion))))
        if not np.isfinite([*self.matrix.ravel(), *self.distortion]).all() or min(self.fx, self.fy) <= 0:
            raise InputError("a camera needs finite numbers, and positive focal lengths")
        if len(self.distortion) not in (0, *((4,) if self.fisheye else _COEFFICIENTS)):
            rule = "a fisheye lens has 4" if self.fisheye else "a lens has 4, 5, 8, 12 or 14"
            raise InputError(f"{rule} distortion coefficients; found {len(self.distortion)}")

    @property
    def matrix(self) -> np.ndarray:
        return np.array([[self.fx, self.skew, self.cx], [0, self.fy, self.cy], [0, 0, 1]], float)

    @property
    def lens(self) -> str:
        return "fisheye" if self.fisheye else "radial-tangential" if any(self.distortion) else "pinhole"

    def describe(self) -> str:
        pinhole = f"fx {self.fx:.7g}, fy {self.fy:.7g}, cx {self.cx:.7g}, cy {self.cy:.7g}"
        skew = f", skew {self.skew:.4g}" if self.skew else ""
        lens = f", {self.lens} distortion ({', '.join(f'{k:.6g}' for k in self.distortion)})"
        return f"camera: {pinhole}{skew}{'' if self.lens == 'pinhole' else lens}"

    def resized(self, shape: tuple[int, ...], new_shape: tuple[int, ...]) -> "Camera":
        """The camera of the same view, when its image of `shape` is resized."""
        x, y = new_shape[1] / shape[1], new_shape[0] / shape[0]
        cx, cy = (self.cx + 0.5) * x - 0.5, (self.cy + 0.5) * y - 0.5
        return replace(self, fx=self.fx * x, fy=self.fy * y, cx=cx, cy=cy, skew=self.skew * x)

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """[N,3] -> pixels [N,2]. NaN behind the camera, and where the lens's formula would fold a point back in."""
        with np.errstate(all="ignore"):
            depth = np.where(xyz[:, 2] > 0, xyz[:, 2], np.nan)
            x, y = xyz[:, 0] / depth, xyz[:, 1] / depth
            if self.lens != "pinhole":
                seen, flat = np.hypot(x, y) <= _widest_radius(self), np.full((len(x), 2), np.nan)
                flat[seen] = self._distort(np.column_stack([x[seen], y[seen]]))
                x, y = flat.T
            return np.array([self.fx * x + self.skew * y + self.cx, self.fy * y + self.cy], float).T

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """[N,2] -> the points [N,3] at a depth of 1; NaN for a pixel that the lens's formula never reaches."""
        flat = (pixels - (self.cx, self.cy)) @ np.linalg.inv(self.matrix[:2, :2]).T
        if self.lens != "pinhole" and len(flat):
            arguments = np.ascontiguousarray(flat[:, None]), np.eye(3), self._coefficients()
            if self.fisheye:
                flat = cv2.fisheye.undistortPoints(*arguments, criteria=_UNTIL_EXACT)[:, 0]
            else:  # OpenCV 5 has merged the two functions
                undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
                flat = undistort(*arguments, R=None, P=None, criteria=_UNTIL_EXACT).reshape(-1, 2)  # type: ignore[arg-type, misc, unused-ignore]
        rays = np.column_stack([flat, np.ones(len(flat))])
        if self.lens != "pinhole":
            rays[~(np.abs(self.project(rays) - pixels).max(1, initial=0) < 0.5)] = np.nan
        return rays

    def pixel_rays(self, shape: tuple[int, ...]) -> np.ndarray:
        """The rays of all pixels, [H,W,3]. The array is shared, and must not be changed."""
        return _pixel_rays(self, shape[0], shape[1])

    def _coefficients(self) -> np.ndarray:
        return np.array(self.distortion or (0.0,) * 4)

    def _distort(self, flat: np.ndarray) -> np.ndarray:
        if self.lens == "pinhole" or not len(flat):
            return flat
        if self.fisheye:
            return cv2.fisheye.distortPoints(np.ascontiguousarray(flat[:, None]), np.eye(3), self._coefficients())[:, 0]
        rays, still = np.column_stack([flat, np.ones(len(flat))]), np.zeros(3)
        parts = np.array_split(rays, 1 + len(rays) // _POINTS_AT_ONCE)
        return np.vstack(
            [cv2.projectPoints(x, still, still, np.eye(3), self._coefficients())[0].reshape(-1, 2) for x in parts]
        )


@functools.lru_cache(maxsize=16)
def _widest_radius(camera: Camera) -> float:
    """At a depth of 1: up to here, in every direction, a wider ray lands farther out."""
    if camera.lens == "pinhole":
        return np.inf
    radii, turns = np.tan(_ANGLES), np.arange(8) * np.pi / 4
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    landed = camera._distort((radii[:, None, None] * directions).reshape(-1, 2)).reshape(len(radii), -1, 2)
    growing = (np.diff((landed * directions).sum(-1), axis=0) > 0).all(1)
    return np.inf if growing.all() else float(radii[growing.argmin()])


@functools.lru_cache(maxsize=1)  # the frames of a recording ask for the same again and again
def _pixel_rays(camera: Camera, height: int, width: int) -> np.ndarray:
    pixels = np.indices((height, width), float)[::-1].reshape(2, -1).T
    return camera.rays(pixels).reshape(height, width, 3)
