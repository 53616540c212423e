"""Folders, patterns, sequences and videos. Each frame has its own value, so a wrong pairing shows."""

import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import io
from tests.ssgp_tf.io.cloud_files import colmap
from tests.support import frame, texture

IMAGE, _, MASK = frame("depth")
WALL = texture(96, 260)
FOLDERS = {"task": "depth", "image": "rgb", "sparse": "depth", "output": "out", "suffix": "npy", "depth_scale": 1000}


def put(path, pixels=IMAGE):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(path), pixels)


def put_depth(path, metres):
    put(path, MASK * np.uint16(1000 * metres))


def medians(folder="out"):
    files = sorted(Path(folder).rglob("*.npy"))
    return {p.relative_to(folder).as_posix()[:-4]: np.median(np.load(p), (0, 1)).round().tolist() for p in files}


def view(left):
    return WALL[:, left : left + 160]


def put_video(path, lefts):
    writer = cv2.VideoWriter(path, cv2.VideoWriter.fourcc(*"MJPG"), 25, (160, 96))
    for left in lefts:
        writer.write(view(left))
    writer.release()


def test_both_kinds_in_one_folder_need_patterns(ssgp):
    for number in (1, 2):
        put(f"all/frame-{number}.color.jpg")
        put_depth(f"all/frame-{number}.depth.png", number)
    status, _, err = ssgp(**FOLDERS | {"image": "all", "sparse": "all"})
    assert (status, "both an image and a sparse map" in err, medians()) == (1, True, {})
    assert ssgp(**FOLDERS | {"image": "all/*.color.*", "sparse": "all/*.depth.png"})[0] == 0
    assert medians() == {"frame-1": [1], "frame-2": [2]}


def test_patterns_pair_by_their_wildcards_across_folders(ssgp):
    for metres, room in enumerate(("hall", "kitchen"), 1):
        put(f"{room}/rgb_07.jpg")
        put_depth(f"{room}/sync_depth_07.png", metres)
    assert ssgp(**FOLDERS | {"image": "*/rgb_*", "sparse": "*/sync_depth_*.png"})[0] == 0
    assert medians() == {"hall/07": [1], "kitchen/07": [2]}


def test_pairing_by_time(ssgp):
    for time in ("102.175304", "102.211214", "102.9"):
        put(f"rgb/1305031{time}.png")
    for metres, time in enumerate(("102160407", "102194330", "102226738"), 1):
        put_depth(f"depth/1305031{time}000.png", metres)
    status, _, err = ssgp(**FOLDERS)
    assert (status, "--pair=time pairs them" in err, medians()) == (1, True, {})
    status, _, err = ssgp(**FOLDERS, pair="time")
    assert (status, medians()) == (0, {"1305031102.175304": [1], "1305031102.211214": [3]})
    assert "102.9.png: has no partner within 0.02 s" in err


def test_pairing_by_order(ssgp):
    for metres, (ours, theirs) in enumerate((("a2", "s09"), ("a10", "s11")), 1):
        put(f"rgb/{ours}.png")
        put_depth(f"depth/{theirs}.png", metres)
    assert "--pair=order pairs them" in ssgp(**FOLDERS)[2]
    assert (ssgp(**FOLDERS, pair="order")[0], medians()) == (0, {"a2": [1], "a10": [2]})
    put("rgb/a11.png")
    assert "--image has 3, --sparse has 2" in ssgp(**FOLDERS, pair="order")[2]


def test_a_long_job_continues(ssgp):
    for metres in range(1, 8):
        put(f"rgb/{metres}.png")
        put_depth(f"depth/{metres}.png", metres)
    Path("depth/out").mkdir()
    np.save("depth/out/2.npy", np.full((1, 1, 1), 99.0))
    status, out, _ = ssgp("skip_existing", **FOLDERS | {"output": "depth/out"})
    assert (status, "6 of 7 frames done, 1 skipped, 0 failed; preset depth/light" in out) == (0, True)
    assert list(medians("depth/out").values()) == [[1], [99], [3], [4], [5], [6], [7]]


def test_one_cloud_with_a_folder_of_poses_and_of_cameras(ssgp):
    np.save("wall.npy", np.column_stack([np.random.default_rng(0).uniform(-1, 1, (99, 2)), np.full(99, 3)]))
    for name, distance in (("a", 1), ("b", 4), ("c", None)):
        put(f"rgb/{name}.png")
        Path("cameras").mkdir(exist_ok=True)
        Path(f"cameras/{name}.txt").write_text("50 50 26 18")
        if distance:
            Path(f"{name}.pose.txt").write_text(f"1 0 0 0 0 1 0 0 0 0 1 {distance}")
    status, _, err = ssgp(**FOLDERS | {"sparse": "wall.npy"}, intrinsics="cameras", extrinsics="*.pose.txt")
    assert (status, medians(), "no calibration named c" in err) == (1, {"a": [4], "b": [7]}, True)


def test_a_colmap_model_serves_a_folder(ssgp):
    colmap(Path("depth"), binary=True)
    put("rgb/a.png", IMAGE[:6, :8])
    assert ssgp("keep_measured", **FOLDERS)[0] == 0
    assert np.load("out/a.npy")[1, 2] == pytest.approx(5)


def test_a_sequence_goes_in_natural_order_and_stays_within_a_clip(ssgp):
    for name, left in (("a/9", 50), ("a/10", 48), ("a/11", 43), ("b/1", 20), ("b/2", 23)):
        put(f"rgb/{name}.png", view(left))
    assert ssgp("sequence", task="optical_flow", image="rgb", output="out", suffix="npy")[0] == 0
    assert medians() == {"a/9": [2, 0], "a/10": [5, 0], "b/1": [-3, 0]}


def test_a_video_and_its_preview_in_one_colour_scale(ssgp):
    put_video("clip.avi", (50, 48, 40))
    flags = {"task": "optical_flow", "image": "clip.avi", "output": "out", "suffix": "npy"}
    assert ssgp(**flags, preview="look.mp4")[0] == 0
    assert medians() == {"000000": [2, 0], "000001": [8, 0]}
    film, saturations = cv2.VideoCapture("look.mp4"), []
    while (picture := film.read()[1]) is not None:
        saturations.append(np.median(cv2.cvtColor(picture[120:, 500:], cv2.COLOR_BGR2HSV)[..., 1]) / 255)
    assert film.get(cv2.CAP_PROP_FPS) == 25
    assert_allclose(saturations, [0.25, 1], atol=0.08)


@pytest.mark.parametrize("as_video", [False, True])
def test_scene_flow_from_a_left_and_a_right_sequence(as_video, ssgp):
    for side, lefts in (("left", (50, 48, 45)), ("right", (58, 60, 62))):
        put_video(f"{side}.avi", lefts)
        for index, left in enumerate(lefts):
            put(f"{side}/{index:06}.png", view(left))
    left, right = (side + ".avi" * as_video for side in ("left", "right"))
    assert ssgp("sequence", task="scene_flow", image=left, right_image=right, output="out", suffix="npy")[0] == 0
    assert medians() == {"000000": [2, 0, 8, 12], "000001": [3, 0, 12, 17]}


def test_damaged_videos(ssgp):
    put_video("clip.avi", range(12))
    content = Path("clip.avi").read_bytes()
    flags = {"task": "optical_flow", "image": "cut.avi", "output": "out", "matcher": "fast"}
    Path("cut.avi").write_bytes(content[: len(content) // 2])
    assert "cut.avi: announces 12 frames" in ssgp("sequence", **flags)[2]
    Path("cut.avi").write_bytes(content[:50])
    status, _, err = ssgp("sequence", **flags)
    assert (status, "cut.avi: truncated" in err) == (1, True)


def test_a_stereo_pair_gives_disparity_or_depth(ssgp):
    put("left.png", view(50))
    put("right.png", view(70))
    flags = {"task": "depth", "image": "left.png", "right_image": "right.png"}
    assert "disparity from" in ssgp(**flags, output="out/disparity.npy")[1]
    assert ssgp(**flags, output="out/depth.npy", baseline=0.5, intrinsics="200,200,80,48")[::2] == (0, "")
    assert medians() == {"disparity": [20], "depth": [5]}
    assert "add --intrinsics" in ssgp(**flags, output="o.npy", baseline=0.5)[2]


def test_the_same_frame_twice_is_a_warning(ssgp):
    put("a.png", view(0))
    status, _, err = ssgp(task="optical_flow", image="a.png", next_image=shutil.copy("a.png", "b.png"), output="o.flo")
    assert (status, "--next_image is the same frame" in err) == (0, True)
    assert np.abs(io.read_field("o.flo", "optical_flow")[0]).mean() < 0.05


@pytest.mark.parametrize(
    ("threads", "size", "device"),
    [
        (3, (37, 53), "2 thread(s), two frames at once\n"),
        (1, (37, 53), "1 thread(s)\n"),
        (3, (1000, 1500), "3 thread(s)\n"),
    ],
)
def test_small_frames_share_the_threads_in_pairs(ssgp, threads, size, device):
    image, _, mask = frame("depth", *size)
    for metres in (2, 3, 4):
        put(f"rgb/{metres}.png", image)
        put(f"depth/{metres}.png", mask * np.uint16(1000 * metres))
    status, said, _ = ssgp(**FOLDERS, threads=threads)
    assert (status, medians()) == (0, {"2": [2], "3": [3], "4": [4]})
    assert said.endswith(device)
