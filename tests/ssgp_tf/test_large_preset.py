"""The shipped large model, wherever a light one serves."""

import shutil

import keras
import numpy as np
import onnxruntime
import pytest
import tensorflow as tf
from numpy.testing import assert_array_equal

from ssgp_tf import io, presets
from tests import support
from tfrecords.sample import SKY
from tfrecords.synthetic import whole_sensors
from tfrecords.synthetic.scenes import make_whole_sample

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("large"), pytest.mark.usefixtures("image_encoder")]


@pytest.fixture(scope="module")
def streets():
    """Three scanned streets with sky, of a seed that no preset was trained on."""
    samples = (make_whole_sample("depth", (240, 320), (99, index)) for index in range(100))
    with_sky = (x for x in samples if (x.target[0] == SKY).mean() > 0.08)
    return [next(with_sky) for _ in range(3)]


@pytest.fixture(scope="module")
def results(streets, preset):
    return [preset("depth", "large").predict(x.image, *x.sparse) for x in streets]


def log_error(dense, street, where=True):
    truth, valid = street.target
    scored = valid & where & (truth[..., 0] > 0)
    return np.abs(np.log(dense[scored] / truth[scored])).mean()


def served(street):
    return {"image": street.image[None], "sparse": street.sparse[0][None], "mask": street.sparse[1][None, ..., None]}


def test_it_finds_the_sky(streets, results):
    found = np.concatenate([result.sky[x.target[1]] > 0.5 for x, result in zip(streets, results, strict=True)])
    is_sky = np.concatenate([x.target[0][x.target[1]] == SKY for x in streets])
    assert (found & is_sky).sum() > 0.8 * (found | is_sky).sum()


def test_above_the_scan_it_errs_far_less_than_the_light_preset(streets, results, preset):
    errors = []
    for street, result in zip(streets, results, strict=True):
        above = ~np.maximum.accumulate(street.sparse[1].any(1))[:, None]
        light = preset("depth")(street.image, *street.sparse)
        errors.append([log_error(dense, street, above) for dense in (result.dense, light)])
    ours, theirs = np.mean(errors, 0)
    assert ours < 0.75 * theirs


def test_with_radar_it_errs_far_less_than_the_light_preset(streets, preset):
    errors = []
    for street in streets:
        truth = street.target[0][..., 0] * street.target[1]
        depth, mask = whole_sensors.radar(np.random.default_rng(0), street.image, np.maximum(truth, 0))
        given = street.image, depth, mask & (depth > 1)
        errors.append([log_error(preset("depth", name)(*given), street) for name in ("large", "light")])
    ours, theirs = np.mean(errors, 0)
    assert ours < 0.75 * theirs


def test_the_command_needs_no_tensorflow_and_cleans_the_sky_away(streets, results, tmp_path):
    street, result = streets[0], results[0]
    io.images.write_image(tmp_path / "image.png", street.image)
    np.save(tmp_path / "sparse.npy", street.sparse[0] * street.sparse[1][..., None])
    flags = support.as_flags(task="depth", model="preset:large", image="image.png", sparse="sparse.npy", output="o.npy")
    command = "-X", "importtime", "-m", "ssgp_tf", "interpolate", "--clean", "--keep_measured"
    said = support.succeeds(*command, *flags, cwd=tmp_path, env={"SSGP_VERBOSE": "1"})
    assert presets.find("depth", "large").name in said.stdout
    assert "| onnxruntime" in said.stderr.replace("  ", "")
    assert "| tensorflow" not in said.stderr.replace("  ", "")
    dense, kept = io.read_field(tmp_path / "o.npy", "depth")
    assert not kept[result.sky[..., 0] > 0.5].any()
    measured = kept & street.sparse[1]
    assert measured.sum() > 0.5 * street.sparse[1].sum()
    assert_array_equal(dense[measured], street.sparse[0][measured])


def test_an_exported_onnx_file_holds_the_encoder(ssgp, streets, results, tmp_path):
    assert ssgp(command="export", task="depth", model="preset:large", output="m.onnx")[0] == 0
    dense, sky = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(["dense", "sky"], served(streets[0]))
    assert np.abs(dense[0] / results[0].dense - 1).mean() < 1e-3
    assert np.abs(sky[0] - results[0].sky).mean() < 1e-3


def test_it_adapts_and_its_run_needs_no_download(streets, results, depth_records, tmp_path, monkeypatch, capsys):
    records = shutil.copytree(depth_records, tmp_path / "records")  # the encoder's features are stored in it
    flags = support.as_flags(records=records, run_dir=tmp_path / "run", steps=1, learning_rate=1e-4, validate_frames=1)
    support.train("--flagfile=adapt.flags", "--init=preset:large", *flags, serves=True)
    assert f"from the shipped preset {presets.find('depth', 'large').name}" in capsys.readouterr().out
    monkeypatch.setenv("SSGP_ENCODER_DIR", str(tmp_path / "nowhere"))
    saved = tf.saved_model.load(str(tmp_path / "run/saved_model/1"))
    outputs = saved.signatures["serving_default"](**served(streets[0]))
    assert set(outputs) == {"dense", "confidence", "sky"}
    assert np.abs(outputs["dense"][0] / results[0].dense - 1).mean() < 0.01
    tuned = support.untraced(keras.models.load_model(tmp_path / "run/last.keras"))(streets[0].image, *streets[0].sparse)
    assert 1e-5 < np.abs(tuned / results[0].dense - 1).mean() < 0.01
