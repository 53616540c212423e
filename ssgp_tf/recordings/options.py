"""The input options that all commands and `open_recording` share."""

from dataclasses import dataclass
from pathlib import Path

from ssgp_tf.defaults import MATCHERS, MAX_GAP, MAX_GAP_IN_A_BAG, MAX_MEGAPIXELS
from ssgp_tf.errors import InputError
from ssgp_tf.options import Group, Options, name_or_numbers, number, positive, size, switch, whole
from ssgp_tf.paths import user_path

FRAME_ROLES = ("next_image", "right_image", "next_right_image")
ROLES = ("image", *FRAME_ROLES, "sparse", "disp0", "disp1")

_input, _frames = Group("Input"), Group("Frames in place of --sparse")
_calibration, _many = Group("Clouds and calibration"), Group("Many frames")


@dataclass(frozen=True)
class Inputs(Options):
    image: Path | None = _input(
        "The guidance image: a file, a folder, a quoted pattern, a video or a bag's topic.", user_path
    )
    sparse: Path | None = _input(
        "A map, a list of points or matches, a 3-D cloud, a COLMAP model or a bag's topic.", user_path
    )
    bag: Path | None = _input(
        "A ROS 1 or ROS 2 bag, which then gives the frames, the calibration and the poses; or a folder or a quoted "
        "pattern of bags.",
        user_path,
    )
    capture: Path | None = _input(
        "A COLMAP or nerfstudio project, or a folder as Stray Scanner, 3D Scanner App, TUM RGB-D or an Azure Kinect "
        "has it, which then gives all else.",
        user_path,
    )
    sparse_mask: Path | None = _input(
        "A sensor's confidence map or a mask, or a folder of them. Points are left out where it is zero.", user_path
    )
    min_sparse_mask: float | None = _input("Points are left out where --sparse_mask is below this.", positive)
    depth_scale: float | None = _input(
        "The steps per metre in 16-bit depth, such as 1000 for millimetres. It is asked for where it matters and "
        "nothing states it.",
        positive,
    )
    keep_65535: bool = _input(
        "In 16-bit depth, take 65535 and a heap of values just under it as measured, and not as missing.", switch, False
    )
    depth_covers: str | None = _input(
        "What an aligned depth map of other proportions shows: the whole image, or as much of its centre as fits.",
        choices=("whole", "centre"),
    )
    matched_size: tuple[int, int] | None = _input("The WIDTHxHEIGHT of the resized image that a list refers to.", size)
    normalised: bool = _input("A list's coordinates run from -1 to 1 across the image.", switch, False)
    disp0: Path | None = _input("For scene flow: the first disparity, when --sparse is the flow.", user_path)
    disp1: Path | None = _input("For scene flow: the second disparity.", user_path)
    exif: str | None = _input(
        "Whether the points refer to the upright picture or to the stored one.", choices=("apply", "ignore")
    )
    max_megapixels: float = _input("Refuse larger files.", positive, MAX_MEGAPIXELS)

    next_image: Path | None = _frames("The next frame.", user_path)
    right_image: Path | None = _frames("The rectified right view of --image.", user_path)
    next_right_image: Path | None = _frames("For scene flow: the right view of --next_image.", user_path)
    matcher: str | None = _frames("The built-in matcher; fast misses large motion. Default: careful.", choices=MATCHERS)
    max_disparity: int | None = _frames("The largest disparity in pixels. Default: found from the pair.", whole(1))
    baseline: float | None = _frames(
        "The distance between the two views, in metres. Default: the calibration's, if it has one.", positive
    )

    intrinsics: str | None = _calibration(
        "The camera: fx,fy,cx,cy[,distortion], a file (FILE#KEY picks one), or a folder.", name_or_numbers
    )
    rectified: bool = _calibration("The image is undistorted already.", switch, False)
    lens: str | None = _calibration(
        "What the distortion means, where the file does not say.", choices=("radial", "fisheye")
    )
    extrinsics: str | None = _calibration(
        "The pose that maps the cloud into the camera: a file, a folder, numbers or `identity`.", name_or_numbers
    )
    invert_extrinsics: bool = _calibration("The pose maps the camera into the cloud.", switch, False)
    extrinsics_into: str | None = _calibration(
        "For the second camera of a rig: whether the pose ends in the first camera or in this one.",
        choices=("first", "own"),
    )
    quaternion: str | None = _calibration(
        "A quaternion's order, where the file does not say.", choices=("wxyz", "xyzw")
    )
    matrix_order: str | None = _calibration(
        "How a flat list fills a pose's matrix, where that is in doubt.", choices=("rows", "columns")
    )
    left_handed: bool = _calibration("The cloud's frame is left-handed, so its pose mirrors.", switch, False)
    ignore_keys: str | None = _calibration(
        "Keys of a calibration that do not matter, with commas between; * is a wildcard.",
        lambda keys: keys if isinstance(keys, str) else ",".join(keys),
    )
    depth_intrinsics: str | None = _calibration(
        "The camera of a depth map that is not aligned to the image; --extrinsics is its pose.", name_or_numbers
    )
    remove_hidden: bool | None = _calibration(
        "Leave out the points of a cloud that the camera cannot see. Default: they are left out.",
        switch,
    )
    columns: int | None = _calibration(
        "How many numbers each point has in a .bin cloud. Default: found from the data.", whole(1)
    )
    calib: tuple[Path, ...] = _calibration(
        "KITTI's calibration, as a folder or a file. It may be repeated.", user_path, ()
    )
    camera: int = _calibration("Which camera of a KITTI calibration.", whole(0), 2, range(4))

    sequence: bool = _many(
        "For motion: the folder of --image holds consecutive frames. Default: if nothing else gives the motion.",
        switch,
        False,
    )
    pair: str | None = _many("How the files of folders pair. Default: name.", choices=("name", "time", "order"))
    max_gap: float | None = _many(
        f"The largest time difference, in seconds, between files that pair by time. "
        f"Default: {MAX_GAP:g}, or {MAX_GAP_IN_A_BAG:g} in a bag.",
        positive,
    )
    time_offset: float | None = _many(
        "The seconds to add to the range sensor's times to give the camera's. Default: none, unless a bag shows that "
        "the two have different clocks.",
        number(),
    )
    poses: str | None = _many(
        "The poses from the camera to the world: a TUM or KITTI trajectory, rows of 4x4 matrices, a folder with a file "
        "for each frame, or a bag's topic. Default: the bag's own, or else found by odometry.",
        name_or_numbers,
    )
    poses_of: str | None = _many(
        "Whether --poses are the camera's or the range sensor's. Default: the camera's.", choices=("camera", "sensor")
    )
    pose_axes: str | None = _many(
        "The camera's axes in --poses: y down and z forward, y up and z backwards, or x forward and z up. "
        "Default: opencv.",
        choices=("opencv", "opengl", "vehicle"),
    )

    def __post_init__(self) -> None:
        if self.depth_scale and self.depth_scale < 1:
            raise InputError(
                f"--depth_scale={self.depth_scale:g} looks inverted: it counts steps a metre, so did you mean "
                f"{1 / self.depth_scale:g}?"
            )

    @property
    def sources(self) -> dict[str, Path]:
        """The options that name a file for each frame, by role."""
        return {role: getattr(self, role) for role in ROLES if getattr(self, role)}
