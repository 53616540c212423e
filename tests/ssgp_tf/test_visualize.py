import numpy as np

from ssgp_tf.visualize import preview


def result_panel(dense):
    picture = preview(np.zeros((100, 480, 3), np.uint8), dense, np.ones((100, 480), bool), dense)
    return picture[160:260, 2:482].astype(int)


def test_near_is_red_and_far_is_blue_even_beside_negative_depth():
    depth = np.tile(np.geomspace(2, 50, 480, dtype="f")[:, None], (100, 1, 1))
    depth[:10] = -5
    near, far = result_panel(depth)[60, [40, 420]]
    assert near[0] > 3 * near[2]
    assert far[2] > 2 * far[0]


def test_the_flow_wheel_shows_direction_as_hue_and_rest_as_white():
    flow = np.zeros((100, 480, 2), "f")
    flow[:, :100, 0], flow[:, 100:200, 0] = 9, -9
    assert result_panel(flow)[20, [50, 150, 250]].tolist() == [[255, 0, 0], [0, 255, 255], [255, 255, 255]]
