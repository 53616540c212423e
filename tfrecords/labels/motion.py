"""Labels of optical flow and scene flow: the depth labels of what stands still, moved by the camera's own motion."""

import hashlib
import json
from typing import NamedTuple

import numpy as np

from ssgp_tf import atomic, matching
from ssgp_tf.io.guard import decoding
from ssgp_tf.matching import patches, stereo
from ssgp_tf.matching.warping import grey
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.projection import unproject
from tfrecords.labels import depth
from tfrecords.labels.camera_motion import motion_to
from tfrecords.labels.merging import Window
from tfrecords.labels.movers import Frames, with_movers, with_patchy_matches
from tfrecords.sample import Field, Sample, rounded

_STEPS_A_PIXEL = 64


class _Labelled(NamedTuple):
    """The costly work on a frame, which its two samples share."""

    flow: np.ndarray  # the matches to the next frame
    matched: np.ndarray
    dense: np.ndarray  # the first guess of depth
    still: np.ndarray  # the depth labels of what stands still; 0 elsewhere
    pose: np.ndarray  # to the next frame
    left_out: str  # the counts by cause, as JSON


def motion_sample(
    window: Window, with_disparities: bool, matcher: str, seed_of_movers: tuple[int, ...] | None = None
) -> Sample:
    """With `seed_of_movers`, moving things are pasted into all views before they are matched."""
    own, later, labelled = window.spooled(), window.spooled(window.middle + 1), _labelled_once(window, matcher)
    assert own.scan
    camera, matches = own.scan.camera, (labelled.flow, labelled.matched)
    xyz, (rows, columns) = unproject(labelled.still, camera)
    ends = poses.moved(xyz, labelled.pose)
    values, images = [camera.project(ends) - np.column_stack([columns, rows])], [own.image, later.image]
    if rig := own.stereo if with_disparities else None:
        values += [rig.scale / points[:, 2:] - rig.offset for points in (xyz, ends)]
        images += [frame.right for frame in (own, later) if frame.right is not None]
    truth = np.full((*labelled.dense.shape, sum(x.shape[1] for x in values)), np.nan, np.float32)
    truth[rows, columns] = np.hstack(values)
    if seed_of_movers:
        rng, still = np.random.default_rng(seed_of_movers), truth
        images, truth = with_movers(rng, Frames(images, truth), labelled.dense, rig)
        # Plain input teaches scene flow to mend SGBM's holes. Optical flow would only learn to doubt fast matches.
        matches = _plain_matches(*images) if rig else matching.match_frames(*images, matcher=matcher)
        matches = with_patchy_matches(rng, matches, np.isfinite(truth[..., 0]) & (truth != still).any(-1))
    elif rig:
        matches = matching.match_frames(*images, matcher=matcher, flow=matches)
    valid = np.asarray(np.isfinite(truth).all(-1) & (truth[..., 2:] > 0).all(-1))
    truth = rounded(np.where(valid[..., None], truth, 0), _STEPS_A_PIXEL)
    return Sample(images[0], matches, (truth, valid), left_out=json.loads(str(labelled.left_out)))


def _labelled_once(window: Window, matcher: str) -> _Labelled:
    """The result waits beside the frames, since the other sample is made later and may be another worker's."""
    files = [frame.file for frame in window.frames]
    key = hashlib.sha256(f"{matcher} {window.middle} {files[0].name} {files[-1].name}".encode()).hexdigest()[:16]
    if (path := files[0].with_name(f"motion-{key}.npz")).is_file():
        with decoding(path, "frame"), np.load(path) as stored:
            return _Labelled(**stored)
    labelled = _label(window, matcher)
    with atomic.replacing(path) as temporary:
        np.savez_compressed(temporary, **labelled._asdict())
    return labelled


def _label(window: Window, matcher: str) -> _Labelled:
    own, other = window.spooled(), window.middle + 1
    assert own.scan
    matches = matching.match_frames(own.image, window.spooled(other).image, matcher=matcher)
    guess = depth.first_guess(own.image, own.depth)
    motion = motion_to(window, other, guess.dense, matches)
    labels = depth.label(window, guess, own.scan.camera, np.eye(4), motion)
    labels.left_out[depth.MOVING] += int(np.count_nonzero(labels.depth[motion.moving]))
    still = np.where(motion.moving, 0, labels.depth)
    return _Labelled(*matches, guess.dense, still, motion.pose, json.dumps(labels.left_out))


def _plain_matches(first: np.ndarray, second: np.ndarray, *right: np.ndarray) -> Field:
    """Scene flow from bare PatchMatch and SGBM, as other tools give it."""
    flow = patches.match_patches(grey(first), grey(second))
    searched = np.arange(first.shape[1]) >= min(stereo.FAST_RANGE, first.shape[1] // 4)  # SGBM skips the others
    pairs = zip((first, second), right, strict=True)
    return stereo.add_disparities(*flow, *(stereo.match_stereo(*pair, stereo.FAST_RANGE) * searched for pair in pairs))
