"""The training loop that both trainers share."""

import contextlib
import signal
import time
from collections.abc import Iterator

import tensorflow as tf

from ssgp_tf.errors import InputError
from ssgp_tf.losses import LOSSES
from ssgp_tf.models.store import save_model
from tfrecords.pipeline import Augmentation, Records
from tfrecords.sparsify import Tensors
from trainers import devices, optimizers
from trainers.monitor import Monitor
from trainers.run_folder import RunFolder
from trainers.settings import Settings
from trainers.starting_point import initial_model, training_copy
from trainers.step import Step

_SECONDS_AT_RISK = 60


def train(settings: Settings, run: RunFolder) -> int:
    """Start or resume a run, and return the exit status."""
    strategy = devices.make_strategy(settings.cpu_devices, settings.threads)
    trainer = _Trainer(settings, run, strategy)
    with run.claimed() if devices.is_chief(strategy) else contextlib.nullcontext(), _caught_signals() as signals:
        trainer.fit(signals)
    return 128 + signals[0] if signals else 0


class _Trainer:
    def __init__(self, settings: Settings, run: RunFolder, strategy: tf.distribute.Strategy) -> None:
        self.settings, self.run, self.strategy = settings, run, strategy
        self.records = Records(settings.records_path)
        self.twin = initial_model(settings, self.records.task.name, run.start)
        with strategy.scope():
            self.model = training_copy(self.twin, settings.precision)
            optimizer = optimizers.make_optimizer(settings.optimizer)
            optimizer.build(self.model.trainable_variables)
        self.state = [*self.model.weights, *optimizer.variables]
        loss = LOSSES[self.records.task.loss if settings.loss == "paper" else settings.loss]
        self.step = Step(
            strategy,
            self.model,
            optimizer,
            loss,
            clip_norm=settings.clip_norm,
            scale_loss=settings.precision == "mixed_float16",
        )

    def fit(self, signals: list[int]) -> None:
        settings = self.settings
        self.progress = progress = self.run.restore(self.state)
        if not devices.all_agree(self.strategy, progress.step):
            raise InputError(f"{self.run.path}: workers found different checkpoints; they must share --run_dir")
        if not devices.is_chief(self.strategy):
            self._run_steps(signals, None)
            return
        if progress.step >= settings.last_step and progress.exported_step == progress.step and self._is_exported():
            print(f"{self.run.path}: already finished at step {progress.step}; raise --steps to go on")
            return
        if not self.run.start.exists():
            save_model(self.twin, self.run.start)
        print(
            f"{'resuming' if progress.step else 'starting'} at step {progress.step}: {self.twin.name}, "
            f"{self.twin.count_params():,} parameters, {self.strategy.num_replicas_in_sync} device(s)"
        )
        with contextlib.closing(Monitor(settings, self.run, self.records, self.twin, progress)) as monitor:
            self._run_steps(signals, monitor)
            self.run.save(self.state, progress)
            if not signals:
                monitor.validate(self.model)
        if not signals:
            monitor.export(self.model)
            self.run.save(self.state, progress)
        if progress.step < settings.last_step:
            print(f"saved at step {progress.step} of {settings.steps}; the same command resumes")

    def _is_exported(self) -> bool:
        return (self.run.path / "model.keras").is_file() and any(self.run.path.glob("saved_model/*/saved_model.pb"))

    def _run_steps(self, signals: list[int], monitor: Monitor | None) -> None:
        settings, progress = self.settings, self.progress
        batches, began, earlier = self._batches(progress.step), time.monotonic(), progress.seconds
        saved = began
        while progress.step < settings.last_step:
            rate = optimizers.learning_rate(settings.schedule, settings.learning_rate, progress.step, settings.steps)
            late = 0 < settings.max_minutes * 60 < time.monotonic() - began
            outcome = self.step(next(batches), rate, stop=late or bool(signals))
            if not outcome.finite:
                raise InputError(
                    f"{self.run.path}: the loss or its gradient is not finite at step {progress.step + 1}; the last "
                    "good checkpoint is kept. Check the data, or start a new run with a lower --learning_rate"
                )
            progress.step += 1
            progress.seconds = earlier + time.monotonic() - began
            if monitor:
                monitor.after_step(outcome.loss, rate)
            if outcome.stop or progress.step == settings.last_step:
                return
            if monitor:
                validating = progress.step % settings.validate_every == 0
                if validating:
                    monitor.validate(self.model)
                overdue = time.monotonic() - saved > _SECONDS_AT_RISK
                if validating or overdue or progress.step % settings.checkpoint_every == 0:
                    self.run.save(self.state, progress)
                    saved = time.monotonic()

    def _batches(self, first_step: int) -> Iterator[Tensors]:
        s = self.settings
        crop = s.numbers("crop")
        options = Augmentation((crop[0], crop[1]) if crop else None, s.flip, s.colour, s.sparsify, s.degrade, s.strays)

        def dataset(context: tf.distribute.InputContext) -> tf.data.Dataset:
            part = (context.input_pipeline_id, context.num_input_pipelines)
            return self.records.training_batches(s.batch_size, options, (s.seed, first_step), part)

        try:
            yield from self.strategy.distribute_datasets_from_function(dataset)
        except tf.errors.DataLossError:
            raise self.records.corruption("train") from None


@contextlib.contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """SIGTERM and Ctrl-C only ask to stop, so that the step in hand is finished and saved."""
    caught: list[int] = []
    previous = {
        kind: signal.signal(kind, lambda number, _: caught.append(number)) for kind in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        yield caught
    finally:
        for kind, handler in previous.items():
            signal.signal(kind, handler)
