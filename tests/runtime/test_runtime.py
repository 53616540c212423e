"""The install without TensorFlow. `.ci/check-runtime` runs these in it."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

import ssgp_tf
from ssgp_tf import io
from tests import street as scene
from tests import support
from tests.ssgp_tf.recordings.test_bags import record

pytestmark = pytest.mark.skipif(bool(importlib.util.find_spec("tensorflow")), reason="these need the runtime install")


def test_a_bag_becomes_maps_a_cloud_and_pictures(ssgp, street):
    status, _, err = ssgp(
        "parallax", bag=record(street, "mcap", 6), history=2, output="out", map="m.ply", preview="p.mp4"
    )
    assert (status, "warning" in err, Path("p.mp4").is_file()) == (0, False, True), err
    assert (
        np.median(np.abs(io.read_field(max(Path("out").iterdir()), "depth")[0][..., 0] / street.depths[5] - 1)) < 0.02
    )
    x, _, z = io.read_cloud("m.ply").T
    assert np.median(np.abs(x[(np.abs(x) > 5) & (z < 20)])) == pytest.approx(scene.WALL_X, abs=0.1)


def test_the_other_presets_and_commands_run(ssgp, street, image_encoder):
    first, second = (street.folder / f"left/{name}.png" for name in street.names[:2])
    assert ssgp(image=first, next_image=second, output="flow.npy")[0] == 0
    assert np.load("flow.npy")[120, 160, 1] == pytest.approx(70 * 0.4 / (320 / 70 - 0.4), abs=0.7)
    truth = street.depths[0]
    mask = (np.random.default_rng(0).random(truth.shape) < 0.05) & (truth < scene.SKY)
    dense = ssgp_tf.Interpolator.from_preset("depth", "large")(street.images[0], truth, mask)
    assert np.median(np.abs(dense[..., 0] / truth - 1)) < 0.02
    assert (ssgp(command="demo")[0], ssgp(command="check", frames=3, **street.flags)[0]) == (0, 0)


@pytest.mark.parametrize(
    "command",
    [
        "ssgp_tf export --task=depth --output=model",
        "ssgp_tf interpolate --model=preset:paper --image={0}/left --sparse={0}/scans --output=out "
        "--intrinsics=200,200,159.5,50 --extrinsics={0}/pose.txt",
        "tfrecords.build --dataset=synthetic --task=depth",
        f"trainers.finetune --records={support.ROOT}/tests/stored/v4/records --run_dir=run",
        f"trainers.evaluate --records={support.ROOT}/tests/stored/v4/records --split=train",
    ],
    ids=lambda command: command.split(" --")[0],
)
def test_what_needs_tensorflow_says_how_to_get_it(command, street, tmp_path):
    result = support.python("-m", *command.format(street.folder).split(), cwd=tmp_path)
    (error,) = [line for line in result.stderr.splitlines() if "error" in line.lower()]
    assert (result.returncode, "needs TensorFlow" in error, "pip install ." in error) == (1, True, True)


def test_python_says_so_too():
    with pytest.raises(ssgp_tf.InputError, match="needs TensorFlow"):
        ssgp_tf.load_preset("depth")
