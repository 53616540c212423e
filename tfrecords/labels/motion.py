"""Labels of optical flow and scene flow: the depth labels of what stands still, moved by the camera's own motion."""

from typing import NamedTuple

import numpy as np

from ssgp_tf import matching
from ssgp_tf.matching import patches, stereo
from ssgp_tf.matching.warping import grey
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.projection import unproject
from tfrecords.labels import depth
from tfrecords.labels.camera_motion import motion_to
from tfrecords.labels.merging import Window
from tfrecords.labels.movers import Frames, with_movers
from tfrecords.sample import Field, Sample, rounded

_STEPS_A_PIXEL = 64


class Variant(NamedTuple):
    """Which of a frame's samples is made."""

    is_plain: bool = False  # scene flow's input is that of bare PatchMatch and SGBM, as from other tools
    seed_of_movers: tuple[int, ...] | None = None  # for things that are pasted in


def motion_sample(window: Window, with_disparities: bool, matcher: str, variant: Variant) -> Sample:
    other = window.middle + 1
    own, later = window.spooled(), window.spooled(other)
    assert own.scan
    camera, matches = own.scan.camera, matching.match_frames(own.image, later.image, matcher=matcher)
    guess = depth.first_guess(own.image, own.depth)
    motion = motion_to(window, other, guess.dense, matches)
    labels = depth.label(window, guess, camera, np.eye(4), motion)
    labels.left_out[depth.MOVING] += int(np.count_nonzero(labels.depth[motion.moving]))
    xyz, (rows, columns) = unproject(np.where(motion.moving, 0, labels.depth), camera)
    ends = poses.moved(xyz, motion.pose)
    values, images = [camera.project(ends) - np.column_stack([columns, rows])], [own.image, later.image]
    if rig := own.stereo if with_disparities else None:
        values += [rig.scale / points[:, 2:] - rig.offset for points in (xyz, ends)]
        images += [frame.right for frame in (own, later) if frame.right is not None]
    truth = np.full((*guess.dense.shape, sum(x.shape[1] for x in values)), np.nan, np.float32)
    truth[rows, columns] = np.hstack(values)
    if seed := variant.seed_of_movers:
        images, truth = with_movers(np.random.default_rng(seed), Frames(images, truth), guess.dense, rig)
    if variant.is_plain:
        matches = _plain_matches(*images)
    elif variant.seed_of_movers:
        matches = matching.match_frames(*images, matcher=matcher)
    elif rig:
        matches = matching.match_frames(*images, matcher=matcher, flow=matches)
    valid = np.asarray(np.isfinite(truth).all(-1) & (truth[..., 2:] > 0).all(-1))
    truth = rounded(np.where(valid[..., None], truth, 0), _STEPS_A_PIXEL)
    return Sample(images[0], matches, (truth, valid), left_out=dict(labels.left_out))


def _plain_matches(first: np.ndarray, second: np.ndarray, *right: np.ndarray) -> Field:
    flow = patches.match_patches(grey(first), grey(second))
    searched = np.arange(first.shape[1]) >= min(stereo.FAST_RANGE, first.shape[1] // 4)  # SGBM skips the others
    pairs = zip((first, second), right, strict=True)
    return stereo.add_disparities(*flow, *(stereo.match_stereo(*pair, stereo.FAST_RANGE) * searched for pair in pairs))
