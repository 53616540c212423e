"""What the chief does beside training: it logs, validates, and writes the run's files."""

import math
import time

import keras
import numpy as np
import tensorflow as tf
from tqdm import tqdm

from ssgp_tf import visualize
from ssgp_tf.export.saved_model import export_saved_model
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.models.store import load_model, save_model
from ssgp_tf.scores import Scores
from tfrecords.pipeline import Records
from trainers import summary
from trainers.checkpoint import Progress
from trainers.run_folder import RunFolder
from trainers.scoring import fill
from trainers.settings import Settings
from trainers.stored import unscored_best

_PICTURES, _TRAINING_FRAMES = 2, 20
_STEPS_FOR_ESTIMATE = 6
_DAY = 86400


class Monitor:
    def __init__(
        self,
        settings: Settings,
        run: RunFolder,
        records: Records,
        model: keras.Model,
        progress: Progress,
        signals: list[int],
    ) -> None:
        """`model` is a float32 copy of the one in training, outside the strategy. `signals` fills on SIGTERM."""
        self._settings, self._run, self._records, self._model, self._progress = settings, run, records, model, progress
        self._interpolator = Interpolator(model)
        self._first = [weight.numpy() for weight in model.trainable_weights] if settings.keep_start else []
        self._writer = tf.summary.create_file_writer(str(run.path / "logs"))
        self._bar = tqdm(total=settings.last_step, initial=progress.step, unit="step", mininterval=1, smoothing=0.05)
        self._losses: list[float] = []
        self._signals = signals
        self._times: list[float] = []  # at which the first steps ended

    def after_step(self, loss: float, learning_rate: float) -> None:
        self._losses.append(loss)
        self._bar.set_postfix(loss=f"{np.mean(self._losses):.4g}", refresh=False)
        self._bar.update()
        step = self._progress.step
        if len(self._times) < _STEPS_FOR_ESTIMATE:
            self._times.append(time.monotonic())
            if len(self._times) == _STEPS_FOR_ESTIMATE:
                pace, left = float(np.median(np.diff(self._times))), self._settings.last_step - step
                self._bar.write(f"{pace:.3g} s a step: at this pace, {left:,} more take {_duration(pace * left)}")
                self._advise_on(pace * left)
        if step % self._settings.log_every == 0 or step == self._settings.last_step:
            self._log({"train/loss": float(np.mean(self._losses)), "train/learning_rate": learning_rate}, step)
            self._losses.clear()

    def validate_start(self) -> None:
        """Call it while the model still has its first weights. They are the best until others beat them."""
        progress = self._progress
        if best := unscored_best(self._run.path, progress.scores):
            first, progress.best = self._model.get_weights(), None
            self._model.set_weights(load_model(best).get_weights())
            self._validate("last", progress.step)
            self._model.set_weights(first)
        if "start" not in progress.scores:
            self._validate("start", 0)

    def validate(self, trained: keras.Model) -> None:
        self._take_weights(trained)
        self._validate("last", self._progress.step)

    def _take_weights(self, trained: keras.Model) -> None:
        self._model.set_weights(trained.get_weights())
        for weight, first in zip(self._model.trainable_weights, self._first, strict=False):
            weight.assign_add(self._settings.keep_start * (first - weight.numpy()))

    def _validate(self, row: str, step: int) -> None:
        """Score the validation split, and keep the model if it is the best so far."""
        if self._signals:
            return
        task, scores, progress = self._records.task, Scores(self._records.task), self._progress
        split, most = "val", self._settings.validate_frames
        if not self._records.manifest.count(split):  # training frames still show a run that does harm
            split, most = "train", most or _TRAINING_FRAMES
        frames = fill(self._interpolator, self._records, split, most=most)
        for index, filled in enumerate(frames):
            if self._signals:  # a scheduler waits only seconds before it kills
                return
            frame = filled.frame
            scores.add(filled.dense, frame["target"], frame["target_mask"])
            if index < _PICTURES:
                picture = visualize.preview(
                    frame["image"], frame["sparse"], frame["mask"], filled.dense, filled.confidence
                )
                with self._writer.as_default(step):
                    tf.summary.image(f"val/frame{index}", picture[None])
        figures = scores.result()
        if task.metrics[0] not in figures:  # no frame has both an input and truth
            return
        self._log({f"val/{name}": value for name, value in figures.items()}, step)
        self._bar.write(f"step {step}: validation " + ", ".join(f"{k} {v:.4g}" for k, v in figures.items()))
        progress.scores[row], error = {"step": step, **figures}, figures[task.metrics[0]]
        if error < (math.inf if progress.best is None else progress.best):
            save_model(self._model, self._run.path / "best.keras")
            progress.best, progress.scores["best"] = error, progress.scores[row]

    def export(self, trained: keras.Model) -> None:
        """Hand over the best weights that were validated."""
        self._take_weights(trained)
        save_model(self._model, self._run.path / "last.keras")
        if (best := self._run.path / "best.keras").is_file():
            self._model.set_weights(load_model(best).get_weights())
        save_model(self._model, self._run.path / "model.keras")
        version = export_saved_model(self._model, self._run.path / "saved_model")
        self._progress.exported_step = self._progress.step
        print(f"wrote {self._run.path / 'model.keras'} and {version}")
        summary.report(self._progress, self._records.task, self._run.path)

    def close(self) -> None:
        self._bar.close()
        self._writer.flush()

    def _advise_on(self, seconds: float) -> None:
        if seconds > 60 * self._settings.time_limit > 0:
            self._bar.write(f"the run will take fewer steps, so as to end within {self._settings.time_limit:g} minutes")
        elif seconds > _DAY:
            self._bar.write("for a run of at most an hour on two cores, add --budget=cpu and choose a new --run_dir")

    def _log(self, scalars: dict[str, float], step: int) -> None:
        with self._writer.as_default(step):
            for name, value in scalars.items():
                tf.summary.scalar(name, value)
        self._writer.flush()


def _duration(seconds: float) -> str:
    unit, size = next(((u, s) for u, s in (("days", _DAY), ("hours", 3600)) if seconds > 2 * s), ("minutes", 60))
    return f"{seconds / size:.1f} {unit}"
