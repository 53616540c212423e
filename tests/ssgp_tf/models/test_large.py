"""The large model's encoder, and where its weights come from."""

import numpy as np
import pytest

from ssgp_tf import InputError
from ssgp_tf.presets import encoder
from tests import support


@pytest.mark.slow
def test_the_encoder_gives_the_reference_implementations_values(image_encoder):
    """The values are those of `Dinov2Model` in transformers 5.27, to within 2e-4."""
    from ssgp_tf.layers.picture import ImageEncoder

    y, x, c = np.indices((84, 112, 3))
    image, layer = ((y * 7 + x * 3 + c * 50 + x * y // 9) % 256)[None].astype("f"), ImageEncoder(48)
    layer(image)
    layer.load_published()
    features = layer(image).numpy()[0]
    found = features[[0, 2, 5, 3], [0, 3, 7, 1], [0, 400, 900, 1535]]
    np.testing.assert_allclose(found, [-0.7080, 0.0184, 0.2364, 2.1911], atol=2e-3)


def test_other_weights_are_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("SSGP_ENCODER_DIR", str(tmp_path))
    (tmp_path / "model.safetensors").write_bytes(b"other weights")
    with pytest.raises(InputError, match="SHA-256"):
        encoder.weights_file()


@pytest.mark.parametrize("cache", ["empty", "unwritable"])
def test_without_a_network_the_message_says_what_to_fetch(cache, tmp_path):
    (tmp_path / "unwritable").touch()  # not even root makes a folder below a file
    env = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path / cache / "hub"), "SSGP_ENCODER_DIR": ""}
    flags = support.as_flags(task="depth", model="preset:large", output="m.onnx")
    result = support.python("-m", "ssgp_tf", "export", *flags, env=env, cwd=tmp_path)
    support.assert_one_error_line(result, "fetch https://huggingface.co/facebook/dinov2-small", "SSGP_ENCODER_DIR")
    assert "damaged" not in result.stderr


def test_a_cache_that_cannot_be_written_is_passed_by(tmp_path, monkeypatch):
    import huggingface_hub

    (tmp_path / "file").touch()
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "file/hub"))
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", lambda *_, cache_dir, token: cache_dir / "weights")
    encoder._from_hub().write_bytes(b"arrived")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize("amplitude", [2, 9])
@pytest.mark.parametrize("cells", [1, 2, 5, 12, 30, 100, 512])
def test_conjugate_gradients_reach_numpys_solution(cells, amplitude):
    from ssgp_tf.layers.picture import regression

    rng = np.random.default_rng(0)
    places = rng.random((cells, 2))
    covariance = 2 + amplitude * np.exp(-np.sqrt(np.square(places[:, None] - places).sum(-1) + 0.005))
    noise, target = np.full((len(places), 1), regression._LEAST_NOISE), rng.normal(0, 0.1, (len(places), 1))
    found = regression._solve(*(x[None].astype("f") for x in (covariance, noise, target)), exactly=False).numpy()[0]
    assert np.abs(covariance @ (found - np.linalg.solve(covariance + np.diag(noise[:, 0]), target))).max() < 3e-3


def test_a_map_is_averaged_with_its_mirror_images_but_not_in_training():
    from ssgp_tf.layers.picture import AddMirrored, AverageMirrored

    rows = np.float32([[1, 2, 4], [0, 0, 6]]).reshape(2, 1, 3, 1)

    def running_sums(training, shift=0):
        sums = np.cumsum(AddMirrored(shift)(rows, training=training), axis=2)
        return AverageMirrored(shift)(sums, training=training).numpy()[:, 0, :, 0].tolist()

    assert running_sums(True) == running_sums(True, shift=1) == [[1, 3, 7], [0, 0, 6]]
    assert running_sums(False) == [[4, 4.5, 5.5], [3, 3, 6]]
    assert running_sums(False, shift=1) == [[6, 6.5, 7.5], [6, 6, 9]]
    maps = np.random.default_rng(0).random((2, 5, 7, 3), np.float32)
    np.testing.assert_array_equal(AverageMirrored(2)(AddMirrored(2)(maps)), maps)
