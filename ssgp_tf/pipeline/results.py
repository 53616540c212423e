"""What comes out of the pipeline for each frame."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.inference.prediction import Prediction
from ssgp_tf.inference.trust import trusted_pixels
from ssgp_tf.matching.parallax import View
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.recordings.moments import Moment
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import Points, Unit


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One filled frame. The properties are public; the fields serve the stages."""

    frame: Frame
    prediction: Prediction
    points: Points  # those that the model was given, or is yet to be given
    is_final: bool = True  # false once `points` has more than the prediction was made from
    views: tuple[View, ...] = ()  # other pictures of the scene, until they have been triangulated
    deviation: np.ndarray | None = None  # [H,W]: that of each point from parallax, as a share of its depth; else 0
    prior: np.ndarray | None = None
    prior_kind: str = ""  # what the prior proved to be, if it is used
    pose_fault: str = ""  # why the given poses of the frames so far cannot be right

    @property
    def name(self) -> str:
        """What the command would call the frame's files."""
        return self.frame.moment.name

    @property
    def time(self) -> float | None:
        """Of the image, in seconds."""
        return self.frame.moment.time

    @property
    def image(self) -> np.ndarray:
        return self.frame.image

    @property
    def camera(self) -> Camera | None:
        return self.frame.camera

    @property
    def pose(self) -> np.ndarray | None:
        """4x4, from the camera to the world; None if it is neither given nor found."""
        return self.frame.pose

    @functools.cached_property
    def dense(self) -> np.ndarray:
        """float32 [H,W,C]. A stereo pair without a calibration gives its disparity."""
        return self.as_stored(self.prediction.dense)

    @property
    def confidence(self) -> np.ndarray | None:
        return self.prediction.confidence

    @property
    def sky(self) -> np.ndarray | None:
        return self.prediction.sky

    @functools.cached_property
    def trusted(self) -> np.ndarray:
        """bool [H,W]: the pixels that are sure enough for a map."""
        own = self.frame.points
        added = None if self.deviation is None else self.deviation > 0
        return trusted_pixels(self.prediction, self.image, own.values, own.mask, added)

    def as_stored(self, values: np.ndarray) -> np.ndarray:
        if self.points.unit is not Unit.DISPARITY:
            return values
        return np.divide(1, values, out=np.zeros_like(values), where=values > 0)

    def __repr__(self) -> str:
        return f"<Result {self.name}: {self.dense.shape}>"


class Failure(NamedTuple):
    """A frame that could not be filled or written. It travels on in that frame's place."""

    moment: Moment
    error: InputError
