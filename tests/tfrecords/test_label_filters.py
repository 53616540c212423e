"""The filters on a recording's merged points, and the crops that are taken of its labels."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from ssgp_tf import Camera
from ssgp_tf.matching.warping import grey
from ssgp_tf.recordings.frames import Stereo
from ssgp_tf.recordings.kitti import Clip
from ssgp_tf.recordings.opening import open_for_task
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import get_task
from tests import street as scene
from tests.support import texture
from tfrecords.labels import movers, photometric
from tfrecords.labels.occlusion import hidden_points
from tfrecords.labels.spool import Spooled
from tfrecords.labels.survey import spool_file, survey


@pytest.mark.parametrize(("near", "far", "fringe"), [(4, 10, 3), (40, 100, 0)], ids=["near edge", "distant edge"])
def test_only_an_edge_with_much_parallax_loses_the_points_beside_it(near, far, fringe):
    depth = np.full((40, 100), 10.0)
    depth[:10, :50], depth[:10, 50:], depth[4, 20] = near, far, far
    y, x = np.indices(depth.shape).reshape(2, -1)
    hidden = hidden_points(x, y, depth.ravel(), np.ones(depth.size, bool), depth.shape).reshape(depth.shape)
    assert np.flatnonzero(hidden[4]).tolist() == [20, *range(50, 50 + fringe)]


def test_neighbouring_frames_prefer_a_pixels_true_depth_to_a_rival():
    depth, camera = scene.view(5).depth, Camera(scene.FOCAL, scene.FOCAL, *scene.CENTRE)
    views = [
        photometric.Neighbouring(grey(scene.picture(i)), np.linalg.inv(scene.pose(i)) @ scene.pose(5)) for i in (3, 7)
    ]
    y, x = (axis.ravel() for axis in np.mgrid[20:60:2, 20:60:2])  # on the left wall
    is_true = np.arange(2 * len(x)) < len(x)
    points = np.tile(x, 2), np.tile(y, 2), np.tile(depth[y, x], 2) * np.where(is_true, 1, 0.7)
    ratios = photometric.cost_ratios(scene.picture(5), views, camera, points, np.ones(len(is_true), bool), depth)
    assert (ratios[is_true] > 0).all()
    assert np.mean(ratios[is_true] < 0.7) > 0.9
    assert np.mean(ratios[~is_true] > 1) > 0.9


@pytest.mark.parametrize(("highest", "tops"), [(0, (0, 30)), (36, (20, 30)), (59, (30, 30))])
def test_crops_begin_at_most_16_rows_above_the_truth(highest, tops):
    from tfrecords import augment

    rows = np.indices((60, 8, 1))[0]
    sample = {"image": rows, "target_mask": rows >= highest}
    found = [int(augment.crop(sample, (30, 8), [seed, 0], near_truth=True)["image"][0, 0, 0]) for seed in range(150)]
    assert (min(found), max(found)) == tops


def test_a_samples_input_lacks_the_points_that_remove_hidden_drops(tmp_path):
    cv2.imwrite(str(tmp_path / "0.png"), scene.picture(0))
    # A scanner 1 m to the right of the camera sees the wall behind a board that covers it in the image.
    rays = np.array([(x, y, 200) for x in range(-40, 40, 2) for y in range(-20, 20, 2)]) / 200
    board = (rays * 5)[rays[:, 0] < 0]
    np.savetxt(tmp_path / "0.xyz", np.vstack([board, (rays + np.array([0.005, 0, 0])) * 20]) - (1, 0, 0))
    np.savetxt(tmp_path / "pose.txt", [[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]])
    flags = {"intrinsics": scene.INTRINSICS, "extrinsics": tmp_path / "pose.txt"}
    counts = []
    for removes in (False, True):
        inputs = Inputs(image=tmp_path / "0.png", sparse=tmp_path / "0.xyz", remove_hidden=removes, **flags)
        clip = Clip("", open_for_task(inputs, get_task("depth")))
        list(survey([clip], tmp_path / str(removes), needs_poses=False, keep_frames=True))
        frame = Spooled.load(spool_file(tmp_path / str(removes), 0))
        assert len(frame.scan.xyz) == np.count_nonzero(frame.depth)
        counts.append(len(frame.scan.xyz))
    assert counts[0] == 1200 > counts[1] + 300


def test_a_pasted_thing_keeps_about_half_of_its_matches_and_the_rest_of_the_frame_all():
    pasted, matches = np.zeros((160, 400), bool), (np.ones((160, 400, 2), np.float32), np.ones((160, 400), bool))
    pasted[40:120, 100:300] = True
    thinned = [movers.with_patchy_matches(np.random.default_rng(seed), matches, pasted) for seed in range(20)]
    assert np.mean([mask[pasted].mean() for _, mask in thinned]) == pytest.approx(0.5, abs=0.12)
    for values, mask in thinned:
        assert mask[:, :90].all()
        assert mask[130:].all()
        assert (values[..., 0] == mask).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_pasted_thing_is_found_where_its_labels_point(seed):
    """The background is a wall at 10 m that stands still, with a disparity of 12 px."""
    wall, rig = texture(160, 420), Stereo(Camera(200, 200, 200, 80), 0.5, -2)
    before = movers.Frames([wall[:, :400]] * 2 + [wall[:, 12:412]] * 2, np.tile([0.0, 0, 12, 12], (160, 400, 1)))
    images, truth = movers.with_movers(np.random.default_rng(seed), before, np.full((160, 400), 10.0), rig)
    is_pasted = truth[..., 0] != 0
    changed = np.abs(images[0].astype(int) - before.images[0]).max(-1) > 0
    assert (changed & is_pasted).sum() > 0.8 * (changed | is_pasted).sum() > 50
    y, x = np.nonzero(cv2.erode(is_pasted.view(np.uint8), np.ones((3, 3), np.uint8)))
    u, v, first, later = truth[y, x].T
    assert first == pytest.approx(12)
    for image, (across, down) in zip(images[1:], [(u, v), (-first, 0), (u - later, v)], strict=True):
        seen = np.column_stack([map_coordinates(c, [y + down, x + across], float, 1) for c in image.transpose(2, 0, 1)])
        assert np.median(np.abs(seen - images[0][y, x])) < 4
