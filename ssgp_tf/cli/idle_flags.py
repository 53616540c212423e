"""Which flags had no effect on the input, which often means that it was not read as its user thought."""

from argparse import Namespace

from ssgp_tf.cli.jobs import Job, is_cloud
from ssgp_tf.cli.summary import writes_whole_numbers
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.tasks import Task

_CLOUD, _CAMERA = "a 3-D cloud", "a 3-D cloud with --extrinsics, a cloud that is written, --baseline or --history"
_SERVES = {
    "calib": _CLOUD,
    "extrinsics": _CLOUD,
    "remove_hidden": "a 3-D cloud or another depth camera",
    "invert_extrinsics": "--extrinsics",
    "extrinsics_into": "--extrinsics",
    "left_handed": "--extrinsics",
    "matrix_order": "--extrinsics",
    "quaternion": "--extrinsics or --poses",
    "intrinsics": _CAMERA,
    "rectified": _CAMERA,
    "lens": _CAMERA,
    "ignore_keys": _CAMERA,
    "depth_intrinsics": "a depth map",
    "camera": "a KITTI calibration",
    "columns": "a .bin cloud",
    "depth_scale": "depth in whole numbers",
    "keep_65535": "depth in whole numbers",
    "matched_size": "a list of points or matches",
    "normalised": "a list of points or matches",
    "matcher": "motion from frames",
    "max_disparity": "--right_image",
    "baseline": "depth from --right_image, or a cloud of scene flow",
    "suffix": "an output folder",
    "pair": "folders",
    "max_gap": "--pair=time or a bag",
    "poses": "--history or --map",
    "poses_of": "--poses",
    "history": "many frames",
    "voxel": "--map",
}
_KITTI_CAMERA = 2  # the flag's default


def flags_in_effect(job: Job, task: Task, frame: Frame, arguments: Namespace) -> set[str]:
    notes, files, is_single = frame.points.notes, job.moment.files, job.outputs.get("output", "") == arguments.output
    is_projected, is_sequence = bool(frame.points.scan), bool(arguments.history or arguments.map)
    posed, triangulated = is_projected and bool(arguments.extrinsics), bool(frame.stereo) and not task.is_motion
    writes_cloud = any(map(is_cloud, job.outputs.values()))
    needs_camera = posed or writes_cloud or triangulated or is_sequence or (is_projected and bool(arguments.bag))
    conditions = {
        "calib": (is_projected and not posed) or (needs_camera and not arguments.intrinsics),
        "extrinsics invert_extrinsics extrinsics_into left_handed matrix_order": posed,
        "quaternion": posed or bool(arguments.poses),
        "intrinsics rectified lens ignore_keys": needs_camera,
        "remove_hidden": is_projected,
        "depth_intrinsics": notes.get("kind") == "depth camera",
        "camera": is_projected or needs_camera,
        "columns": "layout" in notes,
        "depth_scale": "scale" in notes or writes_whole_numbers(job, task),
        "keep_65535": "scale" in notes,
        "matched_size normalised": notes.get("kind") == "list",
        "matcher": "next_image" in files,
        "max_disparity": "right_image" in files,
        "baseline": triangulated or (task.is_motion and writes_cloud),
        "suffix history": not is_single,
        "pair": not is_single and not arguments.bag and (not job.moment.pictures or "sparse" in files),
        "max_gap": bool(arguments.bag) or (not is_single and arguments.pair == "time"),
        "poses": is_sequence,
        "poses_of": bool(arguments.poses or arguments.bag),
        "voxel": bool(arguments.map),
    }
    return {flag for flags, holds in conditions.items() if holds for flag in flags.split()}


def warnings_on_idle(arguments: Namespace, in_effect: set[str]) -> list[str]:
    found = []
    for flag, serves in _SERVES.items():
        value = getattr(arguments, flag)
        if flag not in in_effect and (value != _KITTI_CAMERA if flag == "camera" else value):
            missing = (
                "".join(f"; and {path} does not exist" for path in value if not path.exists())
                if flag == "calib"
                else ""
            )
            found.append(f"--{flag} has no effect on this input, as it only serves {serves}{missing}")
    return found
