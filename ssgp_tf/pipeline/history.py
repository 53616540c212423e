"""The pipeline's stages for a live camera, one frame at a time."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.inference.arguments import sparse_map
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.calibration.view import Intrinsics
from ssgp_tf.pipeline import stages
from ssgp_tf.pipeline.earlier_points import EarlierPoints
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.results import Result
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.recordings.moments import Moment
from ssgp_tf.recordings.tracking import Tracker
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.pictures import as_rgb
from ssgp_tf.sensors.points import Points
from ssgp_tf.tasks import get_task


class History:
    """Fills each frame's depth with the help of the points of the `length` frames before it.

    >>> history = History(Interpolator.from_preset("depth"), camera, length=4)
    >>> dense = history.predict(image, project_points(cloud, camera, to_camera, image.shape)).dense

    Earlier points are moved into the frame, and kept where they agree with its image and with the map that its own
    points give. So what has moved meanwhile leaves no trail. That takes two passes of the model for each frame.
    """

    def __init__(self, interpolator: Interpolator, camera: Camera, length: int = 4) -> None:
        if interpolator.task != "depth" or length < 1:
            raise InputError(
                f"a History needs a depth model and a positive length; received {interpolator.task}, {length}"
            )
        self._model, self._camera, self._length = Model(interpolator, "depth"), camera, length
        self.reset()

    def reset(self) -> None:
        """Forget the earlier frames, such as after a jump in the poses."""
        self._earlier, self._tracker, self._count = EarlierPoints(self._length), Tracker(has_poses=False), 0

    def predict(
        self,
        image: np.ndarray,
        sparse: np.ndarray | Points,
        mask: np.ndarray | None = None,
        pose: np.ndarray | None = None,
        keep_measured: bool = False,
    ) -> Result:
        """As `Interpolator.predict`, with the result that `fill` gives.

        `pose` maps the camera into the world; without it, odometry finds one. Give `sparse` as `project_points` returns
        it, and the odometry uses the whole scan.
        """
        image = as_rgb(np.asarray(image), "image")
        points = sparse if isinstance(sparse, Points) else Points(sparse, mask)  # type: ignore[arg-type]
        values, valid = sparse_map(points.values, points.mask, get_task("depth"), image.shape)
        rig, self._count = Rig(own_view=Intrinsics(self._camera, image.shape[:2])), self._count + 1
        moment = Moment(f"{self._count - 1:06d}", {"image": Path("image")}, rig)
        frame = Frame(moment, image, replace(points, values=values, mask=valid))
        if pose is not None and (np.shape(pose) != (4, 4) or not np.isfinite(pose).all()):
            raise InputError(f"pose: expected a finite 4x4 matrix; received shape {np.shape(pose)}")
        frame = self._tracker.track(frame) if pose is None else replace(frame, pose=np.asarray(pose, float))
        result = stages.fill_again(self._model, self._earlier.add_to(stages.fill_frame(self._model, frame)))
        return stages.keep_measured(result) if keep_measured else result
