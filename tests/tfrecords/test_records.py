"""Writing, resuming, damage, and the pipeline."""

import json
import shutil

import numpy as np
import pytest
import tensorflow as tf
from numpy.testing import assert_array_equal

from ssgp_tf import InputError
from ssgp_tf.tasks import TASKS
from tests.support import as_flags, build, frame, succeeds
from tfrecords import augment, sparsify, workers
from tfrecords.mismatches import add_mismatches
from tfrecords.pipeline import Augmentation, Records

SCENES = {"task": "depth", "count": 10, "height": 48, "width": 64, "val_fraction": 0.2, "shard_size": 3}
SEED = tf.constant([1, 2])


def shards(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.tfrecord")}


@pytest.mark.slow
def test_workers_write_the_same_bytes(depth_records, tmp_path):
    succeeds("-m", "tfrecords.build", *as_flags(dataset="synthetic", output=tmp_path, workers=2, **SCENES))
    assert shards(tmp_path) == shards(depth_records)


def test_conversion_continues_after_an_interruption(depth_records, tmp_path, monkeypatch):
    encode, calls = workers.encode, []

    def interrupted(entry):
        calls.append(int(entry.name))
        if len(calls) == 5:
            raise KeyboardInterrupt
        return encode(entry)

    monkeypatch.setattr(workers, "encode", interrupted)
    with pytest.raises(KeyboardInterrupt):
        build("synthetic", tmp_path, **SCENES)
    with pytest.raises(InputError, match=r"no finished records.*tfrecords\.build"):
        Records(tmp_path)
    build("synthetic", tmp_path, **SCENES)
    assert calls == [2, 3, 4, 5, 6, 5, 6, 7, 8, 9, 0, 1]
    assert shards(tmp_path) == shards(depth_records)


def test_other_records_are_not_overwritten(depth_records, tmp_path):
    folder = shutil.copytree(depth_records, tmp_path / "r")
    with pytest.raises(InputError, match="format or options"):
        build("synthetic", folder, **SCENES, seed=5)
    assert shards(folder) == shards(depth_records)


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b[:500] + bytes([b[500] ^ 1]) + b[501:]])
def test_a_damaged_shard_is_named_and_can_be_rebuilt(damage, depth_records, tmp_path):
    shard = shutil.copytree(depth_records, tmp_path / "r") / "train-00001.tfrecord"
    shard.write_bytes(damage(shard.read_bytes()))
    with pytest.raises(InputError, match=r"train-00001\.tfrecord"):
        list(Records(shard.parent).frames("train"))
    shard.unlink()
    build("synthetic", shard.parent, **SCENES)
    assert shards(shard.parent) == shards(depth_records)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="upgrade"):
        Records(tmp_path)


def test_batches_are_fixed_by_the_seed_and_split_among_workers(depth_records):
    options = Augmentation((32, 80), "both", "flownet", sparsify=True, degrade=True)

    def images(seed, part=(0, 1)):
        batches = Records(depth_records).training_batches(2, options, seed, part).take(10)
        return np.concatenate([batch["image"] for batch in batches])

    whole = images((0, 0))
    assert whole.shape == (20, 32, 80, 3)
    assert 0 <= whole.min() < whole.max() <= 255
    assert len({image.tobytes() for image in whole}) == 20
    assert_array_equal(images((0, 0), (1, 2))[:10], whole[1::2])
    assert not np.array_equal(images((1, 0)), whole)


def sample_of(task, **options):
    image, sparse, mask = frame(task, **options)
    arrays = {"image": image, "sparse": sparse, "mask": mask[..., None], "target": sparse, "target_mask": sparse > 0}
    return {key: tf.constant(x) for key, x in arrays.items()}


@pytest.mark.parametrize(("axis", "signs"), [(0, [1, -1, 1, 1]), (1, [-1, 1, 1, 1])])
def test_flips_turn_the_vectors(axis, signs):
    sample = sample_of("scene_flow")
    for key, flipped in augment.flip(sample, TASKS["scene_flow"], axis).items():
        assert_array_equal(flipped, np.flip(sample[key], axis) * (signs if key in ("sparse", "target") else 1))


def test_a_crop_keeps_maps_aligned_and_pads_with_invalid_pixels():
    sample = sample_of("depth", density=1)
    cropped = augment.crop(sample, (10, 60), SEED)
    top = next(y for y in range(28) if np.array_equal(sample["image"][y], cropped["image"][0, :53]))
    assert_array_equal(cropped["sparse"][:, :53], sample["sparse"][top : top + 10])
    assert not np.any(cropped["mask"][:, 53:] | cropped["target_mask"][:, 53:])


def test_sparsification_draws_from_valid_truth_with_two_pixels_of_noise():
    sample = sample_of("optical_flow", height=400, width=400, density=0.8)
    drawn = sparsify.sparsify(sample, TASKS["optical_flow"], SEED)
    assert not np.any(drawn["mask"] & ~sample["mask"])
    noise = (drawn["sparse"] - sample["target"])[drawn["mask"][..., 0]]
    assert (np.mean(noise), np.std(noise)) == pytest.approx((0, 2), abs=0.1)


def steady_matches(*values):
    """A frame in which every pixel has the same truth, and a match that is right."""
    field, everywhere = np.tile(np.float32(values), (150, 300, 1)), np.ones((150, 300, 1), bool)
    sample = {"sparse": field, "mask": everywhere, "target": field, "target_mask": everywhere}
    return {key: tf.constant(x) for key, x in sample.items()}


def mismatched(sample, draws=20):
    return [{k: x.numpy() for k, x in add_mismatches(sample, tf.constant([n, 5])).items()} for n in range(draws)]


def test_mismatches_fall_short_of_fast_flow_in_patches_and_leave_slow_flow_alone():
    wrong = []
    for changed in mismatched(steady_matches(40, 0)):
        u, v = np.moveaxis(changed["sparse"], -1, 0)
        assert (changed["target"] == [40, 0]).all()
        assert not v.any()
        assert not u[~changed["mask"][..., 0]].any()
        wrong.append(u[changed["mask"][..., 0] & (u != 40)])
        assert not len(wrong[-1]) or len(wrong[-1]) > 2 * len(np.unique(wrong[-1]))
    assert 4 < sum(len(x) > 0 for x in wrong) < 16
    assert np.concatenate(wrong).max() <= 30
    for changed in mismatched(steady_matches(5, 0)):
        assert changed["mask"].all()
        assert (changed["sparse"] == [5, 0]).all()


def test_mismatches_spoil_either_disparity_of_scene_flow_and_keep_it_positive():
    inputs = np.stack([changed["sparse"] for changed in mismatched(steady_matches(5, 0, 3, 3), 6)])
    assert (inputs[..., :2] == [5, 0]).all()
    assert inputs[..., 2:].min() > 0
    first, second = inputs[..., 2] != 3, inputs[..., 3] != 3
    assert min(x.mean() for x in (first & ~second, second & ~first, first & second, ~first & ~second)) > 0.02


def test_strays_are_wild_and_fall_only_into_holes():
    sample = sample_of("scene_flow", height=400, width=405)
    sample["mask"] &= np.arange(405)[:, None] < 200
    changed = sparsify.add_strays(sample, SEED)
    stray = (changed["mask"] & ~sample["mask"]).numpy()[..., 0]
    assert stray[:, 200:].sum() == stray.sum() > 0
    assert np.linalg.norm(changed["sparse"][stray][:, :2], axis=-1).min() > 10
    assert_array_equal(changed["sparse"][~stray], sample["sparse"][~stray])
