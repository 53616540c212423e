import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import InputError, Interpolator, io
from ssgp_tf.inference.tiling import run_tiled
from ssgp_tf.scores import Scores
from ssgp_tf.tasks import TASKS, get_task
from tests.support import frame, ramp, tiny_model

pytestmark = pytest.mark.xdist_group("presets")


@pytest.mark.parametrize("task", TASKS)
def test_presets_stay_finite_on_extreme_input(preset, task):
    image, sparse, mask = frame(task, 400, 900, density=0)
    assert_allclose(preset(task)(image, sparse, mask), np.broadcast_to(sparse[0, 0], sparse.shape), rtol=0.02)
    image, sparse, mask = frame(task, density=0.5)
    for values in (sparse**8, sparse * 1e-8):
        result = preset(task).predict(image, values, mask)
        assert np.isfinite(result.dense).all()
        assert np.isfinite(result.confidence).all()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_depth_preset_works_in_any_unit(preset, unit):
    image, _, mask, truth = ramp("depth")
    metres, other = (preset("depth").predict(image, truth * scale, mask) for scale in (1, unit))
    assert_allclose(other.dense / unit, metres.dense, rtol=2e-3)
    assert_allclose(other.confidence, metres.confidence, atol=2e-3)


def test_forms_of_one_input(preset):
    run, (image, sparse, mask) = preset("depth"), frame("depth")
    expected = run(image, sparse, mask)
    for arguments in (
        (image, sparse[..., 0]),
        (image / 255, np.where(mask[..., None], sparse, np.inf).astype(float)),
        (np.dstack([image, image[..., 0]]), np.where(mask[..., None], sparse, np.nan), np.ones((37, 53, 1))),
        (np.asfortranarray(image), np.ma.array(sparse + ~mask[..., None], mask=~mask)),
    ):
        assert_array_equal(run(*arguments), expected)


def test_bad_arguments_are_named(preset):
    run, (image, sparse, mask) = preset("depth"), frame("depth")
    for arguments, message in (
        ((image[:30], sparse), "53x37 differs from 53x30"),
        ((image, sparse.repeat(2, -1)), "depth has 1 channel"),
        ((image, sparse, mask[:5]), "mask: size"),
        ((image, sparse * 0), "no valid point"),
    ):
        with pytest.raises(InputError, match=message):
            run(*arguments)
    with pytest.raises(InputError, match="task must be"):
        Interpolator.from_preset("flow")
    with pytest.raises(InputError, match="from_file"):
        Interpolator("runs/mine/model.keras")
    with pytest.raises(InputError, match="exactly zero"):
        preset("optical_flow")(*frame("optical_flow")[:2])


def test_changing_sizes_cause_no_retracing():
    interpolator = Interpolator(tiny_model("depth"))
    for size in range(10, 60, 9):
        interpolator(*frame("depth", size, 70 - size))
    assert interpolator._backend.function.experimental_get_tracing_count() == 1


def test_tiles_join_without_seams_and_stay_small():
    image, sparse, mask = frame("optical_flow", 150, 333, density=1)
    sizes = []

    def identity(inputs):
        sizes.append(inputs["mask"].size)
        return {"dense": inputs["sparse"]}

    inputs = {"image": image, "sparse": sparse, "mask": mask[..., None]}
    assert_allclose(run_tiled(identity, inputs, get_task("optical_flow"), 10_000)["dense"], sparse, rtol=1e-5)
    assert max(sizes) <= 10_000


def test_tiles_without_points_are_filled_from_afar(preset):
    image, sparse, mask = frame("depth", 200, 500, density=0)
    inputs = {"image": image, "sparse": sparse, "mask": mask[..., None]}
    maps = run_tiled(preset("depth")._run, inputs, get_task("depth"), 30_000)
    assert_allclose(maps["dense"], sparse[0, 0, 0], rtol=0.02)


def real_frames(data, task):
    if task == "depth":
        for truth in sorted(data.glob("kitti_depth/**/groundtruth_depth/*.png")):
            image, scan = (str(truth).replace("groundtruth_depth", kind) for kind in ("image", "velodyne_raw"))
            yield (
                io.read_image(image),
                *(x for path in (scan, truth) for x in io.read_field(path, task, depth_scale=256)),
            )
        return
    for truth in sorted(data.glob("kitti2015/training/flow_occ/*.png")):
        image = io.read_image(truth.parents[1] / "image_2" / truth.name)
        points = io.read_points(data / f"cpm/kitti2015/training/image_2/{truth.stem}.txt.gz", task, image.shape)
        yield image, points.values, points.mask, *io.read_field(truth, task)


@pytest.mark.parametrize("task", ["depth", "optical_flow"])
def test_on_real_frames_presets_beat_nearest_fill_and_know_their_errors(data, preset, task):
    from scipy import ndimage

    ours, nearest, kept = Scores(TASKS[task]), Scores(TASKS[task]), []
    for image, sparse, mask, truth, valid in real_frames(data, task):
        result = preset(task).predict(image, sparse, mask)
        ours.add(result.dense, truth, valid)
        nearest.add(sparse[tuple(ndimage.distance_transform_edt(~mask, return_indices=True)[1])], truth, valid)
        error, confidence = np.linalg.norm(result.dense - truth, axis=-1)[valid], result.confidence[valid][:, 0]
        kept.append(error[confidence >= np.quantile(confidence, 0.2)].mean() / error.mean())
    for metric in TASKS[task].metrics[:2]:
        assert ours.result()[metric] < 0.8 * nearest.result()[metric]
    assert np.mean(kept) < 0.6


@pytest.mark.parametrize("task", TASKS)
def test_keep_measured_changes_only_the_points(preset, task):
    image, sparse, mask = frame(task)
    plain, kept = preset(task)(image, sparse, mask), preset(task)(image, sparse, mask, keep_measured=True)
    assert_array_equal(kept, np.where(mask[..., None], sparse, plain))
    assert not np.array_equal(kept, plain)


def test_rows_and_coarse_maps_are_placed_as_from_files(preset):
    image, sparse, mask = frame("optical_flow", 36, 54)
    starts = np.argwhere(mask)[:, ::-1]
    expected = preset("optical_flow")(image, sparse, mask)
    assert_allclose(preset("optical_flow")(image, np.hstack([starts, starts + sparse[mask]])), expected, atol=1e-4)
    coarse, placed = frame("depth", 12, 18, density=0.7)[1], np.zeros((36, 54, 1), "f")
    placed[1::3, 1::3] = coarse
    assert_array_equal(preset("depth")(image, coarse[..., 0]), preset("depth")(image, placed))
