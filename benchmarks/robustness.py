"""The robustness plots of docs/evaluation.md, from each task's first row of the model card."""

import tempfile
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks.accuracy import rows_of
from benchmarks.samples import Case
from ssgp_tf import Interpolator, atomic
from ssgp_tf.tasks import TASKS
from tfrecords.manifest import Manifest
from tfrecords.pipeline import Records
from tfrecords.sample import Entry, Sample
from tfrecords.writer import write_records
from trainers import robustness

_IMAGES = Path(__file__).parents[1] / "docs" / "images"


def draw() -> None:
    for name, task in TASKS.items():
        for row, cases in islice(rows_of(task), 1):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                entries = (Entry(str(i), "val", (), partial(_sample, case)) for i, case in enumerate(cases))
                write_records(
                    entries, folder / "records", Manifest("", name, True, (), {}), recipe="", shard_size=8, workers=1
                )
                curves = robustness.study(Interpolator.from_preset(name), Records(folder / "records"), "val")
                print(f"{name}: {row}\n{robustness.write(curves, task, folder)}")
                atomic.write_bytes(_IMAGES / f"robustness-{name}.png", (folder / "robustness.png").read_bytes())


def _sample(case: Case) -> Sample:
    return Sample(case.image, case.points, case.truth)
