"""What a job costs beside its work, on a Dask scheduler with two worker processes on loopback."""

import time
from pathlib import Path

import cloudpickle
import distributed

from benchmarks import drive
from benchmarks.accuracy import data_folder
from benchmarks.cases import Figures
from ssgp_tf.cluster import run_jobs
from ssgp_tf.pipeline.jobs import Job, Work
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import FillOptions, ModelOptions, Outputs

_JOBS = 500


def _opened(job: Job) -> int:
    """All that a worker does with a job but fill its frames."""
    return len(Work(job, Model(job.model, job.task)).recording)


def overhead(folder: Path) -> Figures:
    inputs = drive.recording_of(data_folder(), "0005").inputs
    whole = Job("depth", inputs, ModelOptions(), FillOptions(), Outputs(output=folder / "out"))
    job = Work(whole, Model(whole.model, whole.task)).as_jobs()[0]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        list(run_jobs(cluster.scheduler_address, _opened, 8 * [job]))
        start, start_of_processor = time.perf_counter(), time.process_time()
        outcomes = [frames for _, frames in run_jobs(cluster.scheduler_address, _opened, _JOBS * [job])]
        seconds, own = time.perf_counter() - start, time.process_time() - start_of_processor
    assert outcomes == _JOBS * [len(job.part or ())]
    return {
        "ms a job": 1000 * seconds / _JOBS,
        "ms of them in the scheduler and the client": 1000 * own / _JOBS,
        "kB a job": len(cloudpickle.dumps(job)) / 1000,
    }
