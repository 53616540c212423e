"""`compile` and `fit`, as a Keras user calls them."""

import json

import keras
import numpy as np
import pytest

import ssgp_tf
import tfrecords
from tests import support
from tfrecords.pipeline import Records

pytestmark = pytest.mark.slow


def test_a_data_set_holds_the_records_with_nan_for_the_unknown(depth_records):
    (_, stored), *_ = Records(depth_records).frames("val")
    inputs, truth = next(iter(tfrecords.load_dataset(depth_records, "val")))
    assert sorted(inputs) == ["image", "mask", "sparse"]
    np.testing.assert_array_equal(truth[0], np.where(stored["target_mask"], stored["target"], np.nan))
    shapes = [truth.shape for _, truth in tfrecords.load_dataset(depth_records, crop=(32, 40), batch_size=3)]
    assert shapes == [(3, 32, 40, 1), (3, 32, 40, 1), (2, 32, 40, 1)]


def test_fit_moves_every_weight_that_is_not_frozen_and_callbacks_work(depth_records, tmp_path):
    model = support.tiny_light("depth")
    model.get_layer("image_stem").trainable = False
    before = {weight.path: weight.numpy() for weight in model.weights}
    trainable = ssgp_tf.Trainable(model)
    trainable.compile(keras.optimizers.Adam(3e-3))
    callbacks = [keras.callbacks.ModelCheckpoint(tmp_path / "best.keras", "val_rmse", save_best_only=True)]
    train, val = (tfrecords.load_dataset(depth_records, split, batch_size=2) for split in ("train", "val"))
    history = trainable.fit(train, validation_data=val, epochs=6, callbacks=callbacks, verbose=0).history
    assert history["loss"][-1] < history["loss"][0]
    still = {weight.path for weight in model.weights if np.array_equal(weight.numpy(), before[weight.path])}
    assert still == {"image_stem/kernel", "image_stem/bias"}
    best, errors = ssgp_tf.Interpolator.from_file(tmp_path / "best.keras"), []
    for _, frame in Records(depth_records).frames("val"):
        error = best(frame["image"], frame["sparse"], frame["mask"][..., 0]) - frame["target"]
        errors.append(1000 * np.sqrt(np.mean(error[frame["target_mask"]] ** 2)))
    assert np.mean(errors) == pytest.approx(min(history["val_rmse"]), rel=0.01)


def test_two_replicas_take_the_step_that_one_takes(depth_records):
    code = f"""
import contextlib, json, tensorflow as tf
(cpu,) = tf.config.list_physical_devices("CPU")
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
import keras, numpy as np, ssgp_tf, tfrecords
from tests.support import tiny_model
data, found = tfrecords.load_dataset({str(depth_records)!r}, "val", batch_size=2), []
for scope in (contextlib.nullcontext(), tf.distribute.MirroredStrategy(["CPU:0", "CPU:1"]).scope()):
    with scope:
        trainable = ssgp_tf.Trainable(model := tiny_model("depth", guide="none"))
        trainable.compile(keras.optimizers.SGD(0.01))
    before = model.get_layer("out_2").kernel.numpy()
    history = trainable.fit(data, validation_data=data, verbose=0).history
    step = model.get_layer("out_2").kernel.numpy() - before
    found.append([history["loss"][0], history["val_mae"][0], *step.ravel().tolist()])
print(json.dumps(found))
"""
    alone, mirrored = json.loads(support.succeeds("-c", code).stdout.splitlines()[-1])
    assert np.abs(alone[2:]).max() > 1e-5
    np.testing.assert_allclose(mirrored, alone, rtol=0.01, atol=1e-7)
