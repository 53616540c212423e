from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import InputError, io
from ssgp_tf.io.sparse import SparseOptions, read_sparse
from tests.ssgp_tf.io.cloud_files import CLOUDS, as_text, colmap, sweep

XYZ = sweep()


def read(path, shape=(375, 1242), task="depth"):
    return read_sparse(path, task, shape, Path("a.png"), SparseOptions())


@pytest.mark.parametrize("name", CLOUDS)
def test_each_format_gives_the_same_points(name, tmp_path):
    (tmp_path / name).write_bytes(CLOUDS[name](XYZ))
    assert_allclose(io.read_cloud(tmp_path / name), XYZ, rtol=1e-7)


@pytest.mark.parametrize("name", CLOUDS)
@pytest.mark.parametrize("stored_as", ["{}", "cloud.txt"])
def test_no_cloud_is_taken_for_pixels_whatever_its_name(name, stored_as, tmp_path):
    path = tmp_path / stored_as.format(name)
    path.write_bytes(CLOUDS[name](XYZ))
    with pytest.raises(InputError, match="--intrinsics and --extrinsics"):
        read(path)


def test_a_cloud_in_front_of_a_small_camera_is_not_taken_for_pixels(tmp_path):
    (tmp_path / "cloud.txt").write_bytes(as_text(np.abs(XYZ) / 5))
    with pytest.raises(InputError, match="--intrinsics and --extrinsics"):
        read(tmp_path / "cloud.txt")


@pytest.mark.parametrize("dtype", ["<f4", "<f8"])
@pytest.mark.parametrize("width", [3, 4, 5, 6, 7])
def test_the_width_of_a_bin_is_worked_out(width, dtype, tmp_path):
    rng, xyz = np.random.default_rng(0), sweep(4200)  # every width would fit this size
    others = [rng.random(4200), rng.integers(0, 32, 4200), np.zeros(4200), rng.normal(0, 0.1, 4200)]
    np.column_stack([xyz, *others[: width - 3]]).astype(dtype).tofile(tmp_path / "a.bin")
    assert_array_equal(io.read_cloud(tmp_path / "a.bin"), xyz)


def test_a_bin_that_shows_no_width_asks_for_it(tmp_path):
    values = np.random.default_rng(0).normal(0, 9, 4200).astype("f")
    values.tofile(tmp_path / "a.bin")
    with pytest.raises(InputError, match=r"a\.bin: .*--columns"):
        io.read_cloud(tmp_path / "a.bin")
    assert_array_equal(io.read_cloud(tmp_path / "a.bin", columns=5), values.reshape(-1, 5)[:, :3])
    with pytest.raises(InputError, match="truncated"):
        io.read_cloud(tmp_path / "a.bin", columns=9)


@pytest.mark.parametrize("array", [XYZ, np.hstack([XYZ, XYZ]), XYZ.T, XYZ.reshape(20, 20, 3), XYZ.view("f,f,f")])
def test_arrays_of_any_layout(array, tmp_path):
    np.save(tmp_path / "a.npy", array.view([(axis, "f") for axis in "xyz"]) if array.dtype.names else array)
    assert_array_equal(io.read_cloud(tmp_path / "a.npy"), XYZ)


@pytest.mark.parametrize("name", [name for name in CLOUDS if name.endswith((".pcd", ".ply"))])
def test_a_header_is_not_trusted_with_memory(name, tmp_path):
    (tmp_path / name).write_bytes(CLOUDS[name](XYZ).replace(b" 400\n", b" 19000000\n"))
    with pytest.raises(InputError, match=r"truncated|damaged"):
        io.read_cloud(tmp_path / name)


@pytest.mark.parametrize("binary", [False, True])
def test_colmap_gives_an_image_the_points_that_it_observes(binary, tmp_path):
    colmap(tmp_path / "sparse/0", binary)
    for path in (tmp_path, tmp_path / f"sparse/0/images.{'bin' if binary else 'txt'}"):
        points = read(path, (6, 8))
        assert np.argwhere(points.mask).tolist() == [[1, 2], [4, 6]]
        assert_allclose(points.values[points.mask][:, 0], [5, 7], atol=1e-5)
    assert np.argwhere(read(tmp_path, (18, 24)).mask).tolist() == [[4, 7], [12, 20]]
    with pytest.raises(InputError, match=r"b\.png is not registered among its 1 images"):
        read_sparse(tmp_path, "depth", (6, 8), Path("b.png"), SparseOptions())


@pytest.mark.parametrize(
    ("name", "content", "way_out"),
    [
        ("a.mat", b"MATLAB 5.0", "loadmat"),
        ("a.h5", b"\x89HDF\r\n", "h5py"),
        ("a.raw", bytes(99), "fromfile"),
        ("a.bag", b"#ROSBAG V2.0\n", "--bag"),
        ("a.dat", b"LASF\0\0", "laspy"),
    ],
)
def test_known_formats_that_are_not_read_name_the_way_out(name, content, way_out, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=rf"{name}: .*not read.*{way_out}"):
        read(tmp_path / name)


@pytest.mark.parametrize("first", ["points: 1 2 3", "p1 2 3", "first point 1 2 3"])
def test_words_before_the_first_row_never_cost_that_row(first, tmp_path):
    (path := tmp_path / "a.xyz").write_text(f"{first}\n4 5 6\n7 8 9\n")
    with pytest.raises(InputError, match="line 1: has words before"):
        io.read_cloud(path)
    path.write_text("Scan 3 of 10, frame 5\n4 5 6\n")
    assert_array_equal(io.read_cloud(path), [[4, 5, 6]])
