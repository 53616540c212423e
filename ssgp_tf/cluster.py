"""Jobs on a Dask cluster whose machines share this one's file system."""

import itertools
import os
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ssgp_tf import console
from ssgp_tf.errors import FatalError, InputError, first_line
from ssgp_tf.extras import import_extra
from ssgp_tf.options import Group, Options

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")
_CONNECT_SECONDS = 10
_QUEUED = 2000  # jobs that the scheduler holds at a time
_ALONE = threading.Lock()  # a worker's threads share its working folder, and each job uses all its cores


@dataclass(frozen=True)
class ClusterOptions(Options):
    scheduler: str | None = Group("Cluster")(
        "The address or the file of a Dask scheduler, whose workers then do the work. It needs the extra `cluster`."
    )


def run_jobs(
    scheduler: str, function: Callable[[_Job], _Outcome], jobs: Sequence[_Job]
) -> Iterator[tuple[_Job, _Outcome | InputError]]:
    """Each job with its outcome or its fault, as they end. A job may be run twice, if its worker dies."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    import cloudpickle

    with _connected(distributed, scheduler) as client:
        if jobs and not client.nthreads():
            console.warn(f"{scheduler}: has no worker yet; the work begins when one joins")
        waiting, running, ended = iter(jobs), dict[str, _Job](), distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in itertools.islice(waiting, count):
                # As bytes, so that Dask does not search the job for tasks of its own.
                future = client.submit(_run, os.getcwd(), cloudpickle.dumps((function, job)), pure=False)
                running[future.key] = job
                ended.add(future)

        submit(_QUEUED)
        for future in ended:
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = InputError("each worker that took it died, most likely for lack of memory")
            except Exception as error:
                if future.status == "error":
                    outcome = InputError(f"its worker raised {type(error).__name__}: {first_line(error)}")
                else:
                    raise FatalError(
                        f"{scheduler}: the scheduler is lost; the same command goes on from here"
                    ) from None
            yield running.pop(future.key), outcome
            submit(1)


def _connected(distributed: Any, scheduler: str) -> Any:
    is_file = os.path.isfile(path := os.path.expanduser(scheduler))
    try:
        place = {"scheduler_file": path} if is_file else {"address": scheduler}
        return distributed.Client(**place, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FatalError(f"{scheduler}: no Dask scheduler answers there ({first_line(error)})") from None


def _run(folder: str, pickled: bytes) -> Any:
    with _ALONE:
        if not os.path.isdir(folder):
            return FatalError(f"{folder}: a worker does not see this folder; all machines must share it by one name")
        os.chdir(folder)
        function, job = pickle.loads(pickled)
        try:
            return function(job)
        except InputError as error:
            return error
