"""A version of a preset names the same bytes for ever."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest

from ssgp_tf import identity, presets
from tests.support import batch, frame, tiny_light

# Add a line for each new version, and never change one.
RELEASED = {
    "depth/light/2": ("5e00a0d7e4c7", "939ec2361d8c"),
    "depth/light/3": ("f99ab3c9a6d2", "a53e2c33acdd"),
    "optical_flow/light/2": ("6615d267f79d", "d2f52e6c662b"),
    "optical_flow/light/3": ("49b7cb1a9ba0", "9ab22aef0d9d"),
    "scene_flow/light/2": ("b55a272ef8cd", "812540283445"),
    "depth/large/1": ("8572e2d30281", "503f75dadceb"),
    "depth/large/2": ("4969c3da61c5", "dd5d2db61880"),
    "depth/large/3": ("e90ba1a19f79", "07c3a567e9bc"),
    "depth/paper/1": ("383555ac77d4",),
    "optical_flow/paper/1": ("1e297798b223",),
    "optical_flow/paper/2": ("5ae0451c1061",),
    "scene_flow/paper/1": ("253f8952cae7",),
    "scene_flow/paper/2": ("55a0d47342e8",),
}


@pytest.mark.parametrize("preset", presets.PRESETS, ids=lambda preset: preset.name)
def test_the_files_are_those_of_their_version(preset):
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in (preset.keras_file, preset.graph_file) if path]
    assert digests == [digest for digest in (preset.keras_sha256, preset.graph_sha256) if digest]
    assert tuple(digest[:12] for digest in digests) == RELEASED[preset.name]
    assert identity.of_keras_file(preset.keras_file).preset == preset.name


def test_the_calibration_factor_is_applied_once():
    from trainers.ship import named

    model, inputs, preset = tiny_light("scene_flow"), batch(*frame("scene_flow")), presets.find("scene_flow")
    stated = lambda model: 1 / model(inputs)["confidence"].numpy() - 1  # noqa: E731
    trained = stated(model)
    renamed = named(named(model, preset), replace(preset, version=preset.version + 1))
    np.testing.assert_allclose(stated(renamed), 2.5 * trained, rtol=1e-3)
