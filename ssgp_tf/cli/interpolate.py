"""ssgp interpolate"""

import contextlib
import functools
import os
from collections.abc import Iterator
from typing import NamedTuple

import cv2
from tqdm import tqdm

from ssgp_tf import atomic, cluster, console
from ssgp_tf.cli.options import TaskOption
from ssgp_tf.cli.report import Event, Heading, JobEnded, Report, events_of, is_success
from ssgp_tf.errors import FatalError, InputError, first_line
from ssgp_tf.flags import Flags
from ssgp_tf.io.bags.finding import bags_in
from ssgp_tf.paths import protect_inputs
from ssgp_tf.pipeline import progress
from ssgp_tf.pipeline.jobs import Job, Work
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import FillOptions, ModelOptions, Outputs
from ssgp_tf.pipeline.sinks import check_outputs
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.plain_task import plain_task
from ssgp_tf.runtimes import locate
from ssgp_tf.tasks import get_task


class _Outcome(NamedTuple):
    heading: Heading
    events: list[Event]
    stamps: progress.Stamps


def run(flags: Flags) -> int:
    inputs, chosen, scheduler = flags.options(Inputs), flags.options(ModelOptions), flags.values.get("scheduler")
    if chosen.threads:
        cv2.setNumThreads(chosen.threads)
    task = flags.options(TaskOption).task or (plain_task(inputs).name if locate.is_preset(chosen.model) else None)
    model = Model(chosen, task)
    job = Job(model.task, inputs, chosen, flags.options(FillOptions), flags.options(Outputs), tuple(flags.files))
    if inputs.bag and len(bags := bags_in(inputs.bag)) > 1:
        check_outputs(job.outputs, get_task(job.task))
        jobs = job.for_bags(bags)
        written = (own.outputs.output for own in jobs if own.outputs.output)
        protect_inputs((file for bag in bags for file in bag.parts), written)
        return _fill_bags(jobs, scheduler, model)
    work = Work(job, model)
    report, total = Report(Heading.of(work)), len(work.recording) + work.skipped
    with tqdm(total=total, initial=work.skipped, unit="frame", disable=work.recording.is_single) as bar:
        if scheduler:
            _fill_parts(work, scheduler, report, bar)
        else:
            with contextlib.closing(events_of(work)) as events:
                for event in events:
                    _tell(report, bar, event)
    return int(not report.finish())


def _fill_parts(work: Work, scheduler: str, report: Report, bar: tqdm) -> None:
    report.add(JobEnded([], "", work.recording.warnings, ""))
    for job, outcome in _outcomes(work.as_jobs(), scheduler, work.model):
        frames = len(job.part or work.recording)
        if isinstance(outcome, _Outcome):
            for event in outcome.events:
                _tell(report, bar, event)
            continue
        if outcome and (isinstance(outcome, FatalError) or not job.part):
            raise outcome
        if outcome:
            console.report(f"frames {job.name}: {outcome}")
        report.counts["failed" if outcome else "skipped"] += frames
        bar.update(frames)
    for folder in {path.parent for path in work.written_files()}:
        atomic.remove_leftovers(folder)


def _fill_bags(jobs: list[Job], scheduler: str | None, model: Model) -> int:
    failed = earlier = 0
    for job, outcome in tqdm(_outcomes(jobs, scheduler, model), total=len(jobs), unit="bag"):
        with tqdm.external_write_mode():
            try:
                if isinstance(outcome, InputError):
                    raise outcome
                if outcome:
                    report = Report(outcome.heading)
                    for event in outcome.events:
                        report.add(event)
                    failed += not report.finish()
                earlier += not outcome
            except InputError as error:
                console.report(error if str(job.inputs.bag) in str(error) else f"{job.inputs.bag}: {error}")
                failed += 1
    skipped = f", {earlier} of them by an earlier run" if earlier else ""
    print(f"{len(jobs) - failed} of {len(jobs)} bags done{skipped}, {failed} failed")
    return int(bool(failed))


def _outcomes(
    jobs: list[Job], scheduler: str | None, model: Model
) -> Iterator[tuple[Job, _Outcome | InputError | None]]:
    """None stands for a job that an interrupted run of the same command has done."""
    todo, is_whole = [], True
    for job in jobs:
        if progress.is_done(job):
            yield job, None
        else:
            todo.append(job)
    ended = cluster.run_jobs(scheduler, _on_worker, todo) if scheduler else ((x, _attempt(x, model)) for x in todo)
    for job, outcome in ended:
        if isinstance(outcome, _Outcome) and all(map(is_success, outcome.events)):
            progress.note(job, outcome.stamps)
        else:
            is_whole = False
        yield job, outcome
    if is_whole:
        progress.forget(jobs)


def _attempt(job: Job, model: Model) -> _Outcome | InputError:
    try:
        work = Work(job, model)
        read = progress.stamps_of(work.read_files())  # now, so that a file that grows meanwhile is read again
        events = list(events_of(work))
    except InputError as error:
        return error
    except OSError as error:
        return InputError(f"{error.filename or job.name}: {first_line(error)}")
    return _Outcome(Heading.of(work), events, read | progress.stamps_of(work.written_files()))


def _on_worker(job: Job) -> _Outcome | InputError:
    if job.model.threads:
        cv2.setNumThreads(job.model.threads)
    files = progress.stamps_of(locate.model_files(job.model.model, job.task))
    return _attempt(job, _workers_model(job.model, job.task, job.frames, (os.getcwd(), *files.values())))


@functools.lru_cache(maxsize=1)
def _workers_model(options: ModelOptions, task: str, _frames: int, _files: object) -> Model:
    return Model(options, task)


def _tell(report: Report, bar: tqdm, event: Event) -> None:
    with tqdm.external_write_mode():
        report.add(event)
    bar.update(not isinstance(event, JobEnded))
