import pytest

from trainers import devices


@pytest.mark.parametrize(
    ("usable", "installed", "threads", "variable", "has_small_operations", "within", "across"),
    [
        (2, 2, 0, None, True, 1, 2),
        (2, 64, 0, None, True, 1, 2),
        (1, 64, 0, None, True, 1, 1),
        (2, 2, 0, None, False, 0, 0),
        (2, 64, 0, None, False, 2, 0),
        (8, 8, 0, None, True, 0, 0),
        (8, 64, 0, None, True, 8, 0),
        (2, 2, 3, None, True, 3, 3),
        (2, 64, 0, "TF_NUM_INTRAOP_THREADS", True, 0, 0),
        (2, 64, 0, "TF_NUM_INTEROP_THREADS", True, 2, 0),
    ],
)
def test_two_cores_run_small_operations_side_by_side_unless_the_user_says_otherwise(
    monkeypatch, usable, installed, threads, variable, has_small_operations, within, across
):
    monkeypatch.setattr(devices, "usable_cores", lambda: usable)
    monkeypatch.setattr("os.cpu_count", lambda: installed)
    for name in ("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"):
        monkeypatch.setenv(name, "1" if name == variable else "")
    assert devices.share_cores(threads, has_small_operations) == (within, across)
