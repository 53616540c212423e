"""A COLMAP project, and the cameras and poses that its model gives to any recording of its images."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import formats
from ssgp_tf.io.clouds.colmap import as_path, read_model
from ssgp_tf.io.images import IMAGE_SUFFIXES
from ssgp_tf.io.listing import by_name, natural
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs
from ssgp_tf.tasks import Task

LAYOUT = "a COLMAP project, with images/ and sparse/"


def recognises(folder: Path) -> bool:
    return bool(formats.colmap_folder(folder))


def open_folder(folder: Path, inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    model, rigs, warnings = read_model(folder), Rigs(inputs), []
    names = sorted(model.images, key=natural)
    roots = (folder / "images", folder / "input", folder)
    root = next((root for root in roots if any((root / as_path(name)).is_file() for name in names)), None)
    if not root:
        raise InputError(f"{folder}: images/ holds none of its model's images; name theirs with --image and --sparse")
    images = [path for name in names if (path := root / as_path(name)).is_file()]
    if lacking := len(names) - len(images):
        warnings.append(f"{root}: lacks {lacking} of the model's {len(names)} images")
    if root != folder and (others := sum(map(len, by_name(root, IMAGE_SUFFIXES).values())) - len(images)) > 0:
        warnings.append(f"{root}: {others} images are not registered in {model.folder}, and are left out")
    moments = [
        Moment(name, {"image": image, "sparse": model.folder}, rigs.for_frame([name]))
        for name, image in zip(frame_names(images, root), images, strict=True)
    ]
    inputs = replace(inputs, exif=inputs.exif or "ignore")  # COLMAP takes the pixels as they are stored
    return with_model(Recording(task, inputs, moments, warnings=warnings), model.folder)


def frame_names(images: list[Path], root: Path) -> list[str]:
    """Their paths below the root, less the suffix. No name may lead out of an output folder."""
    paths = [path.relative_to(root) if path.is_relative_to(root) else Path(path.name) for path in images]
    return ["/".join(part for part in path.with_suffix("").parts if part != "..") for path in paths]


def with_model(recording: Recording, path: Path) -> Recording:
    model = read_model(path)

    def placed(moment: Moment) -> Moment:
        try:
            name = model.name_of(moment.files["image"])
            rig = replace(moment.rig, own_view=model.camera(name).view())
            return replace(moment, rig=rig, pose=np.linalg.inv(model.pose(name)))
        except InputError as error:
            return replace(moment, fault=moment.fault or str(error))

    return as_project(recording.mapped(placed), model.folder)


def as_project(recording: Recording, source: Path) -> Recording:
    return replace(recording, pose_source=f"the poses of {source}", project=recording.outline)
