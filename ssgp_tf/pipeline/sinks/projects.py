"""A whole project for Gaussian splatting or nerfstudio: the images, their poses and depth, and points to start from."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ssgp_tf import atomic
from ssgp_tf.defaults import MILLIMETRES
from ssgp_tf.errors import InputError
from ssgp_tf.inference.trust import sky_pixels
from ssgp_tf.io import images, nerfstudio
from ssgp_tf.io.clouds import colmap_writing
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import PosedSink
from ssgp_tf.pipeline.world_map import WorldMap
from ssgp_tf.recordings.masks import read_mask
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import SATURATED
from ssgp_tf.sensors.undistortion import Pinhole, is_pinhole, pinhole_of

_MARK = ".written_by_ssgp"
_FARTHEST_START = 100  # times the typical depth; structure from motion leaves a few points near infinity
_STEPS = 1 << 16
_WIDEST_SCALES = 4  # Gaussian splatting ignores an image whose scale is five times off the median
_LEAST_MILLIMETRES = 256


class ProjectSink(PosedSink):
    is_folder = True
    whole_files: tuple[str, ...] = ()

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        if not (self.target / _MARK).exists() and (taken := next(filter(Path.exists, self.paths()), None)):
            raise InputError(f"{taken}: is a file of yours, and would be replaced; give a new folder as --output")
        self._start = WorldMap(outputs.voxel, outputs.keep_moving)

    def paths(self) -> Iterable[Path]:
        own = (name for moment in self.recording.outline for name in (_image_name(moment), *self.maps_of(moment)))
        return [self.target / name for name in (*self.whole_files, *own)]

    def maps_of(self, moment: Moment) -> tuple[str, ...]:
        raise NotImplementedError

    def takes(self, camera: Camera, shape: tuple[int, ...]) -> bool:
        """If the tool does not take the camera as it is, the frame is resampled."""
        raise NotImplementedError

    def add_view(
        self, moment: Moment, depth: np.ndarray, camera: Camera, pose: np.ndarray, plain: Pinhole | None
    ) -> None:
        """In `depth`, the sky and what is left out are 0."""
        raise NotImplementedError

    def write_whole(self, start: WorldMap) -> None:
        raise NotImplementedError

    def add(self, result: Result) -> Iterable[str]:
        if (pose := self.pose_of(result)) is None:
            return ()
        moment, camera, depth = result.frame.moment, result.frame.required_camera(), result.dense[..., 0]
        if not self._start.frames:
            atomic.write_bytes(self.target / _MARK, b"")
        own = result.frame.points
        is_near = depth < _FARTHEST_START * np.median(depth)
        self._start.add(result, (result.trusted | own.mask) & is_near)
        if (kept := self.kept(result, self.outputs.clean)) is not None:
            depth = depth * kept
        depth = depth * ~sky_pixels(result.prediction, result.image, own.values, own.mask)
        plain = None if self.takes(camera, depth.shape) else pinhole_of(camera, depth.shape)
        path, source = self.target / _image_name(moment), moment.files["image"]
        if plain or moment.pictures or path.suffix != source.suffix or self.recording.inputs.exif == "apply":
            images.write_image(path, plain.image(result.image) if plain else result.image)
        else:
            with atomic.replacing(path) as temporary:
                shutil.copyfile(source, temporary)
        self.add_view(moment, plain.depth(depth) if plain else depth, plain.camera if plain else camera, pose, plain)
        return ["resampled for a centred pinhole camera"] if plain else []

    def finish(self) -> str:
        self.check_poses()
        self.write_whole(self._start)
        return f"{self.target}: a project for {self.outputs.layout} with {self._start.frames} images, by {self.origin}"


class SplattingSink(ProjectSink):
    """As Inria's gaussian-splatting reads it with `-s FOLDER -d depths`."""

    whole_files = tuple(f"sparse/0/{name}" for name in (*colmap_writing.FILES, "depth_params.json"))

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        if flags := outputs.changed() & {"clean", "min_confidence", "max_depth"}:
            raise InputError(
                f"--layout=3dgs has no mask, so what --{min(flags)} leaves out would count as sky; drop it"
            )
        super().__init__(flag, outputs, recording)
        self._images, self._scales = list[colmap_writing.PosedImage](), dict[str, float]()

    def maps_of(self, moment: Moment) -> tuple[str, ...]:
        return (f"depths/{moment.name}.png",)

    def takes(self, camera: Camera, shape: tuple[int, ...]) -> bool:
        """It takes the principal point to be the middle. A project's own pinhole images stay as they are."""
        is_centred = np.allclose((camera.cx, camera.cy), np.divide(shape[::-1], 2) - 0.5, atol=1)
        return is_pinhole(camera) and (is_centred or bool(self.recording.project))

    def add_view(
        self, moment: Moment, depth: np.ndarray, camera: Camera, pose: np.ndarray, plain: Pinhole | None
    ) -> None:
        inverse = np.divide(1, depth, out=np.zeros_like(depth), where=depth > 0)
        self._scales[moment.name] = scale = float(inverse.max()) * _STEPS / SATURATED
        _write_steps(self.target / self.maps_of(moment)[0], inverse * (_STEPS / scale))
        name = _image_name(moment).removeprefix("images/")
        self._images.append(colmap_writing.PosedImage(name, depth.shape, camera, pose))

    def write_whole(self, start: WorldMap) -> None:
        least = max(self._scales.values()) / _WIDEST_SCALES
        for name, scale in self._scales.items():
            if scale < least:
                path = self.target / f"depths/{name}.png"
                _write_steps(path, images.decode_unchanged(path) * (scale / least))
        colmap_writing.write_model(self.target / "sparse/0", self._images, start.cloud())
        stated = {name: {"scale": max(scale, least), "offset": 0.0} for name, scale in self._scales.items()}
        atomic.write_json(self.target / self.whole_files[-1], stated)


class NerfstudioSink(ProjectSink):
    whole_files = ("sparse_pc.ply", nerfstudio.FILE_NAME)

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        self._frames, self._model = list[dict[str, Any]](), ""
        # Only a project's masks say which pixels to train on, and nerfstudio wants one for each frame or none.
        has_masks = recording.project and all("sparse_mask" in moment.files for moment in recording.outline)
        self._has_masks = bool(has_masks and not recording.inputs.sparse_mask)

    def maps_of(self, moment: Moment) -> tuple[str, ...]:
        return f"depths/{moment.name}.png", f"depths/{moment.name}.npy", f"masks/{moment.name}.png"

    def takes(self, camera: Camera, shape: tuple[int, ...]) -> bool:
        return nerfstudio.can_state(camera) and self._model in ("", nerfstudio.camera_model(camera))

    def add_view(
        self, moment: Moment, depth: np.ndarray, camera: Camera, pose: np.ndarray, plain: Pinhole | None
    ) -> None:
        self._model = self._model or nerfstudio.camera_model(camera)
        if self._model != nerfstudio.camera_model(camera):
            raise InputError(f"{moment.files['image']}: is no fisheye's, and nerfstudio has one model for all frames")
        (whole, floats, mask), millimetres = self.maps_of(moment), depth * MILLIMETRES
        fits = millimetres.max() < SATURATED and millimetres[depth > 0].min(initial=np.inf) > _LEAST_MILLIMETRES
        if fits:
            _write_steps(self.target / whole, millimetres)
        else:
            with atomic.replacing(self.target / floats) as temporary:
                np.save(temporary, millimetres)
        entry = {"file_path": _image_name(moment), "depth_file_path": whole if fits else floats}
        if self._has_masks:
            stored = 255 * read_mask(moment.files["sparse_mask"], self.recording.inputs).view(np.uint8)
            levels = cv2.resize(stored, depth.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
            atomic.write_bytes(self.target / mask, _as_png(plain.depth(levels) if plain else levels))
            entry["mask_path"] = mask
        self._frames.append(entry | nerfstudio.frame_entry(camera, depth.shape, pose))

    def write_whole(self, start: WorldMap) -> None:
        cloud, transforms = self.whole_files
        start.write(self.target / cloud)
        stated = {"camera_model": self._model, "ply_file_path": cloud, "frames": self._frames}
        atomic.write_json(self.target / transforms, stated)


def _image_name(moment: Moment) -> str:
    suffix = moment.files["image"].suffix if "image" in moment.files else ""
    return f"images/{moment.name}{suffix if suffix.lower() in images.PICTURE_OUTPUTS else '.png'}"


def _write_steps(path: Path, steps: np.ndarray) -> None:
    atomic.write_bytes(path, _as_png(np.rint(steps).clip(0, SATURATED).astype(np.uint16)))


def _as_png(levels: np.ndarray) -> bytes:
    return cv2.imencode(".png", levels)[1].tobytes()
