"""Priors: which file belongs to a frame, and reading it."""

from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import fields, formats, images
from ssgp_tf.io.listing import by_name, is_many
from ssgp_tf.recordings.moments import Moment
from ssgp_tf.tasks import get_task

_PICTURES = (".png", *formats.PICTURE_SUFFIXES)


class Priors:
    """A frame's prior has the name of its output, or else of its image."""

    def __init__(self, source: Path, for_many: bool) -> None:
        if for_many and not is_many(source):
            raise InputError(f"{source}: --prior must be a folder or a pattern, as the input holds many frames")
        self._source = source
        self._files = by_name(source, (*formats.MAP_SUFFIXES, *_PICTURES)) if is_many(source) else None
        if self._files == {}:
            raise InputError(f"{source}: holds no map")

    def files(self) -> list[Path]:
        return [path for paths in self._files.values() for path in paths] if self._files else [self._source]

    def _files_of(self, moment: Moment) -> list[Path]:
        if self._files is None:
            return [self._source]
        by_image = [] if moment.clip or "image" not in moment.files else self._files.get(moment.files["image"].stem, [])
        return self._files.get(moment.name, by_image)

    def read(self, moment: Moment, shape: tuple[int, ...], max_megapixels: float) -> np.ndarray:
        from ssgp_tf.sensors.relative_depth import on_grid  # imported late, because SciPy takes long to load

        if not (files := self._files_of(moment)):
            raise InputError(f"{self._source}: holds no prior of the name {moment.name}")
        path, *others = files
        if others:
            raise InputError(f"{path}: has the same name as {others[0]}")
        if formats.identify(path) in _PICTURES:  # eight bits are coarse, but the unit does not matter here
            values = np.atleast_3d(images.read_pixels(path, "ignore", max_megapixels))[..., :3]
        else:
            values = np.atleast_3d(fields.read_stored(path, get_task("depth"), max_megapixels))
        if not np.array_equal(values.min(-1), values.max(-1), equal_nan=True):
            raise InputError(f"{path}: its channels differ, as in a colourised picture; save the prior's own values")
        return on_grid(values[..., 0], shape, str(path))
