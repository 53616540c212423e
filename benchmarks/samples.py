"""The real frames behind the model card, and the input that each row of its table makes of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks import drive
from ssgp_tf import io
from ssgp_tf.matching import fast
from ssgp_tf.matching.stereo import FAST_RANGE, add_disparities, match_stereo
from ssgp_tf.matching.warping import Matches, grey
from ssgp_tf.sensors.points import random_subset

MATCH_LIMIT = 32766  # OpenCV's interpolators refuse more
_NYU_FRAME = np.s_[12:-12, 16:-16]  # less its white border
KITTI_STEREO = 387.6  # focal length in pixels x baseline in metres
_STEREO_MEDIAN = 2.0  # metres; Middlebury's disparities have no unit


@dataclass(frozen=True)
class Case:
    path: Path  # of the image
    image: np.ndarray
    truth: Matches
    points: Matches | None = None
    others: tuple[np.ndarray, ...] = ()  # in place of points: the further arguments of match_frames
    is_stereo: bool = False  # whether the points are the stereo matcher's


Cases = Callable[[Path], Iterator[Case]]


def thinned(points: Matches, count: int) -> Matches:
    return points[0], random_subset(points[1], count, np.random.default_rng(0))


def lidar(data: Path) -> Iterator[Case]:
    for scan in sorted(data.glob("kitti_depth/**/velodyne_raw/**/*.png")):
        if scan.parent.name == "velodyne_raw":
            image, truth = (Path(str(scan).replace("velodyne_raw", kind)) for kind in ("image", "groundtruth_depth"))
        else:
            drive, truth = scan.parts[-5], Path(str(scan).replace("velodyne_raw", "groundtruth"))
            image = data / "kitti_raw" / drive[:10] / drive / scan.parent.name / "data" / scan.name
        right, points = (io.read_field(path, "depth", depth_scale=256) for path in (truth, scan))
        yield Case(image, io.read_image(image), right, points)


def nyu(data: Path) -> Iterator[Case]:
    for path in sorted(data.glob("nyuv2/*/*depth*.png")):
        name = path.name.replace("_depth.png", "_colors.png")
        image = path.with_name(f"rgb{path.stem[10:]}.jpg" if name.startswith("sync_depth") else name)
        depth, valid = (x[_NYU_FRAME] for x in io.read_field(path, "depth", depth_scale=1000))
        yield Case(image, np.ascontiguousarray(io.read_image(image)[_NYU_FRAME]), (depth, valid))


def rooms(data: Path) -> Iterator[Case]:
    yield from nyu(data)
    for image in sorted(data.glob("rgbdd/*_image.jpg")):
        truth = image.with_name(image.name.replace("image.jpg", "depth.png"))
        yield Case(image, io.read_image(image), io.read_field(truth, "depth", depth_scale=1000))
    for image in sorted(data.glob("middlebury_stereo/200[56]/*/view1.png")):
        disparity = cv2.imread(str(image.with_name("disp1.png")), cv2.IMREAD_UNCHANGED).astype(np.float32)  # type: ignore[union-attr, unused-ignore]
        valid = disparity > 0
        depth = _STEREO_MEDIAN * np.median(disparity[valid]) / np.maximum(disparity, 1)
        yield Case(image, io.read_image(image), (depth[..., None], valid))


def more_rooms(data: Path) -> Iterator[Case]:
    for image in sorted(data.glob("rooms/*_image.jpg")):
        truth = image.with_name(image.name.replace("image.jpg", "depth.png"))
        yield Case(image, io.read_image(image), io.read_field(truth, "depth", depth_scale=1000))


def scans(every: int, top: int, data: Path) -> Iterator[Case]:
    for frame, truth in drive.frames(data, every, top, drive.SCORED):
        yield Case(frame.moment.files["image"], frame.image, truth, (frame.points.values, frame.points.mask))


def streets(data: Path) -> Iterator[Case]:
    for path in sorted(data.glob("streets/disp_noc_0/*.png")):
        (disparity, valid), image = io.read_field(path, "depth", depth_scale=256), data / "streets/image_2" / path.name
        yield Case(image, io.read_image(image), (KITTI_STEREO / np.maximum(disparity, 1e-3), valid))


def with_stereo(case: Case) -> Case:
    """The built-in matcher's disparities, as `ssgp interpolate --right_image` finds them."""
    right = io.read_image(case.path.parents[1] / "image_3" / case.path.name)
    disparity = match_stereo(case.image, right, None, careful=True)
    return replace(case, points=(KITTI_STEREO / np.maximum(disparity[..., None], 1e-3), disparity > 0), is_stereo=True)


def random_points(case: Case, count: int = 500) -> Case:
    return replace(case, points=thinned(case.truth, count))


def keypoints(case: Case) -> Case:
    mask = np.zeros_like(case.truth[1])
    for keypoint in cv2.ORB.create(500).detect(grey(case.image)):
        mask[round(keypoint.pt[1]), round(keypoint.pt[0])] = True
    return replace(case, points=(case.truth[0], mask & case.truth[1]))


def holes(case: Case) -> Case:
    depth, valid = case.truth
    height = cv2.GaussianBlur(np.random.default_rng(0).normal(size=valid.shape), (0, 0), 10)
    lost = height >= np.quantile(height, 0.75)
    return replace(case, points=(depth, valid & ~lost), truth=(depth, valid & lost))


def block_means(case: Case) -> Case:
    depth, valid = case.truth
    sums = cv2.blur(np.dstack([depth * valid[..., None], valid]).astype(np.float32), (8, 8))
    centres = (np.indices(valid.shape) % 8 == 4).all(0)
    return replace(case, points=(sums[..., :1] / np.maximum(sums[..., 1:], 1e-6), valid & centres))


def fewer(share: float, case: Case) -> Case:
    assert case.points
    return replace(case, points=thinned(case.points, int(share * case.points[1].sum())))


def noisy(case: Case) -> Case:
    assert case.points
    noise = np.random.default_rng(0).normal(0, 5, case.points[0].shape).astype(np.float32)
    return replace(case, points=(case.points[0] + noise, case.points[1]))


def _pair(first: Path, second: Path, truth: Path) -> Iterator[Case]:
    if first.exists() and second.exists():
        yield Case(first, io.read_image(first), io.read_field(truth, "optical_flow"), others=(io.read_image(second),))


def kitti_flow(data: Path) -> Iterator[Case]:
    for year, camera in (("kitti2012", "image_0"), ("kitti2015", "image_2")):
        for truth in sorted(data.glob(f"{year}/training/flow_occ/*_10.png")):
            yield from _pair(*(truth.parents[1] / camera / f"{truth.name[:7]}{t}.png" for t in (10, 11)), truth)  # type: ignore[call-arg, unused-ignore]


def sintel(data: Path) -> Iterator[Case]:
    for truth in sorted(data.glob("sintel/*/flow/*/frame_*.flo")):
        for frames in (truth.parents[2] / kind / truth.parent.name for kind in ("clean", "final", "images")):
            yield from _pair(frames / f"{truth.stem}.png", frames / f"frame_{int(truth.stem[6:]) + 1:04}.png", truth)


def middlebury(data: Path) -> Iterator[Case]:
    for frames in sorted(data.glob("middlebury_flow/other-data/*")):
        truth = frames.parents[1] / "other-gt-flow" / frames.name / "flow10.flo"
        yield from _pair(frames / "frame10.png", frames / "frame11.png", truth)


def kitti_scene_flow(data: Path) -> Iterator[Case]:
    base = data / "kitti2015/training"
    for name in sorted(path.name for path in base.glob("disp_occ_1/*_10.png")):
        paths = [base / camera / f"{name[:7]}{time}.png" for camera in ("image_2", "image_3") for time in (10, 11)]
        image, *others = map(io.read_image, paths)
        yield Case(paths[0], image, io.read_field(base / "flow_occ" / name, "scene_flow"), others=tuple(others))


def _listed(path: Path, case: Case) -> Matches:
    points = io.read_points(path, "optical_flow", case.image.shape)
    return thinned((points.values, points.mask), MATCH_LIMIT)


def with_cpm(cases: Cases, data: Path) -> Iterator[Case]:
    """CPM's stored matches, and for scene flow SGBM's disparities."""
    for case in cases(data):
        points = _listed(data / "cpm" / case.path.relative_to(data).with_suffix(".txt.gz"), case)
        if rights := case.others[1:]:
            pairs = zip((case.image, case.others[0]), rights, strict=True)
            points = add_disparities(*points, *(_plain_sgbm(*pair) for pair in pairs))
        yield replace(case, points=points, others=())


def _plain_sgbm(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """As OpenCV gives it, without a value in as many columns as it searches."""
    return match_stereo(left, right, FAST_RANGE) * (np.arange(left.shape[1]) >= FAST_RANGE)


def with_dis(case: Case) -> Case:
    return replace(case, points=thinned(fast.match_flow(case.image, case.others[0]), MATCH_LIMIT), others=())


def published_lists(data: Path) -> Iterator[Case]:
    files = {
        "kitti2012": ("kitti2012/training/image_0/{0}_{1}.png", "kitti2012/training/flow_noc/{0}_{1}.png"),
        "middlebury": ("middlebury_flow/other-data/{0}/{1}.png", "middlebury_flow/other-gt-flow/{0}/flow10.flo"),
        "sintel": ("sintel/unnamed/images/{0}_{1}/{2}_{3}.png", "sintel/unnamed/flow/{0}_{1}/{2}_{3}.flo"),
    }
    for path in sorted(data.glob("matches/*/*.txt")):
        source, *parts = path.stem.split("_")
        image, truth = (data / template.format(*parts) for template in files[source])
        case = Case(image, io.read_image(image), io.read_field(truth, "optical_flow"))
        yield replace(case, points=_listed(path, case))


def _each(change: Callable[[Case], Case], cases: Cases) -> Cases:
    return lambda data: map(change, cases(data))


_KITTI_CPM = partial(with_cpm, kitti_flow)
ROWS: dict[str, dict[str, Cases]] = {
    "depth": {
        "KITTI, LiDAR": lidar,
        "KITTI, a tenth of the LiDAR": _each(partial(fewer, 0.1), lidar),
        "NYU, 500 random points": _each(random_points, nyu),
        "rooms, depth at 500 keypoints": _each(keypoints, rooms),
        "rooms, a quarter lost in holes": _each(holes, rooms),
        "rooms, means of 8x8 blocks": _each(block_means, rooms),
        "40 rooms, depth at 500 keypoints": _each(keypoints, more_rooms),
        "40 rooms, 20 random points": _each(partial(random_points, count=20), more_rooms),
        "40 rooms, 500 random points": _each(random_points, more_rooms),
        "streets, 100 random points": _each(partial(random_points, count=100), streets),
        "streets, stereo pairs": _each(with_stereo, streets),
        "drive, 64 lines": partial(scans, 1, 0),
        "drive, 16 lines": partial(scans, 4, 0),
        "drive, above the scan": partial(scans, 1, 10),
    },
    "optical_flow": {
        "KITTI, CPM": _KITTI_CPM,
        "KITTI, DIS": _each(with_dis, kitti_flow),
        "KITTI, CPM with 5 px of noise": _each(noisy, _KITTI_CPM),
        "KITTI, 1 % of CPM": _each(partial(fewer, 0.01), _KITTI_CPM),
        "Sintel, CPM": partial(with_cpm, sintel),
        "Middlebury, CPM": partial(with_cpm, middlebury),
        "published match lists": published_lists,
        "KITTI, frames alone": kitti_flow,
        "Sintel, frames alone": sintel,
        "Middlebury, frames alone": middlebury,
    },
    "scene_flow": {
        "KITTI, CPM and SGBM": partial(with_cpm, kitti_scene_flow),
        "KITTI, frames alone": kitti_scene_flow,
    },
}
