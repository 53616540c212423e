"""Labels of optical flow and scene flow: the depth labels of what stands still, moved by the camera's own motion."""

import numpy as np

from ssgp_tf import matching
from ssgp_tf.matching import patches, stereo
from ssgp_tf.matching.warping import grey
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.projection import unproject
from tfrecords.labels import depth
from tfrecords.labels.camera_motion import motion_to
from tfrecords.labels.merging import Window
from tfrecords.sample import Field, Sample, rounded

_STEPS_A_PIXEL = 64


def motion_sample(window: Window, with_disparities: bool, matcher: str, plain: bool) -> Sample:
    """The input is the built-in `matcher`'s; or if `plain`, that of bare PatchMatch and SGBM, as from other tools."""
    own, later = window.spooled(), window.spooled(window.middle + 1)
    assert own.scan
    camera, matches = own.scan.camera, matching.match_frames(own.image, later.image, matcher=matcher)
    guess = depth.first_guess(own.image, own.depth)
    motion = motion_to(window, window.middle + 1, guess.dense, matches)
    labels = depth.label(window, guess, camera, np.eye(4), motion)
    labels.left_out[depth.MOVING] += int(np.count_nonzero(labels.depth[motion.moving]))
    xyz, (rows, columns) = unproject(np.where(motion.moving, 0, labels.depth), camera)
    ends = poses.moved(xyz, motion.pose)
    values = [camera.project(ends) - np.column_stack([columns, rows])]
    sparse = patches.match_patches(grey(own.image), grey(later.image)) if plain else matches
    if with_disparities:
        assert own.stereo
        values += [own.stereo.scale / points[:, 2:] - own.stereo.offset for points in (xyz, ends)]
        sparse = _with_disparities(sparse, window, matcher, plain)
    truth = np.full((*guess.dense.shape, sum(x.shape[1] for x in values)), np.nan, np.float32)
    truth[rows, columns] = rounded(np.hstack(values), _STEPS_A_PIXEL)
    valid = np.asarray(np.isfinite(truth).all(-1) & (truth[..., 2:] > 0).all(-1))
    return Sample(own.image, sparse, (np.where(valid[..., None], truth, 0), valid), left_out=dict(labels.left_out))


def _with_disparities(flow: Field, window: Window, matcher: str, plain: bool) -> Field:
    own, later = window.spooled(), window.spooled(window.middle + 1)
    assert own.right is not None
    assert later.right is not None
    if not plain:
        return matching.match_frames(own.image, later.image, own.right, later.right, matcher=matcher, flow=flow)
    searched = np.arange(own.image.shape[1]) >= min(stereo.FAST_RANGE, own.image.shape[1] // 4)  # SGBM skips the others
    pairs = ((own.image, own.right), (later.image, later.right))
    return stereo.add_disparities(*flow, *(stereo.match_stereo(*pair, stereo.FAST_RANGE) * searched for pair in pairs))
