"""What a calibration says about a rectified camera, and about its stereo partner."""

from dataclasses import replace

import numpy as np

from ssgp_tf.io.calibration.block import Block
from ssgp_tf.io.calibration.document import Document, Entry
from ssgp_tf.io.calibration.view import Intrinsics
from ssgp_tf.sensors import poses

_RECTIFICATION = r"r\d?|rect\w*|r(left|right)|(left|right)r"
_LONGEST_BASELINE = 3.0  # metres; a larger number is in another unit


def rectification(block: Block) -> np.ndarray:
    """The rotation into the rectified frame, as a 4x4 matrix. Call it only where there is a projection matrix."""
    for entry in block.find(_RECTIFICATION, (9,)):
        if poses.is_rotation(entry.numbers.reshape(3, 3)):
            block.take(entry)
            return poses.from_rotation(entry.numbers)
    return np.eye(4)


def offset_in(projection: np.ndarray) -> np.ndarray | None:
    """The shift, as a 4x4 matrix, that the last column of a 3x4 projection matrix stands for; None if it is zero."""
    shift = np.linalg.solve(projection[:, :3], projection[:, 3])
    return poses.from_rotation(np.eye(3), shift) if shift.any() else None


def first_rectification(doc: Document) -> np.ndarray:
    """That of the first camera, where OpenCV's stereo file has both. ROS's offset starts from its rectified frame."""
    found = [e for e in doc.entries if e.name == "r1" and e.size == 9 and poses.is_rotation(e.numbers.reshape(3, 3))]
    return poses.from_rotation(found[0].numbers) if len(found) == 1 else np.eye(4)


def with_partner(
    view: Intrinsics, doc: Document, block: Block, own: Entry | None, others: list[np.ndarray]
) -> Intrinsics:
    """Add the baseline and the disparity offset. `others` are the file's other camera and projection matrices."""
    whole, camera = Block(doc.name, doc.entries, ()), view.camera
    partners = [x for x in others if np.allclose([x[0, 0], x[1, 2]], [camera.fx, camera.cy], rtol=0, atol=1e-3)]
    partners = [x for x in partners if x.shape == (3, 4) and x[0, 3]] or partners
    offset = float(partners[0][0, 2] - camera.cx) if len(partners) == 1 else 0.0
    baseline = whole.scalar("(stereo)?baseline(m|meters|metres)?|b")
    if baseline and (whole.find("doffs|ndisp") or whole.find("cv(2k|hd|vga)")):  # Middlebury and ZED count millimetres
        baseline /= 1000
    elif millimetres := whole.scalar("(stereo)?baselinemm"):
        baseline = millimetres / 1000
    elif product := whole.scalar("bf"):  # ORB-SLAM's
        baseline = product / camera.fx
    elif not baseline and len(partners) == 1 and partners[0].shape == (3, 4):
        baseline = float((own.numbers[3] if own else 0) - partners[0][0, 3]) / camera.fx
    block.take(*block.find("(stereo)?baseline(m|mm|meters|metres)?|b|bf|doffs"))
    stated = whole.scalar("doffs")
    usable = baseline if baseline and 0 < baseline < _LONGEST_BASELINE else None
    return replace(view, baseline=usable, disparity_offset=offset if stated is None else stated)
