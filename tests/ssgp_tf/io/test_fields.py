import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from ssgp_tf import InputError, io
from ssgp_tf.tasks import TASKS
from tests.support import frame


def exact(task):
    """Values that every format holds exactly."""
    _, values, mask = frame(task, 9, 13, density=0.5)
    return np.rint(values * 4) / 4, mask


def assert_reads(path, task, values, mask, **options):
    found, found_mask = io.read_field(path, task, **options)
    assert (found.dtype, found_mask.dtype) == (np.float32, bool)
    assert_array_equal(found_mask, mask)
    assert_array_equal(found, values)


@pytest.mark.parametrize(("task", "suffix"), [(t.name, s) for t in TASKS.values() for s in t.suffixes])
def test_round_trip(task, suffix, tmp_path):
    values, mask = exact(task)
    path = tmp_path / f"é map{suffix.upper()}"
    io.write_field(path, np.where(mask[..., None], values, np.nan), task)
    assert_reads(path, task, values, mask)


def test_opencv_reads_what_we_write(tmp_path):
    flow = np.array([[[1.5, -2], [0, 3]]], "f")
    for name in ("f.png", "f.flo"):
        io.write_field(tmp_path / name, flow, "optical_flow")
    assert cv2.imread(str(tmp_path / "f.png"), -1)[0, 0].tolist() == [1, 32768 - 128, 32768 + 96]
    assert_array_equal(cv2.readOpticalFlow(str(tmp_path / "f.flo")), flow)
    depth = np.array([[1.0, 2], [3, 4]], "f")
    io.write_field(tmp_path / "d.pfm", depth, "depth")
    io.write_field(tmp_path / "d.png", depth, "depth", depth_scale=1000)
    assert_array_equal(cv2.imread(str(tmp_path / "d.pfm"), -1), depth)
    assert_array_equal(cv2.imread(str(tmp_path / "d.png"), -1), depth * 1000)


@pytest.mark.parametrize(("task", "values"), [("depth", [[300, 1e-4, 5]]), ("optical_flow", [[[600, 0], [0, -600]]])])
def test_what_a_format_cannot_hold_is_refused(task, values, tmp_path):
    with pytest.raises(InputError, match=r"a\.png: cannot hold 2 values"):
        io.write_field(tmp_path / "a.png", np.array(values, float), task)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "header", ["Pf\n13 9\n{}\n", "Pf \r\n13  9 \r\n{} \r\n", "Pf\n# note\n13\n9\n{}\n", "Pf 13 9 {}\n"]
)
@pytest.mark.parametrize(("order", "scale"), [("<", "-0.003922"), (">", "1.0")])
def test_pfm_headers(header, order, scale, tmp_path):
    values, mask = exact("depth")
    values[-1, 0], mask[-1, 0] = np.frombuffer(b"\n  \n", "f")[0], True  # pixels that begin like white space
    body = np.where(mask[..., None], values, np.inf)[::-1].astype(f"{order}f4").tobytes()
    (tmp_path / "d.pfm").write_bytes(header.format(scale).encode() + body)
    assert_reads(tmp_path / "d.pfm", "depth", values, mask)


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f4", "<f8"])
@pytest.mark.parametrize("hole", [0, np.nan, np.inf, -1])
def test_arrays_of_any_float_type(dtype, hole, tmp_path):
    values, mask = exact("depth")
    stored = np.where(mask, values[..., 0], hole).astype(dtype)
    np.save(tmp_path / "d.npy", np.asfortranarray(stored))
    np.savez_compressed(tmp_path / "d.npz", stored[..., None])
    tifffile.imwrite(tmp_path / "d.tif", stored)
    for name in ("d.npy", "d.npz", "d.tif"):
        assert_reads(tmp_path / name, "depth", values, mask)


def test_other_writers_forms(tmp_path):
    depth, mask = exact("depth")
    cv2.imwrite(str(tmp_path / "lzw.tiff"), depth, [cv2.IMWRITE_TIFF_COMPRESSION, 5])
    cv2.imwrite(str(tmp_path / "mm.png"), (depth * 1000).astype(np.uint16))
    assert_reads(tmp_path / "lzw.tiff", "depth", depth, mask)
    assert_reads(tmp_path / "mm.png", "depth", depth, mask, depth_scale=1000)
    flow, mask = exact("optical_flow")
    np.savez(tmp_path / "f.npz", flow=flow, mask=mask, intrinsics=np.eye(3))
    holed = np.where(mask[..., None], flow, np.nan)
    tifffile.imwrite(tmp_path / "f.tif", holed, photometric="minisblack")
    tifffile.imwrite(tmp_path / "planes.tif", np.moveaxis(holed, 2, 0), photometric="minisblack")
    for name in ("f.npz", "f.tif", "planes.tif"):
        assert_reads(tmp_path / name, "optical_flow", flow, mask)


def test_scene_flow_in_kittis_folders(tmp_path):
    values, mask = exact("scene_flow")
    io.write_field(tmp_path / "flow/a.png", values, "scene_flow", mask=mask)
    assert_array_equal(cv2.imread(str(tmp_path / "disp_1/a.png"), -1), values[..., 3] * 256)
    assert_reads([tmp_path / folder / "a.png" for folder in ("flow", "disp_0", "disp_1")], "scene_flow", values, mask)


def png_header(width, height):
    chunk = b"IHDR" + struct.pack(">IIBBBBB", width, height, 16, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n\0\0\0\r" + chunk + struct.pack(">I", zlib.crc32(chunk)) + b"\0\0\0\0IDAT"


def npy_header(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": (90000, 90000)})


NOISE = np.random.default_rng(0).integers(0, 65535, (9, 13, 3), np.uint16)


@pytest.mark.parametrize(
    ("name", "write", "task", "cause"),
    [
        ("a.png", lambda p: cv2.imwrite(str(p), np.ones((4, 4), np.uint8)), "depth", "8-bit"),
        ("a.png", lambda p: cv2.imwrite(str(p), NOISE.astype(np.uint8)), "optical_flow", "8-bit"),
        ("a.png", lambda p: cv2.imwrite(str(p), NOISE), "optical_flow", "colourised"),
        ("a.png", lambda p: cv2.imwrite(str(p), NOISE), "depth", "3 channels"),
        ("a.png", lambda p: cv2.imwrite(str(p), NOISE[..., 0]), "optical_flow", "1 channel"),
        ("a.jpg", lambda p: cv2.imwrite(str(p), NOISE.astype(np.uint8)), "depth", "8-bit"),
        ("a.tif", lambda p: tifffile.imwrite(p, NOISE.astype(np.uint8)), "depth", "8-bit"),
        ("a.png", lambda p: io.write_field(p, np.ones((2, 2, 2)), "optical_flow"), "scene_flow", "a_disp_0.png"),
        ("a.npy", lambda p: np.save(p, np.ones((4, 4, 2))), "scene_flow", "2 channel"),
        ("a.npy", lambda p: np.save(p, np.ones((2, 40, 40))), "optical_flow", "shape"),
        ("a.npy", lambda p: np.save(p, NOISE[..., 0]), "depth", "give --depth_scale"),
        ("a.npy", lambda p: np.save(p, np.array([[{}]])), "depth", "pickled"),
        ("a.npz", lambda p: np.savez(p, a=np.eye(2), b=np.eye(2)), "depth", "which"),
        ("a.png", lambda p: p.write_bytes(png_header(90000, 90000)), "depth", "90000x90000.*--max_megapixels"),
        ("a.flo", lambda p: p.write_bytes(b"PIEH" + struct.pack("<ii", 90000, 90000)), "optical_flow", "limit"),
        ("a.flo", lambda p: p.write_bytes(b"PIEH" + struct.pack("<ii", -4, -4)), "optical_flow", "impossible"),
        ("a.pfm", lambda p: p.write_bytes(b"Pf\n90000 90000\n-1\n"), "depth", "limit"),
        ("a.npy", npy_header, "depth", "limit"),
        ("a.png", lambda p: None, "depth", "no such file"),
        ("a.pfm", lambda p: p.touch(), "depth", "empty"),
    ],
)
def test_bad_files_are_named_with_the_cause(name, write, task, cause, tmp_path):
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        io.read_field(tmp_path / name, task)


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    (tmp_path / "a.png").write_bytes(png_header(90000, 90000))
    with pytest.raises(InputError, match="90000x90000 is past the limit of 40"):
        io.read_image(tmp_path / "a.png")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "d.npy"
    path.write_bytes(b"old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match=r"d\.npy: cannot write: no space"):
        io.write_field(path, np.ones((2, 2)), "depth")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_real_files_agree_with_opencv(data):
    flo = data / "middlebury_flow/other-gt-flow/RubberWhale/flow10.flo"
    flow = cv2.readOpticalFlow(str(flo))
    known = (np.abs(flow) < 1e9).all(-1)
    assert_reads(flo, "optical_flow", flow * known[..., None], known)
    pfm = data / "flyingthings3d/disparity/UNKNOWN_SPLIT/A/0032/left/0006.pfm"
    rows = np.frombuffer(pfm.read_bytes()[-540 * 960 * 4 :], "<f4").reshape(540, 960)  # OpenCV rejects its header
    assert_array_equal(io.read_field(pfm, "depth")[0][..., 0], rows[::-1])
    pfm = data / "middlebury_stereo/MiddEval3/trainingQ/Motorcycle/disp0GT.pfm"
    values, mask = io.read_field(pfm, "depth")
    rows = np.frombuffer(pfm.read_bytes()[-mask.size * 4 :], "<f4").reshape(mask.shape)[::-1]
    assert_array_equal(values[..., 0], np.where(np.isinf(rows), 0, rows))  # not divided by the header's scale
    values, mask = io.read_field(data / "kitti2015/training/flow_occ/000002_10.png", "scene_flow")
    d1 = cv2.imread(str(data / "kitti2015/training/disp_occ_1/000002_10.png"), -1)
    assert_array_equal(values[mask][:, 3], d1[mask] / 256)


def test_a_bad_cell_never_costs_a_text_matrix_a_row(tmp_path):
    path, row = tmp_path / "a.csv", ",1.5" * 19 + "\n"
    path.write_text(f"#DIV/0!{row}2.5{row}")
    assert io.read_field(path, "depth")[1].sum(1).tolist() == [19, 20]
    path.write_text(f"about 2{row}2.5{row}")
    with pytest.raises(InputError, match="line 1"):
        io.read_field(path, "depth")


@pytest.mark.parametrize("layout", ["{0},\n{0},\n", "Depth{1}\n{1}\n{0}\n{0}\n", "{0}\n{1}\n{0}\n{1}\n"])
def test_a_text_matrix_gains_no_row_or_column_from_its_padding(tmp_path, layout):
    (path := tmp_path / "a.csv").write_text(layout.format("nan" + ",1.5" * 19, "," * 19))
    assert_array_equal(io.read_field(path, "depth")[0][..., 0], [[0] + [1.5] * 19] * 2)


def test_a_text_matrix_whose_holes_are_empty_keeps_its_empty_rows(tmp_path):
    (path := tmp_path / "a.csv").write_text(text := "," * 19 + "\n" + ",1.5" * 18 + ",\n")
    assert io.read_field(path, "depth")[1].sum(1).tolist() == [0, 18]
    path.write_text(f"Depth\n{text}")
    with pytest.raises(InputError, match="delete the title"):
        io.read_field(path, "depth")
