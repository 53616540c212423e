"""A bag that ROS's own recorder has written, in a network of its own."""

import shutil
import subprocess

import numpy as np
import pytest

from ssgp_tf import io
from tests import street as scene
from tests.ssgp_tf.recordings.test_bags import record

SCRIPT = """
ip link set lo up
export ROS_MASTER_URI=http://127.0.0.1:11311 ROS_IP=127.0.0.1 ROS_HOME=$PWD/ros PATH=/usr/bin:/bin
rosmaster --core & master=$!
until rostopic list; do sleep 0.2; done
mkdir recorded
rosbag record --lz4 --split --size=1 -O recorded/street /tf_static /odom /points /front/image_raw /front/camera_info &
recorder=$!
rosbag play --wait-for-subscribers --delay=1 --rate=0.02 drive.bag
sleep 1
pkill -INT -P $recorder
wait $recorder
kill $master
"""


@pytest.mark.slow
@pytest.mark.skipif(not all(map(shutil.which, ("rosbag", "rosmaster", "rostopic"))), reason="ROS 1 is not installed")
def test_it_becomes_a_map(ssgp, street):
    record(street, "ros1", 12, "/odom")
    alone = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc", "--map-root-user"]
    subprocess.run([*alone, "bash", "-c", SCRIPT], check=True, capture_output=True, timeout=120)
    status, out, err = ssgp(bag="recorded", map="map.ply", voxel=0.1)
    assert (status, "from 12 frames, by the poses of /odom" in out, "warning" in err) == (0, True, False), out + err
    x, y, z = io.read_cloud("map.ply").T
    assert np.median(x[(x > 5) & (y < 1) & (z < 25)]) == pytest.approx(scene.WALL_X, abs=0.03)
