"""Video files, a frame at a time."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_size

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".ts", ".wmv")


class Video:
    """Frames are numbered by their timestamps, so one that does not decode moves no other.

    A header's count of frames is often worked out from the duration, and so is only an estimate. `times` comes from the
    stored packets themselves.
    """

    def __init__(self, path: Path, max_megapixels: float) -> None:
        self.path = path
        capture = _open(path)
        keys = (cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_COUNT, cv2.CAP_PROP_FPS)
        height, width, announced, self.rate = map(capture.get, keys)
        capture.release()
        check_size(path, int(height), int(width), max_megapixels)
        self.times = _packet_times(path)  # in seconds
        self._has_times = bool((np.diff(self.times) > 0).all())
        self.count = len(self.times)
        # Only an AVI file counts its frames in a header that survives when the file is cut off.
        self.lost_at_end = max(int(announced) - self.count, 0) * (path.suffix.lower() == ".avi")

    def __iter__(self) -> Iterator[tuple[int, np.ndarray]]:
        """The number and the upright RGB picture of each frame that decodes."""
        capture, last, failures = _open(self.path), -1, 0
        try:
            while failures <= self.count - last:  # a read that fails has used up one packet
                if (frame := capture.read()[1]) is None:
                    failures += 1
                    continue
                number = last + 1 + failures
                if self._has_times and self.count:
                    time = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                    number = max(int(np.abs(self.times - time).argmin()), last + 1)
                last, failures = number, 0
                yield number, cv2.cvtColor(frame, cv2.COLOR_BGR2RGB)
        finally:
            capture.release()


def _open(path: Path, packets: bool = False) -> cv2.VideoCapture:
    with decoding(path, "video"):
        # An absolute path, so that FFmpeg takes no name for a protocol.
        capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG, [cv2.CAP_PROP_FORMAT, -1] * packets)
        if not capture.isOpened():
            raise InputError(f"{path}: truncated, or no video that OpenCV decodes")
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)  # off by default in OpenCV 4.11
        return capture


def _packet_times(path: Path) -> np.ndarray:
    """Read without decoding. A packet before time zero only serves to decode later ones."""
    capture, times = _open(path, packets=True), []
    while capture.grab():
        times.append(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
    capture.release()
    return np.sort([time for time in times if time >= 0])


def write_video(path: Path, frames: Iterable[np.ndarray], rate: float) -> None:
    """MPEG-4, at the size of the first frame, rounded up to even sides."""
    frames = iter(frames)
    first, count = next(frames), 0
    size = [side + side % 2 for side in first.shape[1::-1]]
    with atomic.replacing(path) as temporary:
        writer = cv2.VideoWriter(str(temporary.absolute()), cv2.VideoWriter.fourcc(*"mp4v"), rate, size)
        try:
            if not writer.isOpened():
                raise OSError("OpenCV cannot encode MPEG-4 here")
            for frame in itertools.chain([first], frames):
                writer.write(cv2.resize(cv2.cvtColor(frame, cv2.COLOR_RGB2BGR), size))
                count += 1
        finally:
            writer.release()
        if not _is_whole(temporary, count):  # OpenCV's writer reports no error
            raise OSError("the video came out incomplete; the disk may be full")


def _is_whole(path: Path, count: int) -> bool:
    """Whether the boxes of the file end where it does, and it holds every frame."""
    size, end = path.stat().st_size, 0
    with path.open("rb") as file:
        while len(head := file.read(16)) >= 8 and (length := int.from_bytes(head[:4])):
            end += int.from_bytes(head[8:]) if length == 1 else length
            file.seek(end)
    try:
        return end == size and len(_packet_times(path)) == count
    except InputError:
        return False
