"""Telling maps, lists and arrays apart, and what is counted on the way."""

from pathlib import Path

import cv2
import numpy as np
import OpenEXR
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import InputError, io
from ssgp_tf.io.fields import MapOptions
from ssgp_tf.io.sparse import SparseOptions, read_sparse

RNG = np.random.default_rng(0)
MILLIMETRES = RNG.integers(500, 9000, (18, 24), np.uint16)
METRES = MILLIMETRES / np.float32(1000)
STARTS = RNG.permutation(np.argwhere(np.ones((24, 18))))[:40].astype(float)
ENDS = STARTS + np.array([2, -1])


def read(path, task="depth", shape=(18, 24), scale=None, **options):
    return read_sparse(path, task, shape, Path("a.png"), SparseOptions(MapOptions(scale), **options))


def write_exr(path, **channels):
    OpenEXR.File({}, channels).write(str(path))


@pytest.mark.parametrize(
    ("name", "write", "scale"),
    [
        ("a.csv", lambda p: np.savetxt(p, METRES, delimiter=","), None),
        ("a.txt", lambda p: np.savetxt(p, MILLIMETRES, "%d"), 1000),
        ("a.pgm", lambda p: cv2.imwrite(str(p), MILLIMETRES), 1000),
        ("a.npy", lambda p: np.save(p, MILLIMETRES.astype(np.int32)), 1000),
        ("a.npy", lambda p: np.save(p, METRES[None]), None),
        ("a.exr", lambda p: write_exr(p, Z=METRES), None),
        ("a.exr", lambda p: write_exr(p, R=METRES, G=METRES, B=METRES), None),
    ],
)
def test_forms_of_one_map(name, write, scale, tmp_path):
    write(tmp_path / name)
    assert_allclose(read(tmp_path / name, scale=scale).values[..., 0], METRES)


def test_a_written_exr_opens_in_openexr(tmp_path):
    io.write_field(tmp_path / "a.exr", METRES, "depth")
    assert_array_equal(OpenEXR.File(str(tmp_path / "a.exr")).channels()["Z"].pixels, METRES)


def test_whole_numbers_in_an_array_need_a_scale(tmp_path):
    np.save(tmp_path / "a.npy", MILLIMETRES)
    with pytest.raises(InputError, match="give --depth_scale"):
        read(tmp_path / "a.npy")


def test_65535_and_negative_values_are_missing_and_counted(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.array([[65535, 0, 512]], np.uint16))
    points = read(tmp_path / "a.png", shape=(1, 3), scale=256)
    assert (points.mask.tolist(), points.saturated) == ([[False, False, True]], 1)
    assert io.read_field(tmp_path / "a.png", "depth", depth_scale=256, keep_65535=True)[0].max() == 65535 / 256
    np.save(tmp_path / "a.npy", np.array([[-1, -3, 2]], "f"))
    assert read(tmp_path / "a.npy", shape=(1, 3)).negative == 2


def test_a_coarse_map_is_placed_point_by_point(tmp_path):
    np.save(tmp_path / "a.npy", METRES)
    points = read(tmp_path / "a.npy", shape=(54, 72))
    assert points.mask.sum() == METRES.size
    assert_array_equal(points.values[1::3, 1::3, 0], METRES)
    for shape in ((54, 74), (9, 12)):
        with pytest.raises(InputError, match="24x18 differs"):
            read(tmp_path / "a.npy", shape=shape)


@pytest.mark.parametrize(
    "arrays",
    [
        {"keypoints0": np.vstack([STARTS, [[1, 1]]]), "keypoints1": ENDS[::-1], "matches": [*range(39, -1, -1), -1]},
        {"keypoints0": STARTS[None], "keypoints1": ENDS[None, ::-1], "matches": [[i, 39 - i] for i in range(40)]},
        {"mkpts0_f": STARTS, "mkpts1_f": ENDS, "mconf": np.ones(40)},
        np.hstack([STARTS, ENDS]),
    ],
    ids=["superglue", "lightglue", "loftr", "rows"],
)
def test_forms_of_one_set_of_matches(arrays, tmp_path):
    path = tmp_path / ("a.npz" if isinstance(arrays, dict) else "a.npy")
    np.savez(path, **arrays) if isinstance(arrays, dict) else np.save(path, arrays)
    points = read(path, "optical_flow")
    assert points.values[points.mask].tolist() == [[2, -1]] * 40
    assert points.mask[tuple(STARTS.T[::-1].astype(int))].all()


def test_matches_of_a_resized_image(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.hstack([STARTS, ENDS]))
    with pytest.raises(InputError, match="--matched_size"):
        read(tmp_path / "a.txt", "optical_flow", (90, 72))
    points = read(tmp_path / "a.txt", "optical_flow", (90, 72), matched_shape=(18, 24))
    x, y = STARTS[0].astype(int)
    assert points.values[5 * y + 2, 3 * x + 1].tolist() == [6, -5]


@pytest.mark.parametrize("header", ["x,y,vx,vy", "X,Y,dx,dy", "col,row,flow_x,flow_y", "x (px),y (px),u,v"])
def test_headers_of_vectors(header, tmp_path):
    (tmp_path / "a.csv").write_text(f"{header}\n5,6,2,-1\n")
    assert read(tmp_path / "a.csv", "optical_flow").values[6, 5].tolist() == [2, -1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,speed,angle\n5,6,2,1\n", "unknown header"),
        ("".join(f"{x},{y},0.5,{x % 2}\n" for x, y in STARTS), "look like vectors"),
        ("1,1,2,2\n100,1,101,1\n200,1,201,1\n", "2 of 3 points lie outside"),
    ],
)
def test_lists_in_doubt_are_refused(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.csv", "optical_flow")


def test_a_fault_deep_in_a_long_list_is_found_by_line(tmp_path):
    rows = ["3 4 5.5\n"] * 90_000
    rows[70_000] = "3 4 5.5.5\n"
    (tmp_path / "a.txt").write_text("".join(rows))
    with pytest.raises(InputError, match="line 70001"):
        read(tmp_path / "a.txt")


def test_read_points_takes_arrays_too(tmp_path):
    np.save(tmp_path / "a.npy", [[3, 4, 5, 7.5]])
    np.savez(tmp_path / "a.npz", keypoints0=[[9, 9], [3, 4]], keypoints1=[[5, 7.5]], matches=[-1, 0])
    for name in ("a.npy", "a.npz"):
        points = io.read_points(tmp_path / name, "optical_flow", (20, 20))
        assert (points.mask.sum(), points.values[4, 3].tolist()) == (1, [2, 3.5])
