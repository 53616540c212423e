"""The one bounded, ordered map over threads, by which a frame is read or written while others are in the model."""

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def ordered_map(
    function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int, may_overlap: Callable[[], bool]
) -> Iterator[_Result]:
    """With one thread, `function` also sees the items in their order, and so may keep a state.

    Whenever `may_overlap` is false, the items go one at a time on this thread. Each thread keeps the memory that it has
    freed, so large frames on several would take several times what one needs.
    """
    pool, begun = ThreadPoolExecutor(threads), collections.deque[Future[_Result]]()
    try:
        for item in items:
            if overlaps := may_overlap():
                begun.append(pool.submit(function, item))
            while len(begun) > (threads if overlaps else 0):
                yield begun.popleft().result()
            if not overlaps:
                yield function(item)
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
