"""COLMAP and nerfstudio projects in, and projects for other tools out. pycolmap is the second opinion."""

import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ssgp_tf
from ssgp_tf import io
from ssgp_tf.io.clouds.colmap import read_model
from tests import street as scene

pycolmap = pytest.importorskip("pycolmap")
FRAMES = (0, 2, 4, 6)
UNIT = 0.1  # of the reconstruction, to the metre
OPENGL = np.diag([1.0, -1, -1, 1])


def in_unit(index):
    pose = scene.pose(index)
    pose[:3, 3] *= UNIT
    return pose


def keypoints(street, index, count=400, below=0):
    """Columns, rows and places in the world."""
    depth = street.depths[index]
    y, x = np.nonzero((depth < scene.SKY) & ~street.movers[index] & (np.arange(128)[:, None] >= below))
    some = np.random.default_rng(index).permutation(len(x))[:count]
    x, y = x[some], y[some]
    xyz = np.column_stack([(x - 159.5) / 200, (y - 50) / 200, np.ones(len(x))]) * depth[y, x, None] * UNIT
    return x, y, xyz @ in_unit(index)[:3, :3].T + in_unit(index)[:3, 3]


def colmap_project(street, folder="project", camera="PINHOLE 320 128 200 200 160 50.5", tracks=True, **points):
    (model := Path(folder, "sparse/0")).mkdir(parents=True)
    Path(folder, "images").mkdir()
    images, places = [], []
    for index in FRAMES:
        cv2.imwrite(f"{folder}/images/{index}.png", street.images[index][..., ::-1])
        (x, y, xyz), inverse = keypoints(street, index, **points), np.linalg.inv(in_unit(index))
        numbers = *np.roll(Rotation.from_matrix(inverse[:3, :3]).as_quat(), 1), *inverse[:3, 3]
        seen = [f"{u + 0.5} {v + 0.5} {len(places) + n + 1}" for n, (u, v) in enumerate(zip(x, y, strict=True))]
        images += [f"{index + 1} {' '.join(map(str, numbers))} 1 {index}.png", " ".join(seen * tracks)]
        places += [f"{' '.join(map(str, p))} 0 0 0 0 {f'{index + 1} {n}' * tracks}" for n, p in enumerate(xyz)]
    (model / "cameras.txt").write_text(f"1 {camera}\n")
    (model / "images.txt").write_text("\n".join([*images, ""]))
    (model / "points3D.txt").write_text("".join(f"{n} {line}\n" for n, line in enumerate(places, 1)))
    return Path(folder)


def nerfstudio_folder(street, source):
    colmap_project(street, "nerf")
    Path("nerf/sparse").rename("sparse")
    frames = [{"file_path": f"./images/{i}.png", "transform_matrix": (in_unit(i) @ OPENGL).tolist()} for i in FRAMES]
    stated = {"fl_x": 200, "fl_y": 200, "cx": 160, "cy": 50.5, "w": 320, "h": 128, "frames": frames}
    if source == "tracks":
        shutil.copytree("sparse", "nerf/colmap/sparse")
    elif source == "cloud":
        np.savetxt("nerf/cloud.xyz", np.vstack([keypoints(street, index)[2] for index in FRAMES]))
        stated["ply_file_path"] = "cloud.xyz"
    else:
        for index, frame in zip(FRAMES, frames, strict=True):
            x, y, _ = keypoints(street, index)
            millimetres = np.zeros(scene.SHAPE, np.float32)
            millimetres[y, x] = street.depths[index][y, x] * UNIT * 1000
            np.save(f"nerf/{index}.npy", millimetres)
            frame["depth_file_path"] = f"{index}.npy"
    Path("nerf/transforms.json").write_text(json.dumps(stated))
    return Path("nerf")


def error_of(depth, street, index, rows=slice(None)):
    truth = street.depths[index][rows]
    return np.abs(depth[rows].reshape(truth.shape) / UNIT / truth - 1)[truth < scene.SKY]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def splatting_depth(folder, name):
    """As gaussian-splatting reads it."""
    stated = json.loads(Path(folder, "sparse/0/depth_params.json").read_text())
    assert 0.2 < stated[name]["scale"] / np.median([x["scale"] for x in stated.values()]) < 5
    return cv2.imread(f"{folder}/depths/{name}.png", -1) / 65536 * stated[name]["scale"] + stated[name]["offset"]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("source", ["colmap", "colmap without tracks", "tracks", "cloud", "depth"])
def test_a_project_brings_its_cameras_poses_and_points(street, source):
    folder = (
        colmap_project(street, tracks=source == "colmap") if "colmap" in source else nerfstudio_folder(street, source)
    )
    results = list(ssgp_tf.fill(ssgp_tf.open_recording(capture=folder)))
    assert [result.name for result in results] == list(map(str, FRAMES))
    for index, result in zip(FRAMES, results, strict=True):
        assert_allclose(result.camera.matrix, [[200, 0, 159.5], [0, 200, 50], [0, 0, 1]])
        assert_allclose(result.pose, in_unit(index), atol=1e-9)
        assert np.median(error_of(result.dense, street, index)) < 0.02


def test_a_model_as_sparse_gives_a_map_of_smaller_images(ssgp, street):
    colmap_project(street)
    Path("half").mkdir()
    for index in FRAMES:
        cv2.imwrite(f"half/{index}.png", cv2.resize(street.images[index][..., ::-1], (160, 64)))
    status, out, err = ssgp(image="half", sparse="project", map="map.ply")
    assert (status, "fx 100, fy 100, cx 79.5, cy 24.75" in out) == (0, True), err
    x, _, z = io.read_cloud("map.ply").T / UNIT
    assert np.median(np.abs(x[(np.abs(x) > 5) & (z < 20)])) == pytest.approx(scene.WALL_X, abs=0.15)


@pytest.mark.parametrize(
    "camera",
    [
        "SIMPLE_PINHOLE 200 160 50",
        "SIMPLE_RADIAL 200 160 50 -0.1",
        "RADIAL 200 160 50 -0.1 0.02",
        "OPENCV 200 210 160 50 -0.1 0.02 0.003 -0.004",
        "FULL_OPENCV 200 210 160 50 -0.1 0.02 0.003 -0.004 0.01 0.02 0.03 0.04",
        "OPENCV_FISHEYE 200 210 160 50 -0.1 0.02 0.003 -0.004",
        "SIMPLE_RADIAL_FISHEYE 200 160 50 -0.1",
        "RADIAL_FISHEYE 200 160 50 -0.1 0.02",
    ],
    ids=lambda camera: camera.split()[0],
)
def test_each_lens_projects_as_colmaps_own(street, camera):
    theirs = pycolmap.Reconstruction(colmap_project(street, camera=camera.replace(" ", " 320 128 ", 1)) / "sparse/0")
    Path("binary").mkdir()
    theirs.write_binary("binary")
    xyz = np.random.default_rng(0).uniform((-1, -0.5, 2), (1, 0.5, 3), (20, 3))
    for folder in ("project", "binary"):
        ours = read_model(Path(folder)).camera("0.png").view().camera
        assert_allclose(ours.project(xyz) + 0.5, theirs.cameras[1].img_from_cam(xyz), atol=1e-6)


@pytest.mark.parametrize("count", [2_000, 150_000])
def test_far_points_do_not_show_through_a_near_thing(count):
    """A board of 1 m at a depth of 3 m, before a wall at 9 m and over a floor."""
    rng = np.random.default_rng(0)
    wall, floor = rng.uniform((-6, -4, 9), (6, 1.5, 9), (count, 3)), rng.uniform((-4, 1.5, 3), (4, 1.5, 9), (count, 3))
    np.save("scene.npy", np.vstack([wall, floor, rng.uniform((-0.5, -0.5, 3), (0.5, 0.5, 3), (count // 25, 3))]))
    for folder in ("images", "poses"):
        Path(folder).mkdir()
    image = np.full((240, 320, 3), 200, np.uint8)
    image[70:170, 110:210] = 60
    cv2.imwrite("images/0.png", image)
    np.savetxt("poses/0.txt", np.eye(4))
    flags = {"image": "images", "sparse": "scene.npy", "intrinsics": "300,300,159.5,119.5", "extrinsics": "poses"}
    every, seen = (next(ssgp_tf.fill(ssgp_tf.open_recording(**flags, remove_hidden=x))) for x in (False, None))
    # The outline is only known to the spacing of its points, some 10 px.
    wrong = [np.mean(result.dense[80:160, 120:200] > 3.3) for result in (every, seen)]
    assert (wrong[0] > 0.15, wrong[1] < 0.03) == (True, True), wrong
    beside = [np.count_nonzero(result.frame.points.mask[image[..., 0] == 200]) for result in (every, seen)]
    assert beside[1] > 0.98 * beside[0]


def test_the_first_image_of_a_project_has_views_too(street):
    recording = ssgp_tf.open_recording(capture=colmap_project(street, below=58))
    alone, helped = (next(ssgp_tf.fill(recording, parallax=x)).dense for x in (False, True))
    assert error_of(helped, street, 0, slice(58)).mean() < 0.8 * error_of(alone, street, 0, slice(58)).mean()


def test_a_project_for_gaussian_splatting(ssgp, street):
    before = contents(colmap_project(street))
    for _ in range(2):  # its own files may be written again
        status, _, err = ssgp(capture="project", layout="3dgs", output="out")
        assert (status, "warning" in err, contents("project")) == (0, False, before), err
    model = pycolmap.Reconstruction("out/sparse/0")
    assert_allclose(model.cameras[1].params, [200, 200, 160, 50.5])
    for index in FRAMES:
        image = model.find_image_with_name(f"{index}.png")
        assert_allclose(image.cam_from_world().matrix(), np.linalg.inv(in_unit(index))[:3], atol=1e-9)
        assert Path(f"out/images/{index}.png").read_bytes() == before[Path(f"project/images/{index}.png")]
        assert np.median(error_of(1 / splatting_depth("out", str(index)), street, index)) < 0.02
    y = np.array([point.xyz[1] for point in model.points3D.values()]) / UNIT
    assert np.quantile(y, 0.9) == pytest.approx(scene.ROAD_Y, abs=0.1)


def test_one_near_frame_does_not_make_splatting_ignore_the_others(ssgp, street):
    nerfstudio_folder(street, "depth")
    np.save("nerf/0.npy", np.load("nerf/0.npy") / 20)
    assert ssgp(capture="nerf", layout="3dgs", output="out")[0] == 0
    for index, factor in ((0, 20), (4, 1)):
        assert np.median(error_of(factor / splatting_depth("out", str(index)), street, index)) < 0.02


def test_a_recording_becomes_a_project_with_a_centred_camera(ssgp, street):
    assert ssgp(**street.flags, poses=street.folder / "poses.txt", layout="3dgs", output="out")[0] == 0
    fx, fy, cx, cy = pycolmap.Reconstruction("out/sparse/0").cameras[1].params
    assert (cx, cy) == (160, 64)
    assert 1 / splatting_depth("out", street.names[0])[110, 160] == pytest.approx(scene.ROAD_Y * fy / 46.5, rel=0.02)
    assert fx == pytest.approx(200 * 63.5 / 50)


def test_a_project_for_nerfstudio(ssgp, street):
    colmap_project(street, camera="SIMPLE_RADIAL 320 128 200 160 50.5 0.001")
    assert ssgp(capture="project", layout="nerfstudio", output="out")[0] == 0
    stated = json.loads(Path("out/transforms.json").read_text())
    assert (stated["camera_model"], len(io.read_cloud(f"out/{stated['ply_file_path']}")) > 1000) == ("OPENCV", True)
    for index, frame in zip(FRAMES, stated["frames"], strict=True):
        assert [frame[key] for key in ("fl_x", "cx", "cy", "k1", "w")] == [200, 160, 50.5, 0.001, 320]
        assert_allclose(frame["transform_matrix"], in_unit(index) @ OPENGL, atol=1e-9)
        assert Path("out", frame["file_path"]).is_file()
        assert np.median(error_of(cv2.imread(f"out/{frame['depth_file_path']}", -1) / 1000, street, index)) < 0.02


@pytest.mark.parametrize("layout", ["3dgs", "nerfstudio"])
@pytest.mark.parametrize("output", ["project", "other"])
def test_a_layout_replaces_no_file_of_the_users(ssgp, street, layout, output):
    before = contents(colmap_project(street)) | contents(colmap_project(street, "other"))
    status, _, err = ssgp(capture="project", layout=layout, output=output)
    assert (status, "give a new folder" in err, contents(".")) == (1, True, before)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fl_x": None}, "cannot be read"),
        ({"camera_model": "EQUIRECTANGULAR"}, "lens"),
        ({"ply_file_path": ""}, "no points"),
    ],
)
def test_a_faulty_transforms_file_is_named(ssgp, street, change, cause):
    path = nerfstudio_folder(street, "cloud") / "transforms.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    status, _, err = ssgp(capture="nerf", output="out")
    assert (status, len(err.splitlines()), "transforms.json" in err, cause in err) == (1, 1, True, True)


@pytest.mark.slow
def test_the_statue_is_trusted_and_its_sky_is_infinitely_far(ssgp, data, image_encoder):
    with pytest.warns(UserWarning, match="lacks 39 of the model's 40 images"):
        (result,) = ssgp_tf.fill(ssgp_tf.open_recording(capture=data / "sensors/colmap"))
    assert ssgp(capture=data / "sensors/colmap", layout="3dgs", output="out", model="preset:large")[0] == 0

    def statue_in(blue, green):
        return cv2.medianBlur(np.uint8(blue.astype(int) - green < 14), 9) > 0

    statue = statue_in(result.image[..., 2], result.image[..., 1])
    assert (result.trusted[statue].mean() > 0.7, result.trusted[~statue].mean() < 0.03) == (True, True)
    statue = statue_in(*cv2.split(cv2.imread(f"out/images/{result.name}.jpg"))[:2])
    inverse = splatting_depth("out", result.name)
    assert (np.mean(inverse[~statue] == 0) > 0.95, np.mean(inverse[statue] == 0) < 0.01) == (True, True)
    assert 4.8 < 1 / np.median(inverse[statue]) < 5.7


@pytest.mark.slow
def test_a_real_reconstruction_gets_the_depth_that_the_hololens_measured(ssgp, data):
    clip = data / "recordings/hololens"
    (images := Path("room/images")).mkdir(parents=True)
    for path in sorted(clip.glob("images/*.png"))[:16:2]:
        shutil.copyfile(path, images / path.name)
    pycolmap.set_random_seed(0)
    matrix, reader = np.loadtxt(clip / "K.txt"), pycolmap.ImageReaderOptions(camera_model="PINHOLE")
    reader.camera_params = ",".join(map(str, (*matrix.diagonal()[:2], *matrix[:2, 2] + 0.5)))
    pycolmap.extract_features("room.db", images, camera_mode=pycolmap.CameraMode.SINGLE, reader_options=reader)
    pycolmap.match_exhaustive("room.db")
    options = pycolmap.IncrementalPipelineOptions(ba_refine_focal_length=False, min_model_size=3, num_threads=1)
    assert pycolmap.incremental_mapping("room.db", images, "room/sparse", options)
    errors = []
    for switch in ("noparallax", "parallax"):
        status, _, err = ssgp(switch, capture="room", layout="3dgs", output=switch)
        assert status == 0, err
        ratios = []
        for path in Path(switch, "depths").iterdir():
            truth = cv2.imread(str(clip / "depth" / path.name), -1)
            ratios.append((splatting_depth(switch, path.stem) * truth)[truth > 0])
        errors.append(np.abs(np.log(np.concatenate(ratios) / np.median(np.concatenate(ratios)))).mean())
    assert (len(ratios) > 4, errors[0] < 0.1, errors[1] < errors[0]) == (True, True, True), errors
