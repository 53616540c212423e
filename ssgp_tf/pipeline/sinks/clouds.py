"""Each frame as a cloud in its camera's frame."""

from collections.abc import Iterator

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.clouds import writing
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import FrameSink
from ssgp_tf.recordings.frames import stereo_of
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.sensors.clouds import depth_to_cloud, scene_flow_to_cloud


class CloudSink(FrameSink):
    suffixes = writing.SUFFIXES

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        if recording.task.name == "optical_flow" or not any(moment.may_have_camera for moment in recording.outline):
            raise InputError(f"{self.target}: a point cloud needs --task=depth or scene_flow, and --intrinsics")

    def add(self, result: Result) -> Iterator[str]:
        frame, kept = result.frame, self.kept(result, not self.outputs.all_pixels)
        if not self.recording.task.is_motion:
            cloud = depth_to_cloud(result.dense, frame.required_camera(), frame.image, result.confidence, kept)
        elif stereo := frame.stereo or stereo_of(frame.moment, frame.image.shape, self.recording.inputs, []):
            dense = result.dense if kept is None else np.where(kept[..., None], result.dense, np.nan)
            depth_of = stereo.scale, stereo.offset
            cloud = scene_flow_to_cloud(dense, stereo.camera, depth_of, frame.image, result.confidence)
        else:
            raise InputError(f"{frame.label}: a point cloud from disparities needs --intrinsics and --baseline")
        writing.write_cloud(self.path(frame.moment), cloud)
        which = "" if self.outputs.all_pixels else ", the trusted ones (--all_pixels keeps all)"
        yield f"the cloud has {len(cloud.xyz) / frame.points.mask.size:.0%} of the pixels{which}"
