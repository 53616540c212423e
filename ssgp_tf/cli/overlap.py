"""Working on a few frames at once, so that one is read or written while another is in the model."""

import collections
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

_FRAMES_AT_ONCE = 3

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


class Turn:
    """A context that the jobs enter in their order. A job that ends without entering it passes its turn on."""

    def __init__(self, before: "Turn | None" = None) -> None:
        self._over: threading.Event = threading.Event()
        self._before = before._over if before else None

    def __enter__(self) -> None:
        if self._before:
            self._before.wait()

    def __exit__(self, *_: object) -> None:
        self._over.set()


def overlapped(
    process: Callable[[_Job, Turn], _Result], jobs: Iterable[_Job], may_overlap: Callable[[], bool]
) -> Generator[tuple[_Job, Future[_Result]], None, None]:
    """The jobs in their order, each when it has ended.

    Until `may_overlap` says so, and whenever it does not, they run one at a time on this thread. Each thread keeps the
    memory that it has freed, so large frames on several would take several times what one needs.
    """

    def in_turn(job: _Job, turn: Turn) -> _Result:
        try:
            return process(job, turn)
        finally:
            with turn:
                pass

    pool, begun, turn = ThreadPoolExecutor(_FRAMES_AT_ONCE), collections.deque[tuple[_Job, Future[_Result]]](), None
    try:
        for job in jobs:
            while begun and (len(begun) > _FRAMES_AT_ONCE or not may_overlap()):
                wait([begun[0][1]])
                yield begun.popleft()
            turn = Turn(turn)
            begun.append((job, pool.submit(in_turn, job, turn) if may_overlap() else _at_once(in_turn, job, turn)))
        for job, result in begun:
            wait([result])
            yield job, result
    finally:
        pool.shutdown(cancel_futures=True)


def _at_once(process: Callable[[_Job, Turn], _Result], job: _Job, turn: Turn) -> Future[_Result]:
    result = Future[_Result]()
    try:
        result.set_result(process(job, turn))
    except Exception as error:
        result.set_exception(error)
    return result
