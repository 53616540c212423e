"""Cameras from ROS's and OpenCV's files, JSON, INI, KITTI's files and plain numbers."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import azure_kinect, document, extrinsics, kitti, lenses, stereo
from ssgp_tf.io.calibration.block import Block
from ssgp_tf.io.calibration.document import Document, Entry, Keys
from ssgp_tf.io.calibration.view import Hints, Intrinsics
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera

_PINHOLES = (
    ("fx", "fy", "cx", "cy"),
    ("fx", "fy", "ppx", "ppy"),
    ("flx", "fly", "cx", "cy"),
    ("fu", "fv", "cu", "cv"),
    ("fx", "fy", "u0", "v0"),
    ("mu", "mv", "u0", "v0"),
    ("gamma1", "gamma2", "u0", "v0"),
)
_SIZES = ("image@", "cam(era)?@", "img@", "@", "imgdist#", "res#|#")  # filled in with height and h, or with width and w
_VECTOR_NAMES = ("intrinsics", "intrinsic", "intrinsicparameters")
_FORMS = "expected fx,fy,cx,cy with any distortion coefficients, or a 3x3 camera matrix, with positive focal lengths"
_MARKS = ("left", "right", "color", "rgb", "depth", *"0123")


def kitti_view(calibration: kitti.Calibration, index: int) -> Intrinsics:
    """KITTI's images are cropped in many ways, so its size is only checked where a scan is projected."""
    camera = _camera(calibration.name, calibration.camera(index)[:, :3])
    return Intrinsics(camera, from_first=calibration.from_first_camera(index), baseline=calibration.baseline(index))


def read_view(source: str | Path, hints: Hints) -> Intrinsics:
    if calibration := kitti.calibration_in(source):
        return kitti_view(calibration, hints.camera)
    if azure_kinect.calibration_in(source):
        raise InputError(f"{source}: an Azure Kinect's cameras depend on the frames' sizes; give it as --intrinsics")
    return view_in(document.load(source), hints, document.split_source(source)[1])


def view_in(doc: Document, hints: Hints, key: str = "") -> Intrinsics:
    doc = _with_affixes_as_branches(doc)
    every = _camera_matrices(doc)
    if not (found := document.chosen(every, doc.name, key)):
        raise InputError(f"{doc.name}: no camera: {_FORMS}; {doc.contents()}")
    keys, matrix = doc.only({keys: (keys, matrix) for keys, matrix in found.items()}, "cameras")
    block = Block(doc.name, _beside(doc, keys, [other for other in every if other != keys]), keys[:-1])
    matrix, inline, baseline = _take_pinhole(block, keys, matrix)
    projection = next((e for e in block.entries if e.size in (12, 16) and _as_matrix(e.numbers) is not None), None)
    if hints.rectified or (projection and projection.keys == keys and projection.size == 12):
        view = Intrinsics(_camera(doc.name, matrix), drops_distortion=not projection and bool(inline.any()))
        if not hints.rectified:  # a projection matrix alone may still come with a lens
            view = _with_lens(view, block, matrix, inline, hints)
        view = replace(view, drops_distortion=(lenses.take_all(block) and not projection) or view.drops_distortion)
    else:
        view = _with_lens(Intrinsics(_camera(doc.name, matrix)), block, matrix, inline, hints)
    if projection:
        view = _with_projection(view, doc, block, projection, hints.rectified)
    others = [_as_projection(e.numbers) for e in doc.entries if e not in block.entries and e.size in (9, 12)]
    view = stereo.with_partner(view, doc, block, projection, [x for x in others if x is not None])
    view = _in_region(replace(view, shape=_take_shape(block), baseline=baseline or view.baseline), block, hints)
    block.take(*extrinsics.entries_of_poses(doc), *block.find("[qefh]|.*(essential|fundamental).*", (9, 16)))
    block.check("camera", hints.ignore_keys)
    return view


def _with_lens(view: Intrinsics, block: Block, matrix: np.ndarray, inline: np.ndarray, hints: Hints) -> Intrinsics:
    return replace(view, camera=_camera(block.name, matrix, *lenses.find(block, matrix, inline, hints.lens)))


def _with_projection(view: Intrinsics, doc: Document, block: Block, entry: Entry, rectified: bool) -> Intrinsics:
    """A projection matrix describes the rectified image. That is the raw one too, if rectifying changes nothing."""
    block.take(entry)
    projection, turn = _as_projection(entry.numbers), stereo.rectification(block)
    assert projection is not None
    offset = stereo.offset_in(projection)
    is_same = view.camera.lens == "pinhole" and np.allclose(projection[:, :3], view.camera.matrix)
    if rectified:
        view = replace(view, camera=_camera(doc.name, projection[:, :3]), turn=turn)
    elif not (is_same and np.allclose(turn, np.eye(4))):
        return replace(view, is_raw_second=offset is not None)
    return view if offset is None else replace(view, from_first=offset @ stereo.first_rectification(doc))


def _in_region(view: Intrinsics, block: Block, hints: Hints) -> Intrinsics:
    """ROS calibrates the whole sensor, and then states which region of it the image shows, and how it is binned."""
    left, top = block.scalar("xoffset") or 0, block.scalar("yoffset") or 0
    across, down = block.scalar("binningx") or 1, block.scalar("binningy") or 1
    region = Block(block.name, [entry for entry in block.entries if entry.keys[-2:-1] == ("roi",)], ())
    block.take(*region.find("height|width|dorectify"))
    height, width = region.scalar("height"), region.scalar("width")
    shape = (height, width) if height and width else view.shape
    if shape == view.shape and (left, top, across, down) == (0, 0, 1, 1):
        return view
    if hints.rectified and region.scalar("dorectify") and shape != view.shape:
        raise InputError(f"{block.name}: its region of interest moves when it is rectified; give the raw image")
    c = view.camera
    camera = replace(c, fx=c.fx / across, fy=c.fy / down, cx=(c.cx - left) / across, cy=(c.cy - top) / down)
    size = (int(shape[0] // down), int(shape[1] // across)) if shape else None
    return replace(view, camera=replace(camera, skew=c.skew / across), shape=size)


def _take_pinhole(block: Block, keys: Keys, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, float | None]:
    """The camera matrix with any skew; the coefficients that follow bare numbers; and a baseline that does."""
    block.take(*(entry for entry in block.entries if entry.keys == keys))
    for names in _PINHOLES:
        for name, number in zip(names, matrix[[0, 1, 0, 1], [0, 1, 2, 2]], strict=True):
            block.take(*(entry for entry in block.find(name) if np.isclose(entry.numbers[0], number)))
    if not matrix[0, 1] and (skew := block.scalar("skew|s")):
        matrix = matrix + np.outer([1, 0, 0], [0, skew, 0])
    block.take(*(entry for entry in block.find("skew|s") if np.isclose(entry.numbers[0], matrix[0, 1])))
    numbers = block.entries[0].numbers if not keys else np.zeros(0)
    if _as_matrix(numbers) is not None:
        return matrix, np.zeros(0), None
    rest = numbers[4 if _as_matrix(numbers[:9]) is None else 9 :]
    return (matrix, np.zeros(0), float(rest[0])) if numbers.size == 10 and rest.size == 1 else (matrix, rest, None)


def _take_shape(block: Block) -> tuple[int, ...] | None:
    """The shallowest wins, since ROS has a region of interest with a width of its own."""
    whole = Block(block.name, [entry for entry in block.entries if entry.keys[-2:-1] != ("roi",)], ())
    sides = [(x.replace("@", "height").replace("#", "h"), x.replace("@", "width").replace("#", "w")) for x in _SIZES]
    shapes = []
    for names in (*sides, ("yres|rows", "xres|cols")):
        found = [whole.find(name) for name in names]
        if all(found) and all(side[0].numbers[0] for side in found):
            shapes.append(tuple(int(side[0].numbers[0]) for side in found))
            block.take(*(side[0] for side in found))
    pairs = block.find("resolution|imagesize|size|imageshape", (2,))
    block.take(*pairs)
    shapes += [
        (int(pair.numbers[1]), int(pair.numbers[0])) for pair in pairs if pair.name in ("resolution", "imagesize")
    ]
    if shapes:  # a program's own scale for the images would show in their size, which is checked
        block.take(*block.find("(image)?scale"))
    return next(iter(shapes), None)


def _camera(name: str, matrix: np.ndarray, distortion: tuple[float, ...] = (), fisheye: bool = False) -> Camera:
    (fx, skew, cx), (_, fy, cy), _ = matrix.tolist()
    try:
        return Camera(fx, fy, cx, cy, distortion, fisheye, skew)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _from_four(fx: float, fy: float, cx: float, cy: float) -> np.ndarray:
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])


def _as_projection(numbers: np.ndarray) -> np.ndarray | None:
    """A camera or projection matrix, 3x3 or 3x4, from numbers by rows or (as Open3D and ARKit have them) by columns."""
    if shape := {9: (3, 3), 12: (3, 4), 16: (4, 4)}.get(numbers.size):
        for matrix in (numbers.reshape(shape)[:3], numbers.reshape(shape[::-1]).T[:3]):
            if not np.tril(matrix, -1).any() and matrix[2, 2] == 1 and min(np.diag(matrix)[:2]) > 1 + poses.TOLERANCE:
                return matrix
    return None


def _as_matrix(numbers: np.ndarray) -> np.ndarray | None:
    return None if (projection := _as_projection(numbers)) is None else projection[:, :3]


def _with_affixes_as_branches(doc: Document) -> Document:
    """`cam_fx` and `fx_rgb` become `cam/fx` and `rgb/fx`, and so do their siblings with the same affix."""
    affixes = {}
    for entry in (entry for entry in doc.entries if entry.keys and entry.size == 1):
        if match := re.fullmatch(r"(.+[_ -])fx|fx([_ -].+)", entry.keys[-1], re.IGNORECASE):
            affixes[entry.keys[:-1], match[1] or "", match[2] or ""] = (match[1] or match[2]).strip("_ -")

    def moved(entry: Entry) -> Entry:
        for (parent, prefix, suffix), branch in affixes.items():
            if entry.keys[:-1] == parent and entry.keys[-1].startswith(prefix) and entry.keys[-1].endswith(suffix):
                return replace(entry, keys=(*parent, branch, entry.keys[-1].removeprefix(prefix).removesuffix(suffix)))
        return entry

    return doc._replace(entries=[moved(entry) if entry.keys else entry for entry in doc.entries])


def _camera_matrices(doc: Document) -> dict[Keys, np.ndarray]:
    found = {}
    for entry in doc.entries:
        numbers = entry.numbers
        if (matrix := _as_matrix(numbers if entry.keys or numbers.size in (12, 16) else numbers[:9])) is not None:
            found[entry.keys] = matrix
        elif (not entry.keys and numbers.size >= 4 and numbers[1]) or (
            entry.name in _VECTOR_NAMES and numbers.size == 4
        ):
            found[entry.keys] = _from_four(*numbers[:4])
    sizes = {entry.keys: entry.size for entry in doc.entries}
    # ROS has the rectified image's projection beside the camera matrix.
    found = {
        k: m for k, m in found.items() if sizes[k] != 12 or not any(o[:-1] == k[:-1] and sizes[o] == 9 for o in found)
    }
    for parent in dict.fromkeys(entry.keys[:-1] for entry in doc.entries if entry.size == 1):
        scalars = doc.scalars(parent)
        if names := next((names for names in _PINHOLES if set(names) <= scalars.keys()), None):
            matrix = _from_four(*(scalars[name] for name in names))
            if not any(
                np.allclose(matrix, other) for keys, other in found.items() if keys in sizes and sizes[keys] > 1
            ):
                found[(*parent, names[0])] = matrix
    return found


def _beside(doc: Document, keys: Keys, others: list[Keys]) -> list[Entry]:
    """What belongs to the camera at `keys`: all of the largest branch that holds no other camera."""
    for depth in range(len(keys)):
        if not any(other[:depth] == keys[:depth] for other in others):
            return doc.within(keys[:depth])
    if not others:
        return doc.entries
    # Side by side, as OpenCV's M1, D1, M2, D2: the names share a mark. A name without any serves all cameras.
    marks = [mark for mark in _MARKS if mark in keys[-1].lower()]
    if not marks:
        raise InputError(
            f"{doc.name}: cannot tell which lens is that of {'/'.join(keys)}; put that camera into a file of its own"
        )
    siblings = {entry: entry.keys[len(keys) - 1].lower() for entry in doc.within(keys[:-1])}
    shared = re.compile(r"(image_?)?(width|height|size)|.*(dist|model).*")
    return [
        e
        for e, key in siblings.items()
        if marks[0] in key or (shared.fullmatch(key) and not any(m in key for m in _MARKS))
    ]
