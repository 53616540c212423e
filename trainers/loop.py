"""The training loop that both trainers share."""

import contextlib
import itertools
import signal
import time
from collections.abc import Iterator

import tensorflow as tf

from ssgp_tf import console
from ssgp_tf.errors import InputError
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models import large
from ssgp_tf.models.gpus import out_of_memory_advice
from ssgp_tf.models.losses import LOSSES
from ssgp_tf.models.store import save_model
from tfrecords.pipeline import Records
from tfrecords.sparsify import Tensors
from trainers import checkpoint, devices, recipes
from trainers.encoder_cache import EncoderCache
from trainers.monitor import Monitor
from trainers.optimizers import Adam, Muon
from trainers.phases import Feed, phases
from trainers.run_folder import RunFolder
from trainers.settings import Settings
from trainers.starting_point import initial_model, training_copy
from trainers.step import Step
from trainers.wired.optimizer import WhitenedMuon
from trainers.wired.partial_models import is_blind

_SECONDS_AT_RISK = 60
_LESS_MEMORY = "start a new run with a smaller --crop, such as 256,512, or a smaller --batch_size"


def train(settings: Settings, run: RunFolder) -> int:
    """Start or resume a run, and return the exit status."""
    has_small_operations = run.architecture == "light" or settings.coarse_steps > settings.steps / 2
    strategy = devices.make_strategy(settings.cpu_devices, devices.share_cores(settings.threads, has_small_operations))
    with out_of_memory_advice(_LESS_MEMORY):
        trainer = _Trainer(settings, run, strategy)
        with run.claimed() if devices.is_chief(strategy) else contextlib.nullcontext(), _caught_signals() as signals:
            trainer.fit(signals)
    return 128 + signals[0] if signals else 0


def make_optimizer(name: str, precision: str = "float32", muon_decay: float = Settings.muon_decay) -> Adam:
    if name == "adam":
        return Adam()
    dtype = "bfloat16" if "bfloat16" in precision else "float32"
    return {"muon": Muon, "whitened": WhitenedMuon}[name](dtype, muon_decay)


class _Trainer:
    def __init__(self, settings: Settings, run: RunFolder, strategy: tf.distribute.Strategy) -> None:
        self.settings, self.run, self.strategy = settings, run, strategy
        self.records = Records(settings.records_path)
        # `exported` stays in float32 and outside the strategy; it is what is validated and saved.
        self.exported, self.origin = initial_model(settings, self.records.task.name, run.start)
        self.precision = devices.usable_precision(settings.precision, strategy)
        with strategy.scope():
            self.model = training_copy(self.exported, self.precision, settings.decentre)
        self.encoder = large.encoder_of(self.model)
        has_working_scale = identity_of(self.exported).scaling != "none"
        self.phases = phases(settings, bool(self.encoder), has_working_scale, sees=not is_blind(self.exported))
        self.optimizer = make_optimizer(settings.optimizer, self.precision, settings.muon_decay)
        self.optimizer.build(self.model.trainable_variables)
        self.state = {f"weight/{weight.path}": weight for weight in self.model.trainable_weights} | self.optimizer.state
        self.progress = checkpoint.Progress()

    def fit(self, signals: list[int]) -> None:
        settings = self.settings
        self.progress = progress = checkpoint.restore(self.run.checkpoint, self.state)
        if not devices.all_agree(self.strategy, progress.step):
            raise InputError(f"{self.run.path}: workers found different checkpoints; they must share --run_dir")
        if settings.time_limit and devices.has_several_workers(self.strategy):
            raise InputError("--time_limit and --budget=cpu go by one machine's clock; with TF_CONFIG, give --steps")
        if not devices.is_chief(self.strategy):
            self._run_steps(signals, None)
            return
        if self._is_over() and progress.exported_step == progress.step and self._is_exported():
            print(f"{self.run.path}: already finished at step {progress.step}; {self._how_to_go_on()}")
            return
        if not self.run.start.exists():
            save_model(self.exported, self.run.start)
        self._announce()
        with contextlib.closing(Monitor(settings, self.run, self.records, self.exported, progress, signals)) as monitor:
            monitor.validate_start()
            self._run_steps(signals, monitor)
            self._save()
            monitor.validate(self.model)
        if not signals:
            monitor.export(self.model)
            self._save()
        if signals or self._position() < settings.steps:
            print(f"saved at step {progress.step} of {settings.steps}; {self._how_to_go_on(bool(signals))}")

    def _position(self) -> int:
        """Where the schedule stands. It runs ahead of the steps if they are too slow for the time limit."""
        limit, steps = 60 * self.settings.time_limit, self.settings.steps
        return max(self.progress.step, int(steps * self.progress.seconds / limit) if limit else 0)

    def _is_over(self) -> bool:
        return self.progress.step >= self.settings.last_step or self._position() >= self.settings.steps

    def _announce(self) -> None:
        print(
            f"{'resuming' if self.progress.step else 'starting'} at step {self.progress.step}: {self.exported.name}, "
            f"{self.exported.count_params():,} parameters, {devices.describe(self.strategy)}"
        )
        if self.origin:
            print(f"weights: {self.origin}")
        print(recipes.describe(self.settings))
        if self.precision != self.settings.precision:
            print(f"computing in {self.precision}: this processor has no bfloat16")
        if not self.settings.cpu_devices and (advice := devices.unused_gpu_advice()):
            console.warn(advice)

    def _how_to_go_on(self, interrupted: bool = False) -> str:
        if interrupted or not self._is_over():
            return "the same command resumes"
        if self._position() < self.settings.steps:
            return "raise or drop --stop_at to go on"
        return "raise --steps and --time_limit to go on" if self.settings.time_limit else "raise --steps to go on"

    def _is_exported(self) -> bool:
        return (self.run.path / "model.keras").is_file() and any(self.run.path.glob("saved_model/*/saved_model.pb"))

    def _save(self) -> None:
        checkpoint.save(self.run.checkpoint, self.state, self.progress)

    def _run_steps(self, signals: list[int], monitor: Monitor | None) -> None:
        settings, progress = self.settings, self.progress
        began, earlier = time.monotonic(), progress.seconds
        saved = began
        for step, batch, rate in self._work(signals):
            late = 0 < settings.max_minutes * 60 < time.monotonic() - began
            outcome = step(batch, rate, stop=late or bool(signals))
            if not outcome.finite:
                raise InputError(
                    f"{self.run.path}: the loss or its gradient is not finite at step {progress.step + 1}; the last "
                    "good checkpoint is kept. Check the data, or start a new run with a lower --learning_rate"
                )
            progress.step += 1
            progress.seconds = earlier + time.monotonic() - began
            if monitor:
                monitor.after_step(outcome.loss, rate)
            if outcome.stop or self._is_over():
                return
            if monitor:
                validating = progress.step % settings.validate_every == 0
                overdue = time.monotonic() - saved > _SECONDS_AT_RISK
                if validating or overdue or progress.step % settings.checkpoint_every == 0:
                    self._save()  # before a validation too, which may take long
                    saved = time.monotonic()
                if validating:
                    monitor.validate(self.model)
                    self._save()

    def _work(self, signals: list[int]) -> Iterator[tuple[Step, Tensors, float]]:
        """For each step that is left: how to take it, on what, and at which rate."""
        s = self.settings
        loss = LOSSES[self.records.task.loss if s.loss == "paper" else s.loss]
        for index, phase in enumerate(self.phases):
            if self._is_over() or self._position() >= phase.end:
                continue
            if self.progress.step == phase.first or (index and s.time_limit):
                self.optimizer.restart()
            part = phase.part(self.model)
            step = Step(
                self.strategy, part, self.optimizer, loss, clip_norm=s.clip_norm, scale_loss="_float16" in s.precision
            )
            caches = {feed: self._stored_features(feed, signals) for feed in phase.feeds}
            if signals and self.encoder:  # the features may be incomplete
                return
            batches = {feed: self._draw(feed, cache) for feed, cache in caches.items()}
            turns = itertools.islice(
                itertools.cycle(phase.feeds), (self._position() - phase.first) % len(phase.feeds), None
            )
            while (position := self._position()) < phase.end:
                yield step, next(batches[next(turns)]), phase.learning_rate(s, position)

    def _stored_features(self, feed: Feed, signals: list[int]) -> EncoderCache | None:
        if not self.encoder:
            return None
        cache = EncoderCache.beside(feed.records, self.run.path, self.encoder)
        cache.fill(self.encoder, Records(feed.records), signals)
        return cache

    def _draw(self, feed: Feed, cache: EncoderCache | None) -> Iterator[Tensors]:
        records, seed = Records(feed.records), (self.settings.seed, self.progress.step)

        def dataset(context: tf.distribute.InputContext) -> tf.data.Dataset:
            part = (context.input_pipeline_id, context.num_input_pipelines)
            return records.training_batches(
                feed.batch_size, feed.augmentation, seed, part, cache.read if cache else None
            )

        try:
            yield from self.strategy.distribute_datasets_from_function(dataset)
        except tf.errors.DataLossError:
            raise records.corruption("train") from None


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
