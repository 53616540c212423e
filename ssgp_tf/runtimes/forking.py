"""What a forked process must not free."""

import ctypes
import os
import weakref
from typing import Any

_OWNERS: weakref.WeakSet[Any] = weakref.WeakSet()


def keep_after_fork(owner: object) -> None:
    """Freeing a runtime's object waits for its threads, which a fork does not copy. So a fork keeps it for ever."""
    _OWNERS.add(owner)


def _abandon() -> None:
    for owner in _OWNERS:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(owner))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon)
