"""Which jobs of an interrupted command are done. It lies in the user's cache until all of them are."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import ssgp_tf
from ssgp_tf import atomic, machine
from ssgp_tf.errors import InputError
from ssgp_tf.paths import file_stamp
from ssgp_tf.pipeline.jobs import Job

Stamps = dict[str, str]  # of the files that a job has read and written


def stamps_of(paths: Iterable[Path]) -> Stamps:
    return {str(path): str(file_stamp(path)) for path in paths}


def is_done(job: Job) -> bool:
    """Whether it has run to its end, and no file of its has changed since."""
    try:
        stamps = json.loads(_note_of(job).read_bytes())
    except (OSError, ValueError):
        return False
    return bool(stamps == stamps_of(map(Path, stamps)))


def note(job: Job, stamps: Stamps) -> None:
    with contextlib.suppress(InputError):  # a cache that cannot be written only costs the next run its time
        atomic.write_json(_note_of(job), stamps)


def forget(jobs: Iterable[Job]) -> None:
    for job in jobs:
        with contextlib.suppress(OSError):
            _note_of(job).unlink()


def _note_of(job: Job) -> Path:
    frames = [moment.name for moment in job.part.outline] if job.part else []
    facts = repr((ssgp_tf.__version__, os.getcwd(), replace(job, part=None, frames=0), frames))
    return machine.cache_folder() / "jobs" / f"{hashlib.sha256(facts.encode()).hexdigest()[:32]}.json"
