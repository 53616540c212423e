"""Which flags had no effect on a frame, which often means that it was not read as its user thought."""

from ssgp_tf.options import idle_flags
from ssgp_tf.pipeline.sinks.bag import BagSink
from ssgp_tf.pipeline.sinks.base import Sink
from ssgp_tf.pipeline.sinks.clouds import CloudSink
from ssgp_tf.pipeline.sinks.maps import MapSink
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.sensors.points import Kind


def idle_on_frame(given: set[str], frame: Frame, recording: Recording, sinks: list[Sink]) -> dict[str, str]:
    inputs, points, moment, is_motion = recording.inputs, frame.points, frame.moment, recording.task.is_motion
    is_many, is_posed = not recording.is_single, points.scan and inputs.extrinsics
    has_clouds, has_poses = (
        any(isinstance(x, CloudSink) for x in sinks),
        given & {"history", "parallax"} or any(x.poses for x in sinks),
    )
    is_triangulated = frame.stereo and not is_motion
    has_camera = is_posed or has_clouds or is_triangulated or has_poses or (points.scan and inputs.bag)
    writes_png = not is_motion and any(x.path(moment).suffix.lower() == ".png" for x in sinks if isinstance(x, MapSink))
    serves = (
        ("calib", "a 3-D cloud", (points.scan and not is_posed) or (has_camera and not inputs.intrinsics)),
        ("extrinsics", "a 3-D cloud or another depth camera", is_posed),
        ("invert_extrinsics extrinsics_into left_handed matrix_order", "--extrinsics", is_posed),
        ("quaternion", "--extrinsics or --poses", is_posed or inputs.poses),
        ("intrinsics rectified lens ignore_keys", "clouds, maps, --baseline or --history", has_camera),
        ("remove_hidden", "a 3-D cloud or another depth camera", points.scan or recording.project),
        ("depth_intrinsics", "a depth map", points.kind is Kind.DEPTH_CAMERA),
        ("depth_covers", "an aligned depth map", points.kind is Kind.MAP),
        ("camera", "a KITTI calibration", points.scan or has_camera),
        ("columns", "a .bin cloud", "sparse" in moment.files and moment.files["sparse"].suffix.lower() == ".bin"),
        ("depth_scale", "depth in whole numbers", points.depth_scale or writes_png),
        ("keep_65535", "a depth map", points.kind in (Kind.MAP, Kind.DEPTH_CAMERA)),
        ("matched_size normalised", "a list of points or matches", points.kind is Kind.LIST),
        ("matcher", "motion from frames", "next_image" in moment.files),
        ("max_disparity", "--right_image", "right_image" in moment.files),
        (
            "baseline",
            "depth from --right_image, or a cloud of scene flow",
            is_triangulated or (is_motion and has_clouds),
        ),
        ("suffix history", "many frames", is_many),
        (
            "pair",
            "folders",
            is_many and not (inputs.bag or inputs.capture) and (not moment.pictures or "sparse" in moment.files),
        ),
        ("max_gap", "--pair=time or a bag", inputs.bag or (is_many and inputs.pair == "time")),
        (
            "poses",
            "--history, --map or a sweep with times",
            has_poses or (points.scan and points.scan.measured is not None),
        ),
        ("time_offset", "frames with times", moment.delay is not None),
        ("min_sparse_mask", "--sparse_mask", "sparse_mask" in moment.files),
        ("poses_of pose_axes", "--poses", inputs.poses or inputs.bag),
        ("voxel keep_moving", "--map, --mesh or --layout", given & {"map", "mesh", "layout"}),
        (
            "all_pixels",
            "clouds, --map and --mesh",
            has_clouds or given & {"map", "mesh"} or any(isinstance(x, BagSink) for x in sinks),
        ),
    )
    return idle_flags(given, {names: not holds and f"it only serves {what}" for names, what, holds in serves})
