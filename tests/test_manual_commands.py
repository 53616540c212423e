"""Runs the shell commands of the manual, page by page, on small made files under the names that they use.

Counts are made small. The README's training really runs. Of the other training commands only the start runs, which
checks their flags against their records, and the run is then given a small model: tests/trainers has whole runs.
"""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

from ssgp_tf import Interpolator, io, presets
from tests import support
from tests.ssgp_tf.recordings.test_bags import record
from tests.ssgp_tf.recordings.test_projects import colmap_project
from tests.ssgp_tf.test_presets import scores
from tests.test_docs import PAGES
from tests.tfrecords.test_datasets import TEXTURE, kitti_tree, put, put_pfm
from tfrecords.manifest import read_manifest
from trainers.phases import phases

# What needs the network, a container, the checkout or ROS, or replaces the shipped weights.
# Clusters have their own tests.
NOT_RUN = re.compile(
    r"(SSGP_DATA=\S+ )?(git|make|pip|docker|cp|dask|srun) |python -m trainers.ship|ssgp node|.*--scheduler="
)
SMALL_BUILD = ["--workers=1", "--count=3", "--height=48", "--width=64"]


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    lines = "".join(blocks).replace("\\\n", " ").replace("/data/", "data/").splitlines()
    return [shlex.split(line, comments=True) for line in lines if not NOT_RUN.match(line)]


def make_files(street):
    wall = {"image": 20, "a": 20, "left": 20, "l0": 20, "b": 18, "l1": 18, "right": 28, "r0": 28, "r1": 26}
    frames = {name: TEXTURE[:, left : left + 160] for name, left in wall.items()}
    film = cv2.VideoWriter("clip.mp4", cv2.VideoWriter.fourcc(*"mp4v"), 10, (160, 48))
    for name, frame in frames.items():
        put(Path(f"{name}.png"), frame)
    for index in "01":
        film.write(frames[f"l{index}"])
        for folder, side in (("left", "l"), ("right", "r"), ("images", "l")):
            put(Path(f"{folder}/{index}.png"), frames[side + index])
        put(Path(f"scans/{index}.png"), 5, "depth")
    film.release()
    put(Path("depth.png"), 5, "depth")
    Path("matches.txt").write_text("3 4 5 6\n130 40 132 42\n")
    Path("camera.yaml").write_text("{fx: 50, fy: 50, cx: 80, cy: 24}")
    record(street, "ros1", 6, "/odom")
    colmap_project(street)
    kitti_tree(Path("data/kitti2015"), (3, 4))
    kitti_tree(Path("data/kitti2015"), (0,), "testing")
    things = Path("data/FlyingThings3D")
    put(things / "train/image_clean/left/0000000.png")
    put(things / "train/flow/left/into_future/0000000.flo", [1, 2], "optical_flow")
    put_pfm(things / "train/disparity/left/0000000.pfm", -30)
    put_pfm(things / "train/disparity_change/left/into_future/0000000.pfm", 2)


def provide(arguments, depth_records):
    """The runs and records that a command reads, and that its page takes for granted."""
    for name in re.findall(r"--(?:model|init)=(runs/\w+)", " ".join(arguments)):
        if not Path(name, "model.keras").exists():
            Path(name).mkdir(parents=True, exist_ok=True)
            support.tiny_model("scene_flow" if name.endswith("sf") else "depth", guide="none").save(
                f"{name}/model.keras"
            )
    if "--records=records/kitti_sf" in arguments:
        support.build("kitti_sf", "records/kitti_sf", root="data/kitti2015")
    if "records/kitti_depth" in " ".join(arguments):
        shutil.copytree(depth_records, "records/kitti_depth", dirs_exist_ok=True)


def run_module(name, flags, really_train):
    module = importlib.import_module(name)
    if name == "tfrecords.build":
        small = SMALL_BUILD if any("scenes" in flag for flag in flags) else SMALL_BUILD[:1]
        module.main(module.COMMAND.parse([*flags, *small]))
    elif name == "trainers.evaluate":
        module.main(module.COMMAND.parse(flags))
    elif really_train:
        support.train(*flags, "--steps=2", "--crop=48,64")
    elif name == "trainers.ablation":
        (real,) = module.COMMAND.parse(flags).options(module.AblationOptions).real
        assert read_manifest(real).task == "depth"
    else:
        settings = support.plan_run(*flags).settings
        assert read_manifest(settings.records_path).task == (settings.task or "depth")
        assert phases(settings)[-1].end == settings.steps


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem)
def test_the_commands_of_a_page(page, ssgp, street, depth_records, tiny_depth_model):
    make_files(street)
    for program, *arguments in commands(page):
        provide(arguments, depth_records)
        if arguments[:2] == ["export", "--task=depth"]:  # tests/ssgp_tf exports the preset itself
            arguments.append(f"--model={tiny_depth_model}")
        if program == "ssgp":
            status, _, err = ssgp(*(flag.removeprefix("--") for flag in arguments[1:]), command=arguments[0])
            assert status == 0, (arguments, err)
        else:
            run_module(arguments[1], arguments[2:], really_train=page.name == "README.md")
        for written in re.findall(r"--(?:output|map|mesh|trajectory|json|preview)=(\S+)", " ".join(arguments)):
            assert Path(written).exists(), arguments
    if page.name == "README.md":
        np.testing.assert_allclose(io.read_field("dense.png", "depth")[0], 5, atol=0.02)
        # Two steps leave the shipped weights' skill; untrained weights are far from these scores.
        np.testing.assert_allclose(
            scores(Interpolator.from_file("models/kitti_sf")), presets.find("scene_flow", "paper").scores, rtol=0.05
        )
