"""The node under a real ROS 2. `.ci/check-runtime` runs these in a network of their own."""

import re
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from numpy.testing import assert_allclose, assert_array_equal

rclpy = pytest.importorskip("rclpy", reason="these need ROS 2; .ci/check-runtime has it")

from rclpy.duration import Duration  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile  # noqa: E402
from rclpy.serialization import deserialize_message  # noqa: E402
from sensor_msgs import msg  # noqa: E402

import ssgp_tf  # noqa: E402
from benchmarks import drive, ros_player  # noqa: E402
from benchmarks.ros_player import Player, running  # noqa: E402
from tests import street as scene  # noqa: E402
from tests.ssgp_tf.recordings.bag_files import Messages  # noqa: E402

pytestmark = pytest.mark.skipif(not ros_player.has_only_loopback(), reason="DDS would call on the network")
CAMERA, LOG = ssgp_tf.Camera(200, 200, 159.5, 50), Path("node.log")
# PyPI has no tf2_msgs. Its bytes travel under another type's name, which rclpy does not look into when they are raw.
WITH_TF = """
import sys, types, nav_msgs.msg, rclpy.node, ssgp_tf.cli
sys.modules["tf2_msgs.msg"] = types.SimpleNamespace(TFMessage=nav_msgs.msg.Path)
graph = rclpy.node.Node.get_topic_names_and_types
rclpy.node.Node.get_topic_names_and_types = lambda node: [
    (topic, ["tf2_msgs/msg/TFMessage"] if topic == "/tf_static" else kinds) for topic, kinds in graph(node)
]
ssgp_tf.cli.main()
"""


@pytest.fixture(autouse=True)
def _ros(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    ros_player.start_ros()
    yield
    rclpy.shutdown()


def values_of(image):
    assert (image.encoding, image.header.frame_id, image.step) == ("32FC1", "camera", 4 * image.width)
    return np.frombuffer(image.data, "<f4").reshape(image.height, image.width)


def counts():
    return list(map(int, re.findall(r"(\d+) frames filled, (\d+) dropped, (\d+) failed", LOG.read_text())[-1]))


def test_a_drive_at_ten_hertz_gives_the_commands_maps(ssgp, data):
    frames, scan = drive.as_measured(data)
    np.savetxt("pose.txt", scan.to_camera)
    with running(player := Player(scan.camera), LOG, "--extrinsics=pose.txt", "--ros-args", "-r", "a:=b") as process:
        player.play(frames, range(len(frames)))
    filled, dropped, failed = counts()
    assert (process.returncode, filled + dropped, failed) == (0, len(frames), 0), LOG.read_text()
    assert (1 < len(player.heard["depth"]) <= filled, len(frames) - 1 in player.heard["depth"]) == (True, True)
    inputs = drive.recording_of(data).inputs
    assert ssgp(image=inputs.image, sparse=inputs.sparse, output="out", suffix="npy")[0] == 0
    for number, (_, message) in player.heard["depth"].items():
        expected = np.load(sorted(Path("out").iterdir())[number])[..., 0]
        assert np.abs(values_of(message) / expected - 1).mean() < 1e-4
    assert_allclose(player.heard["camera_info"][len(frames) - 1].message.k, scan.camera.matrix.ravel())


def test_sensors_by_best_effort_a_latched_pose_and_bad_messages(street):
    from nav_msgs.msg import Path as Alias

    player, make = Player(CAMERA, best_effort=True), Messages()
    latched = player.node.create_publisher(
        Alias, "/tf_static", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    )
    link = make.transforms(0, ("camera", "lidar", scene.TO_CAMERA))
    latched.publish(bytes(make.store.serialize_cdr(link, link.__msgtype__)))
    image, xyz = street.images[0], street.scans[0]
    with running(player, LOG, "--clean", command=("-c", WITH_TF)) as process:
        assert player.wait_for(latched.get_subscription_count)
        assert latched.wait_for_all_acked(Duration(seconds=30))
        for number, given, cause in ((0, (image, xyz, "h264"), "h264"), (1, (image, xyz[:0]), "no valid point")):
            player.send(number, *given)
            assert player.wait_for(lambda cause=cause: cause in LOG.read_text(), 20), LOG.read_text()
        player.send(2, image, xyz)
        assert player.wait_for(lambda: all(player.heard.values()), 20), LOG.read_text()
    assert (process.returncode, counts(), "damaged" in LOG.read_text()) == (0, [1, 0, 2], True)
    depth, confidence = (values_of(player.heard[name][2].message) for name in ("depth", "confidence"))
    assert (np.isnan(depth[:20]).all(), 0 < confidence.min() < confidence.max() < 1) == (True, True)
    assert np.nanmedian(np.abs(depth / street.depths[0] - 1)) < 0.01
    assert_array_equal(np.frombuffer(player.heard["points"][2].message.data, "<f4")[2::4], depth[np.isfinite(depth)])


def test_rclpy_reads_our_bag(ssgp, street):
    from geometry_msgs.msg import PoseStamped

    assert ssgp(**street.flags, poses=street.folder / "poses.txt", output="dense.mcap")[0] == 0
    with Path("dense.mcap").open("rb") as file:
        last = {channel.topic: message.data for _, channel, message in make_reader(file).iter_messages()}
    kinds = {"depth": msg.Image, "camera_info": msg.CameraInfo, "points": msg.PointCloud2, "pose": PoseStamped}
    depth, info, cloud, pose = (deserialize_message(last[f"/ssgp/{name}"], kind) for name, kind in kinds.items())
    assert np.median(np.abs(values_of(depth) / street.depths[-1] - 1)) < 0.02
    assert (info.k[2], [x.name for x in cloud.fields], pose.pose.position.z) == (
        159.5,
        [*"xyz", "rgb"],
        pytest.approx(6),
    )
    assert {(x.header.stamp.sec, x.header.stamp.nanosec) for x in (depth, info, cloud, pose)} == {
        (scene.START + 1, 5 * 10**8)
    }
