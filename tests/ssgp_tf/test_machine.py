import platform

import pytest

from tests.support import succeeds


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is set")
def test_kept_memory_is_reused_without_page_faults():
    code = """
import os, resource, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
for name in [name for name in os.environ if name.startswith(("MALLOC_", "GLIBC_"))]:
    del os.environ[name]
from ssgp_tf.machine import keep_freed_memory
keep_freed_memory()
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    b"x" * 100_000_000
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    first, _, last = map(int, succeeds("-c", code).stdout.split())
    assert last < first / 10
