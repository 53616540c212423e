"""One seeded sample: a layout, rendered and measured."""

import numpy as np

from tfrecords.sample import Sample
from tfrecords.synthetic import depth_scenes, motion_scenes, whole_scenes


def make_varied_sample(task: str, shape: tuple[int, int], seed: tuple[int, ...]) -> Sample:
    """A sample of scene set 2. The same arguments always give the same sample."""
    rng = np.random.default_rng(seed)
    while True:
        sample = (
            depth_scenes.attempt(rng, shape)
            if task == "depth"
            else motion_scenes.attempt(rng, shape, task == "scene_flow")
        )
        if sample and sample.sparse and sample.target and sample.sparse[1].any() and sample.target[1].mean() > 0.15:
            return sample


def make_whole_sample(task: str, shape: tuple[int, int], seed: tuple[int, ...]) -> Sample:
    """A sample of scene set 3, which has only depth."""
    rng = np.random.default_rng(seed)
    while True:
        sample = whole_scenes.attempt(rng, shape)
        if sample and sample.sparse and sample.sparse[1].any():
            return sample
