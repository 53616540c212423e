"""Damaged files either read as a well-formed map or raise InputError; cut ones never read as another."""

import gzip

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from ssgp_tf import InputError, io
from tests.support import frame

MAPS = [("depth", ".png"), ("depth", ".pfm"), ("depth", ".npy"), ("depth", ".npz"), ("depth", ".tif")]
MAPS += [("optical_flow", ".png"), ("optical_flow", ".flo"), ("scene_flow", ".sfl")]


def write(path, task):
    values = frame(task, 5, 7, density=1)[1]
    if path.suffix == ".npz":
        np.savez(path, values)
    elif path.suffix == ".tif":
        tifffile.imwrite(path, values[..., 0])
    else:
        io.write_field(path, values, task)
    return path.read_bytes()


def mutants(content, alphabet=bytes(range(256)), count=150):
    rng = np.random.default_rng(0)
    for _ in range(count):
        mutant = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            at = int(rng.integers(min(len(mutant), rng.choice([30, 130, 10**6]))))
            mutant[at : at + rng.integers(3)] = bytes(rng.choice(list(alphabet), rng.integers(3)).tolist())
        yield bytes(mutant)


def outcomes(path, contents, read):
    results, refusals = [], []
    for content in contents:
        path.write_bytes(content)
        try:
            results.append(read(path))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(message.startswith(str(path)) and "\n" not in message for message in refusals)
    return results


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("task", "suffix"), MAPS)
def test_maps(task, suffix, tmp_path):
    path = tmp_path / f"map{suffix}"
    content, whole = write(path, task), io.read_field(path, task)[0]
    for values, mask in outcomes(path, mutants(content), lambda p: io.read_field(p, task)):
        assert values.shape == (*mask.shape, whole.shape[2])
        assert np.isfinite(values).all()
    for values, _ in outcomes(path, (content[:n] for n in range(len(content))), lambda p: io.read_field(p, task)):
        assert_array_equal(values, whole)


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_cut_images(suffix, tmp_path):
    path = tmp_path / f"image{suffix}"
    Image.fromarray(frame("depth")[0]).save(path)
    content, whole = path.read_bytes(), io.read_image(path)
    for image in outcomes(path, (content[:n] for n in range(0, len(content), 29)), io.read_image):
        assert_array_equal(image, whole)


@pytest.mark.parametrize("delimiter", " ,;\t")
def test_lists(delimiter, tmp_path):
    text = "x1 y1 x2 y2\n1 2 3.5 4\n5 1 2e0 -2\n3 3 4 4\n".replace(" ", delimiter).encode()
    contents = [*mutants(text, b"0123456789.,;e-+ \t\n\"'#naif\xff\0", 500), *mutants(gzip.compress(text, mtime=0))]
    for points in outcomes(tmp_path / "list.txt", contents, lambda p: io.read_points(p, "optical_flow", (6, 8))):
        assert np.isfinite(points.values).all()
        assert not points.values[~points.mask].any()
