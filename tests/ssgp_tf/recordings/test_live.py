"""What the node does with its messages, without ROS."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.io.bags.containers import Channel, Message
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.ros.live import Live
from tests import street as scene
from tests.ssgp_tf.recordings.bag_files import Messages

MAKE, MATRIX = Messages(), np.array([[20, 0, 4], [0, 20, 4], [0, 0, 1.0]])
TYPES = {
    "/camera/image": "sensor_msgs/msg/Image",
    "/camera/image/compressed": "sensor_msgs/msg/CompressedImage",
    "/camera/camera_info": "sensor_msgs/msg/CameraInfo",
    "/points": "sensor_msgs/msg/PointCloud2",
    "/tf": "tf2_msgs/msg/TFMessage",
    "/tf_static": "tf2_msgs/msg/TFMessage",
}


class Robot:
    def __init__(self):
        self.warnings = []
        self.live = Live(Inputs(), self.warnings.append)
        assert set(self.live.wanted(TYPES)) == TYPES.keys() - {"/camera/image/compressed"}
        self.send("/tf_static", 0, MAKE.transforms(0, ("camera", "lidar", scene.TO_CAMERA)))
        self.send("/camera/camera_info", 0, MAKE.camera_info(0, (8, 8), MATRIX))
        self.recordings = self.live.recordings()

    def send(self, topic, arrival, message):
        content = bytes(MAKE.store.serialize_cdr(message, message.__msgtype__))
        self.live.add(Message(Channel(topic, TYPES[topic], "cdr"), round(arrival * 1e9), content))

    def image(self, time):
        self.send("/camera/image", time, MAKE.image(time, np.zeros((8, 8, 3), np.uint8)))

    def cloud(self, time, clock=0):
        self.send("/points", time, MAKE.cloud(time + clock, [[5, 0, 0]]))

    def moment(self):
        assert self.live._waiting, "it would wait for ever"
        return next(moment for recording in self.recordings for moment in recording.moments())


def test_a_cloud_waits_for_the_nearest_image_of_a_faster_camera():
    robot = Robot()
    for time in (10, 10.033, 10.066):
        robot.image(time)
    robot.cloud(10.095)
    robot.image(10.1)
    moment = robot.moment()
    assert (moment.header, moment.delay, robot.live.dropped) == ((10_100_000_000, "camera"), pytest.approx(-0.005), 0)
    assert_allclose(moment.rig.own_pose, scene.TO_CAMERA, atol=1e-9)


def test_old_frames_are_dropped_and_counted_and_memory_is_bounded():
    robot = Robot()
    for index in range(400):
        robot.send("/tf", 0, MAKE.transforms(10 + index / 10, ("odom", "camera", scene.pose(index))))
        robot.image(10 + index / 10)
        robot.cloud(10 + index / 10)
    moment, survey = robot.moment(), robot.live._survey
    assert (moment.time, robot.live.dropped, robot.warnings) == (49.9, 399, [])
    assert_allclose(moment.pose, scene.pose(399), atol=1e-6)
    assert max(len(survey.moving["camera"]), len(survey.headers["/points"])) < 150


def test_a_scanner_with_its_own_clock_pairs():
    robot = Robot()
    for index in range(5):
        robot.image(1000 + index / 10)
        robot.cloud(1000 + index / 10, clock=-900)
    assert (robot.moment().time, "--time_offset=900.000" in robot.warnings[-1]) == (1000.4, True)


def test_a_clock_that_jumps_back_begins_a_new_clip():
    robot, clips = Robot(), []
    for time in (20, 20.1, 10):
        robot.image(time)
        robot.cloud(time)
        clips.append(robot.moment().clip)
    assert clips[0] == clips[1] != clips[2]


def test_a_damaged_message_is_told_and_the_next_frame_comes():
    robot = Robot()
    for topic in ("/points", "/camera/image", "/tf", "/camera/camera_info"):
        robot.live.add(Message(Channel(topic, TYPES[topic], "cdr"), 0, b"\0\1\0\0 too short by far"))
    robot.image(10)
    robot.cloud(10)
    assert (["is damaged" in x for x in robot.warnings], robot.moment().fault) == (4 * [True], "")


def test_it_waits_for_a_sensor_and_asks_which_of_two():
    with pytest.raises(InputError, match="no cloud or depth"):
        Live(Inputs(), print).wanted({"/image": "sensor_msgs/msg/Image"})
    two = TYPES | {"/rear/image": "sensor_msgs/msg/Image"}
    with pytest.raises(FatalError, match="--image may be /camera/image or /rear/image"):
        Live(Inputs(), print).wanted(two)
    assert Live(Inputs(image=Path("/rear/image")), print).wanted(two)[:2] == ["/rear/image", "/points"]
