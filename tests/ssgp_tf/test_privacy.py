"""The product sends nothing and leaves no identifier. Native code goes past Python's sockets, so strace watches."""

import os
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from tests.ssgp_tf.test_streams import street_frame
from tests.support import ROOT

ALONE = ["unshare", "--net", "--map-root-user"]
# Variables by which a library takes itself to be in CI, and keeps quiet on its own.
PLAIN = {"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT)}


@pytest.fixture
def watched(tmp_path):
    """Runs Python with an empty home and no network; returns its calls on the network, and the files in its home."""
    if not shutil.which("unshare") or subprocess.run([*ALONE, "true"], capture_output=True, check=False).returncode:
        pytest.skip("this machine gives no network namespace")
    (home := tmp_path / "home").mkdir()
    tracer = ["strace", "-f", "--seccomp-bpf", "-o", "calls", "-e", "trace=connect,sendto,sendmsg,sendmmsg"]

    def run(*arguments):
        command = [*ALONE, *(tracer if shutil.which("strace") else []), sys.executable, *arguments]
        subprocess.run(command, env=PLAIN | {"HOME": str(home)}, cwd=tmp_path, check=True, capture_output=True)
        lines = [line for log in tmp_path.glob("calls") for line in log.read_text().splitlines()]
        files = [path.relative_to(home).as_posix() for path in home.rglob("*") if path.is_file()]
        return [line for line in lines if "AF_INET" in line], files

    return run


def test_a_long_run_sends_nothing_and_keeps_only_its_own_cache(watched, tmp_path):
    image, sparse, _ = street_frame()
    for folder in ("image", "sparse"):
        (tmp_path / folder).mkdir()
    for index in range(40):  # so that both runtimes take part
        cv2.imwrite(str(tmp_path / f"image/{index}.png"), image)
        np.save(tmp_path / f"sparse/{index}.npy", sparse)
    calls, files = watched("-m", "ssgp_tf", "interpolate", "--image=image", "--sparse=sparse", "--output=out")
    assert len(list(tmp_path.glob("out/*.npy"))) == 40
    assert (calls, [name for name in files if not name.startswith(".cache/ssgp_tf/")]) == ([], [])


def test_the_watch_sees_what_a_process_leaves_and_sends(watched):
    code = "import pathlib, socket; (pathlib.Path.home() / 'id').touch(); socket.socket().connect_ex(('127.0.0.1', 9))"
    calls, files = watched("-c", code)
    assert (len(calls), files) == (1 if shutil.which("strace") else 0, ["id"])
