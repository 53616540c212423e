"""Damaged files either read as a well-formed map or raise InputError; cut ones never read as another."""

import gzip
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from ssgp_tf import InputError, io
from ssgp_tf.io.sparse import SparseOptions, read_sparse
from tests.ssgp_tf.io.cloud_files import CLOUDS, as_text, colmap, sweep
from tests.ssgp_tf.io.test_calibration import OPENCV, ROS
from tests.support import frame

MAPS = [("depth", ".png"), ("depth", ".pfm"), ("depth", ".npy"), ("depth", ".npz"), ("depth", ".tif")]
MAPS += [("optical_flow", ".png"), ("optical_flow", ".flo"), ("scene_flow", ".sfl")]
MAPS += [("depth", ".pgm"), ("depth", ".exr"), ("scene_flow", ".exr")]


def write(path, task):
    values = frame(task, 5, 7, density=1)[1]
    if path.suffix == ".npz":
        np.savez(path, values)
    elif path.suffix == ".pgm":
        cv2.imwrite(str(path), (values * 1000).astype(np.uint16))
    elif path.suffix == ".tif":
        tifffile.imwrite(path, values[..., 0])
    else:
        io.write_field(path, values, task)
    return path.read_bytes()


def mutants(content, alphabet=bytes(range(256)), count=150):
    rng = np.random.default_rng(0)
    for _ in range(count):
        mutant = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            at = int(rng.integers(min(len(mutant), rng.choice([30, 130, 10**6]))))
            mutant[at : at + rng.integers(3)] = bytes(rng.choice(list(alphabet), rng.integers(3)).tolist())
        yield bytes(mutant)


def read_any(path, task):
    return read_sparse(path, task, (6, 8), Path("a.png"), SparseOptions())


def outcomes(path, contents, read, named=None):
    results, refusals = [], []
    for content in contents:
        path.write_bytes(content)
        try:
            results.append(read(path))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(message.startswith(str(named or path)) and "\n" not in message for message in refusals)
    return results


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("task", "suffix"), MAPS)
def test_maps(task, suffix, tmp_path):
    path = tmp_path / f"map{suffix}"
    read = partial(io.read_field, task=task, depth_scale=256 if suffix == ".pgm" else None)
    content, whole = write(path, task), read(path)[0]
    for values, mask in outcomes(path, mutants(content), read):
        assert values.shape == (*mask.shape, whole.shape[2])
        assert np.isfinite(values).all()
    for values, _ in outcomes(path, (content[:n] for n in range(len(content))), read):
        assert_array_equal(values, whole)


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_cut_images(suffix, tmp_path):
    path = tmp_path / f"image{suffix}"
    Image.fromarray(frame("depth")[0]).save(path)
    content, whole = path.read_bytes(), io.read_image(path)
    for image in outcomes(path, (content[:n] for n in range(0, len(content), 29)), io.read_image):
        assert_array_equal(image, whole)


@pytest.mark.filterwarnings("ignore")
def test_text_matrices(tmp_path):
    text = as_text(np.arange(12 * 18).reshape(12, 18) / 8, ",")
    contents = mutants(text, b"0123456789.,;e- \n#\xff")
    for values, mask in outcomes(tmp_path / "a.csv", contents, lambda p: io.read_field(p, "depth")):
        assert np.isfinite(values).all()
        assert mask.shape[1] in range(17, 22)


@pytest.mark.parametrize("delimiter", " ,;\t")
def test_lists(delimiter, tmp_path):
    text = "x1 y1 x2 y2\n1 2 3.5 4\n5 1 2e0 -2\n3 3 4 4\n".replace(" ", delimiter).encode()
    contents = [*mutants(text, b"0123456789.,;e-+ \t\n\"'#naif\xff\0", 500), *mutants(gzip.compress(text, mtime=0))]
    for points in outcomes(tmp_path / "list.txt", contents, lambda p: io.read_points(p, "optical_flow", (6, 8))):
        assert np.isfinite(points.values).all()
        assert not points.values[~points.mask].any()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*CLOUDS, "a.bin", "a.npy"])
def test_clouds(name, tmp_path):
    path, xyz = tmp_path / name, sweep(12)
    if name == "a.npy":
        np.save(path, xyz)
    else:
        path.write_bytes(CLOUDS.get(name, lambda xyz: np.hstack([xyz, xyz[:, :1] * 0]).tobytes())(xyz))
    content = path.read_bytes()
    for cloud in outcomes(path, mutants(content), io.read_cloud):
        assert cloud.shape[1:] == (3,)
    if name.startswith("binary"):
        assert not outcomes(path, (content[:n] for n in range(0, len(content), 3)), io.read_cloud)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", [f"{part}.{kind}" for part in ("cameras", "images", "points3D") for kind in ("txt", "bin")]
)
def test_colmap(name, tmp_path):
    colmap(tmp_path, name.endswith("bin"))
    path = tmp_path / name
    for points in outcomes(path, mutants(path.read_bytes()), lambda p: read_any(p, "depth"), tmp_path):
        assert (points.values[points.mask] > 0).all()


@pytest.mark.filterwarnings("ignore")
def test_keypoint_archives(tmp_path):
    np.savez(tmp_path / "a.npz", keypoints0=np.ones((3, 2)), keypoints1=np.ones((3, 2)), matches=[2, -1, 0])
    content = (tmp_path / "a.npz").read_bytes()
    for points in outcomes(tmp_path / "a.npz", mutants(content), lambda p: read_any(p, "optical_flow")):
        assert points.mask[1, 1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("text", "read"),
    [
        (ROS, lambda p: io.read_camera(p).matrix),
        (OPENCV, lambda p: io.read_camera(p).matrix),
        ("500 510 320 240 0.1 0 0 0 0", lambda p: io.read_camera(p).matrix),
        ('{"R": [[1, 0, 0], [0, 1, 0], [0, 0, 1]], "t": [1, 2, 3]}', io.read_pose),
        ("# tx ty tz qx qy qz qw\n0.1 0.2 0.3 0.5 0.5 -0.5 0.5\n", io.read_pose),
    ],
    ids=["ros", "opencv", "numbers", "json", "tum"],
)
def test_calibrations(text, read, tmp_path):
    for matrix in outcomes(tmp_path / "c.yaml", mutants(text.encode(), b"0123456789.,:e-[]{}&*! \n#\xff"), read):
        assert np.isfinite(matrix).all()
