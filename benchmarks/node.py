"""python -m benchmarks.node: drive 0001 through a real node at 10 Hz. See docs/benchmarks.md for its environment."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

from benchmarks import drive, ros_player
from benchmarks.accuracy import data_folder, print_heading, print_row

_PASSES = (1, 2, 11)  # after so many times through the drive; the first has the warm-up


def main() -> None:
    if not ros_player.has_only_loopback():
        sys.exit(__doc__)
    frames, scan = drive.as_measured(data_folder())
    ros_player.start_ros()
    player, start = ros_player.Player(scan.camera, keeps=()), 0
    print_heading("frames", "dropped", "delay of the depth in ms: median", "95 %", "longest", "the node's MB")
    pose = f"--extrinsics={','.join(map(str, scan.to_camera[:3].ravel()))}"
    with tempfile.TemporaryDirectory() as folder, ros_player.running(player, Path(folder, "log"), pose) as process:
        for passes in _PASSES:
            player.play(frames, numbers := range(start, start := passes * len(frames)))
            heard = player.heard["depth"]
            delays = [1000 * (heard[number].time - player.sent[number]) for number in numbers if number in heard]
            figures = *np.quantile(delays, (0.5, 0.95, 1)), psutil.Process(process.pid).memory_info().rss / 1e6
            print_row(f"{numbers[0] + 1} to {start}", str(len(numbers) - len(delays)), *(f"{x:.0f}" for x in figures))


if __name__ == "__main__":
    main()
