"""Which format a file has: by its first bytes where they tell, else by its suffix."""

import re
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding

MAP_SUFFIXES = (".png", ".flo", ".sfl", ".pfm", ".npy", ".npz", ".tif", ".tiff", ".pgm", ".exr")
PICTURE_SUFFIXES = (".jpg", ".jpeg", ".bmp", ".webp", ".gif")  # never more than 8 bits
TEXT_CLOUD_SUFFIXES = (".xyz", ".xyzn", ".xyzrgb", ".pts", ".asc")
SPARSE_SUFFIXES = (
    *(".txt", ".csv", ".tsv", ".dat", ".match", ".matches"),
    *MAP_SUFFIXES,
    *(".bin", ".pcd", ".ply", *TEXT_CLOUD_SUFFIXES),
)

_SIGNATURES = {
    ".png": rb"\x89PNG\r\n\x1a\n",
    ".pfm": rb"P[fF]\s",
    ".pgm": rb"P[25]\s+[#\d]",
    ".npy": rb"\x93NUMPY",
    ".tif": rb"II[*+]\0|MM\0[*+]",
    ".exr": rb"v/1\x01",
    ".jpg": rb"\xff\xd8\xff[\xdb\xe0\xe1]\0",
    ".ply": rb"(?:\xef\xbb\xbf)?ply\s*[\r\n]",
    ".pcd": rb"(?:\xef\xbb\xbf)?(?:#[^\n]*\n|\s)*(?:VERSION[ \t]+[\d.]+\s+(?:#[^\n]*\n\s*)*)?FIELDS[ \t]",
    "colmap": rb"(?:\xef\xbb\xbf)?# (?:Image list with two lines|(?:3D point|Camera) list with one line)",
}
_SAVE = "and save it with numpy.save"
_UNPACK = "write its clouds as PCD, or its depth as PNG"
# What it is, its first bytes, its suffixes, and the way out.
_NOT_READ = (
    ("a MATLAB file", rb"MATLAB \d", ".mat", f"load the array with scipy.io.loadmat or h5py, {_SAVE}"),
    ("an HDF5 file", rb"\x89HDF", ".h5 .hdf5 .hdf", f"load the array with h5py, {_SAVE}"),
    (
        "a ROS bag and no single frame",
        rb"#ROSBAG|\x89MCAP|SQLite format",
        ".bag .mcap .db3",
        "give it as --bag, and its topics as --image and --sparse",
    ),
    (
        "a Feather or Parquet table",
        rb"ARROW1|PAR1",
        ".feather .parquet",
        "load it with pandas, and save it as CSV or JSON",
    ),
    ("a LAS file", rb"LASF", ".las .laz", f"load x, y, z with laspy, {_SAVE}"),
    ("an E57 file", rb"ASTM-E57", ".e57", f"load x, y, z with pye57, {_SAVE}"),
    ("a packet capture", rb"\xd4\xc3\xb2\xa1", ".pcap .pcapng", f"{_UNPACK} with the sensor's own tools"),
    ("a COLMAP depth map", rb"\d+&\d+&\d+&", "", f"load it with COLMAP's read_write_dense.py, {_SAVE}"),
    ("raw bytes of unknown size and type", None, ".raw", f"load them with numpy.fromfile, reshape the array, {_SAVE}"),
    ("a pickle, which is never loaded", None, ".pkl .pickle .pt .pth", f"load it yourself, {_SAVE}"),
    ("a mesh", None, ".obj .stl .glb .off", "export its vertices as PLY"),
    ("a spreadsheet", None, ".xlsx .xls .ods", "save it as CSV"),
    (
        "a JSON or YAML file",
        None,
        ".json .yaml .yml",
        "a calibration goes to --intrinsics or --extrinsics; save points as CSV",
    ),
)
FOREIGN_SUFFIXES = tuple(suffix for _, _, suffixes, _ in _NOT_READ[:-1] for suffix in suffixes.split())
_COLMAP_FILES = ("cameras", "images", "points3D")


def identify(path: Path) -> str:
    """The format's usual suffix, "colmap", or "text"."""
    if colmap_folder(path):
        return "colmap"
    with decoding(path, "file"), path.open("rb") as file:
        head = file.read(2048)
    suffix = path.suffix.lower()
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return name
    refuse_foreign(path, head, _NOT_READ)
    if suffix in (*MAP_SUFFIXES, *PICTURE_SUFFIXES, ".bin", ".pcd", ".ply"):
        return suffix.replace(".tiff", ".tif")
    return {b"PIEH": ".flo", b"PK\x03\x04": ".npz"}.get(head[:4], "text")


def refuse_foreign(path: Path, head: bytes = b"", kinds: tuple = _NOT_READ[:-1]) -> None:
    """Name a format that is not read, by its suffix or its first bytes, and the way to convert it."""
    for what, magic, suffixes, way_out in kinds:
        if path.suffix.lower() in suffixes.split() or (magic and re.match(magic, head)):
            raise InputError(f"{path}: {what}{'' if 'never' in what else ', which is not read'}; {way_out}")


def colmap_folder(path: Path) -> Path | None:
    """The folder of the COLMAP model that `path` is, holds in COLMAP's usual place, or is a file of."""
    folders: tuple[Path, ...] = (path, path / "0", path / "sparse", path / "sparse/0") if path.is_dir() else ()
    if path.stem in _COLMAP_FILES and path.suffix in (".txt", ".bin") and path.is_file():
        folders = (path.parent,)
    for folder in folders:
        if any(all((folder / f"{name}{suffix}").is_file() for name in _COLMAP_FILES) for suffix in (".txt", ".bin")):
            return folder
    return None


def colmap_files(path: Path) -> list[Path]:
    folder = colmap_folder(path)
    return [file for name in _COLMAP_FILES for file in folder.glob(f"{name}.*")] if folder else []
