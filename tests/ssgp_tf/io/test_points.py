import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import Camera, InputError, io

CLEAN = "1 2 3.5 1\n4.25 0 2 2\n7 5 7 5\n"
TABS, COMMAS = CLEAN.replace(" ", "\t"), CLEAN.replace(" ", ",")


def read(content, tmp_path, task="optical_flow", shape=(6, 8)):
    (tmp_path / "list.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return io.read_points(tmp_path / "list.txt", task, shape)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        TABS,
        COMMAS,
        CLEAN.strip(),
        CLEAN.replace(" ", "   "),
        CLEAN.replace(" ", ", "),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace(" ", ";").replace(".", ","),
        CLEAN.replace(".", ","),
        TABS.replace(".", ","),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " 0.93 17\n"),
        CLEAN.replace("\n", " # good\n"),
        COMMAS.replace("\n", ",\n"),
        COMMAS.replace("\n", ",car\n"),
        '"1","2","3.5","1"\n"4.25","0","2","2"\n"7","5","7","5"\n',
        "1e0 2e+00 35e-1 +1\n" + CLEAN.split("\n", 1)[1],
        "x1,y1,x2,y2\n" + COMMAS,
        "# 1 1 1 1\n% a\n// b\n" + CLEAN,
        "3\n" + CLEAN,
        "layer 0, patch_size = 16x16\n3 matches found in 0.2 s\n" + CLEAN + "done in 4 s\n",
        "2026-01-05 12:00:01 INFO 3 matches\n" + CLEAN,
        ",x2,y2,x1,y1\n0,3.5,1,1,2\n1,2,2,4.25,0\n2,7,5,7,5\n",
        "# x y u v\n1 2 2.5 -1\n4.25 0 \u22122.25 2\n7 5 0 0\n",
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("größe\n" + CLEAN).encode("cp1252"),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    ],
)
def test_forms_of_one_match_list(content, tmp_path):
    points = read(content, tmp_path)
    assert np.argwhere(points.mask).tolist() == [[0, 4], [2, 1], [5, 7]]
    assert points.values[points.mask].tolist() == [[-2.25, 2], [2.5, -1], [0, 0]]


def test_the_rules_for_duplicates_and_strays(tmp_path):
    points = read("1 1 9\n1.4 0.6 5\n-0.4 0 2\n-0.6 0 2\n7.5 0 2\n2 2 0\n3 3 nan\n", tmp_path, "depth")
    assert (points.outside, points.duplicates, points.missing) == (2, 1, 2)
    assert points.values[points.mask].tolist() == [[2], [5]]
    assert read("1 1 5 5\n1 1 2 2\n", tmp_path).values[1, 1].tolist() == [4, 4]
    assert read("1 1 5 5 30 31\n", tmp_path, "scene_flow").values[1, 1].tolist() == [4, 4, 30, 31]


@pytest.mark.parametrize("row", ["1 203;3;1 190,5;4", "1.203;3;1.190,5;4", '"1,203",3,"1,190.5",4'])
def test_thousands_marks(row, tmp_path):
    assert read(row, tmp_path, shape=(5, 1300)).values[3, 1203].tolist() == [-12.5, 1]


def test_more_matches_than_opencv_takes(tmp_path):
    text = "".join(f"{x} {y} {x + 1} {y}\n" for y, x in np.ndindex(200, 200))
    assert read(text, tmp_path, shape=(200, 200)).mask.all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "1 2", "line 4: truncated"),
        (CLEAN + "1 2 x 4\n", "line 4: not a number"),
        (CLEAN + "1 2 3.4.5 4\n", "line 4"),
        (CLEAN + "1,2,3,4\n", "line 4"),
        (CLEAN + "1 (2) (3) 4\n", "line 4"),
        ("1 2 3\n4 5 6\n", "line 1.*too few columns"),
        (COMMAS.replace(".", ","), "decimal commas"),
        ("1,234 5 1,240 6\n", "thousands"),
        (",0,1,2,3\n0,1,2,3,4\n", "index"),
        ("nothing here\n", "no valid point"),
        (b"\x89PNG\0\0\0\0", "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
    ],
)
def test_bad_lists_are_never_misread(content, cause, tmp_path):
    with pytest.raises(InputError, match=rf"list\.txt: .*{cause}"):
        read(content, tmp_path)


def test_matches_are_not_taken_for_depth(tmp_path):
    with pytest.raises(InputError, match=r"list\.txt: .*header"):
        read("x1 y1 x2 y2\n" + CLEAN, tmp_path, "depth")


def test_real_lists_agree_with_numpy(data):
    for path in (data / "matches/deepmatching/sintel_seq_d_frame_0029.txt", *data.glob("cpm/sintel/unnamed/*/*/*.gz")):
        rows, points = np.loadtxt(path), io.read_points(path, "optical_flow", (436, 1024))
        assert points.mask.sum() + points.duplicates + points.outside == len(rows)
        assert_array_equal(points.values[int(rows[9, 1]), int(rows[9, 0])], rows[9, 2:4] - rows[9, :2])


def test_a_scan_projects_as_worked_out_on_paper(tmp_path):
    calib = "P2: 10 0 4 0 0 10 3 0 0 0 1 0\nR0_rect: 1 0 0 0 1 0 0 0 1\nTr_velo_to_cam: 0 -1 0 0 0 0 -1 0 1 0 0 0\n"
    (tmp_path / "calib.txt").write_text(calib)
    np.array([[10, -2, 1, 0], [5, -1, 0.5, 0], [-5, 0, 0, 0]], "f").tofile(tmp_path / "a.bin")
    points = io.read_velodyne(tmp_path / "a.bin", (6, 8), [tmp_path / "calib.txt"])
    assert (points.values[2, 6, 0], points.mask.sum(), points.duplicates, points.outside) == (5, 1, 1, 1)
    for text in ("10,10,4,3", "10 0 4 0 10 3 0 0 1", str(tmp_path / "calib.txt")):
        assert io.read_camera(text) == Camera(10, 10, 4, 3)


def test_a_real_scan_agrees_with_kittis_projection(data):
    drive = "2011_09_26_drive_0001_sync"
    scan = data / f"kitti_raw/2011_09_26/{drive}/velodyne_points/data/0000000005.bin"
    points = io.read_velodyne(scan, (375, 1242), remove_hidden=False)
    theirs, mask = io.read_field(
        data / f"kitti_depth/train/{drive}/proj_depth/velodyne_raw/image_02/0000000005.png", "depth", depth_scale=256
    )
    assert_allclose(points.mask.sum(), mask.sum(), rtol=0.005)
    assert np.median(np.abs(points.values - theirs)[mask & points.mask]) < 0.2
    with pytest.raises(InputError, match="1242x375 differs from 1216x352"):
        io.read_velodyne(scan, (352, 1216))
