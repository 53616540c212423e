"""Pairing by time, the order of frames, damaged videos, and failures that must lose nothing."""

import resource
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest

from ssgp_tf import InputError, Interpolator, io
from ssgp_tf.io.listing import natural
from ssgp_tf.io.video import write_video
from tests.ssgp_tf.cli.test_many_frames import FOLDERS, medians, put, put_depth, put_video, view
from tests.support import texture


@pytest.mark.parametrize(
    ("images", "scans"),
    [
        (
            "20240501_123045_100 20240501_123045_200 20240501_123046_000",
            "20240501_123045_105 20240501_123045_195 20240501_123045_995",
        ),
        (
            "2024-05-01T23-59-59.9 2024-05-02T00-00-00.0 2024-05-02T00-00-00.1",
            "2024-05-01T23-59-59.89 2024-05-01T23-59-59.99 2024-05-02T00-00-00.11",
        ),
        (
            "rig123456789_0.10 rig123456789_0.20 rig123456789_0.30",
            "rig123456789_0.11 rig123456789_0.19 rig123456789_0.305",
        ),
    ],
)
def test_times_in_names(ssgp, images, scans):
    for metres, (image, scan) in enumerate(zip(images.split(), scans.split(), strict=True), 1):
        put(f"rgb/{image}.png")
        put_depth(f"depth/{scan}.png", metres)
    assert ssgp(pair="time", **FOLDERS)[0] == 0
    assert medians() == {image: [metres] for metres, image in enumerate(images.split(), 1)}


def test_kittis_list_of_times_outranks_the_names(ssgp):
    for folder, seconds in (("rgb", (0.1, 0.2)), ("depth", (0.0, 0.1, 0.2))):
        for index in range(len(seconds)):
            put(f"rgb/{index:010}.png") if folder == "rgb" else put_depth(f"depth/{index:010}.png", index + 1)
        Path(folder, "timestamps.txt").write_text("".join(f"2011-09-26 13:02:{25 + x:012.9f}\n" for x in seconds))
    assert ssgp(pair="time", **FOLDERS)[0] == 0
    assert medians() == {"0000000000": [2], "0000000001": [3]}


def test_equal_times_are_refused(ssgp):
    for letter in "ab":
        put(f"rgb/20240501_{letter}.png")
        put_depth(f"depth/20240501_{letter}x.png", 1)
    assert "same time" in ssgp(pair="time", **FOLDERS)[2]


def test_subfolders_never_pair(ssgp):
    for folder, metres, lag in (("a", 1, 0.015), ("b", 2, 0)):
        put(f"rgb/{folder}/5.000.png")
        put_depth(f"depth/{folder}/{5 + lag:.3f}.png", metres)
    assert ssgp(pair="time", **FOLDERS)[0] == 0
    assert medians() == {"a/5.000": [1], "b/5.000": [2]}


def test_decimal_seconds_sort_by_value():
    names = ["0.05", "0.1", "0.15", "0.2", "9.95", "10"]
    assert sorted(["0.15", "10", "0.2", "0.1", "9.95", "0.05"], key=natural) == names


def damage(path, number):
    """Blank one JPEG of an MJPG video."""
    content, start = bytearray(Path(path).read_bytes()), -1
    for _ in range(number + 1):
        start = content.index(b"\xff\xd8\xff", start + 1)
    end = content.index(b"\xff\xd9", start) + 2
    content[start:end] = bytes(end - start)
    Path(path).write_bytes(content)


def test_a_damaged_frame_moves_no_other(ssgp):
    put_video("left.avi", [2 * index for index in range(6)])
    put_video("right.avi", [2 * index + 8 for index in range(6)])
    damage("right.avi", 2)
    status, _, err = ssgp(
        "sequence", task="depth", image="left.avi", right_image="right.avi", output="out", suffix="npy"
    )
    assert (status, "right.avi: frame 2 is damaged" in err) == (1, True)
    assert medians() == {f"{index:06}": [8] for index in (0, 1, 3, 4, 5)}


def test_a_video_with_a_folder_of_depth(ssgp):
    put_video("film.avi", [0, 2, 4])
    for index in range(3):
        put(f"depth/{index + 1}.png", np.full(view(0).shape[:2], 1000 * (index + 1), np.uint16))
    assert ssgp("sequence", **FOLDERS | {"image": "film.avi"})[0] == 0
    assert list(medians().values()) == [[1], [2], [3]]


def test_a_full_disk_keeps_the_old_video(tmp_path):
    (path := tmp_path / "look.mp4").write_bytes(b"the old one")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    frames = [texture(96, 160, seed) for seed in range(30)]
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"look\.mp4: cannot write"):
            write_video(path, frames, 10)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [(x.name, x.read_bytes()) for x in tmp_path.iterdir()] == [("look.mp4", b"the old one")]


def test_one_frame_without_memory_spares_the_rest_and_leftovers_go(ssgp, monkeypatch):
    predict = Interpolator.predict

    def fails_on_two_metres(self, image, sparse, mask):
        if sparse.max() == 2:
            raise MemoryError
        return predict(self, image, sparse, mask)

    monkeypatch.setattr(Interpolator, "predict", fails_on_two_metres)
    for metres in (1, 2, 3):
        put(f"rgb/{metres}.png")
        put_depth(f"depth/{metres}.png", metres)
    put("out/.partial-0a1b2c3d4e5f-1.png")
    status, _, err = ssgp(**FOLDERS)
    assert (status, "2.png" in err, "memory" in err) == (1, True, True)
    assert sorted(path.name for path in Path("out").iterdir()) == ["1.npy", "3.npy"]


def test_whole_millimetres_in_float64_are_not_read_as_float32(tmp_path):
    cloud = np.random.default_rng(0).integers(-9000, 9000, (600, 3)).astype("<f8")
    cloud.tofile(path := tmp_path / "scan.bin")
    with pytest.raises(InputError, match="float64"):
        io.read_cloud(path)


def test_the_summary_shows_the_camera_and_the_pose(ssgp):
    cv2.imwrite("image.png", texture(48, 64))
    Path("scan.xyz").write_text("0 0 5\n1 0.5 4\n")
    pose = "1,0,0,0.25,0,1,0,0,0,0,1,-0.5"
    out = ssgp(
        task="depth", image="image.png", sparse="scan.xyz", intrinsics="50,51,32,24", extrinsics=pose, output="a.npy"
    )[1]
    assert "fx 50, fy 51, cx 32, cy 24" in out
    assert "translation (0.25, 0, -0.5)" in out


def test_a_cloud_of_three_rows_meets_the_limit_on_points(tmp_path):
    np.lib.format.open_memmap(tmp_path / "cloud.npy", "w+", np.float32, (3, 20_000_001)).flush()
    with pytest.raises(InputError, match="20000001 points are past the limit"):
        io.read_cloud(tmp_path / "cloud.npy")
