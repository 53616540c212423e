"""Reading and encoding entries on several cores, in order and in constant memory."""

import collections
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

import cv2

from ssgp_tf.errors import FatalError, InputError, naming_lack_of_memory
from ssgp_tf.machine import keep_freed_memory
from tfrecords import schema
from tfrecords.sample import Entry


class Encoded(NamedTuple):
    features: dict[str, bytes]
    masked: int = 0
    failure: str = ""  # why there are no features
    left_out: dict[str, int] | None = None


def encode(entry: Entry) -> Encoded:
    try:
        with naming_lack_of_memory(entry.name):
            sample = entry.read()
    except FatalError:
        raise
    except InputError as error:
        return Encoded({}, failure=str(error))
    return Encoded(schema.encode(entry.name, sample), sample.masked, left_out=sample.left_out)


def encode_all(entries: list[Entry], workers: int) -> Iterator[Encoded]:
    if workers == 1:
        yield from (encode(entry) for entry in entries)
        return
    # Executor.map would queue every result in memory.
    running: collections.deque[Future[Encoded]] = collections.deque()
    try:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
            for entry in entries:
                running.append(pool.submit(encode, entry))
                if len(running) > 2 * workers:
                    yield running.popleft().result()
            yield from (future.result() for future in running)
    except BrokenProcessPool:
        raise InputError(
            "a worker process was killed, most likely for lack of memory; finished shards are kept, "
            f"so run the command again with --workers={workers // 2}"
        ) from None


def _start_worker() -> None:
    keep_freed_memory()
    cv2.setNumThreads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
