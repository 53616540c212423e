"""Video files, a frame at a time."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_size

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".ts", ".wmv")
_BITS_A_PIXEL = 0.4


class Video:
    """Frames are numbered by their timestamps, so one that does not decode moves no other.

    A header's count of frames is often worked out from the duration, and so is only an estimate. `times`, in seconds,
    comes from the stored packets themselves.
    """

    def __init__(self, path: Path, max_megapixels: float) -> None:
        self.path = path
        with _opened(path) as stream:
            check_size(path, stream.height, stream.width, max_megapixels)
            # A packet that is to be discarded only serves to decode later ones.
            stamps = [x.dts if x.pts is None else x.pts for x in _packets(stream) if x.size and not x.is_discard]
            self.rate, self.count = float(stream.average_rate or 0), len(stamps)
            self._has_stamps = None not in stamps and len(set(stamps)) == self.count
            self._stamps = np.sort(stamps) if self._has_stamps else np.arange(self.count)
            tick = float(stream.time_base) if self._has_stamps else 1 / (self.rate or 1)
            self.times = (self._stamps - self._stamps[:1]) * tick
            # Only an AVI file counts its frames in a header that survives when the file is cut off.
            self.lost_at_end = max(stream.frames - self.count, 0) if path.suffix.lower() == ".avi" else 0

    def __iter__(self) -> Iterator[tuple[int, np.ndarray]]:
        """The number and the upright RGB picture of each frame that decodes."""
        import av

        number = -1
        with _opened(self.path) as stream:
            for packet in _packets(stream):
                with contextlib.suppress(av.InvalidDataError):
                    for frame in packet.decode():
                        is_stamped = self._has_stamps and frame.pts is not None
                        number = max(int(np.searchsorted(self._stamps, frame.pts)) if is_stamped else 0, number + 1)
                        yield number, np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import av

    # Through a file object and with no protocol allowed, FFmpeg follows no playlist to another file or host.
    with (
        decoding(path, "video"),
        path.open("rb") as file,
        av.open(file, "r", options={"protocol_whitelist": ""}) as film,
    ):
        if not film.streams.video:
            raise InputError(f"{path}: holds no video")
        yield film.streams.video[0]


def _packets(stream: Any) -> Iterator[Any]:
    """Up to the end, or to where the file is cut off."""
    import av

    with contextlib.suppress(av.InvalidDataError):
        yield from stream.container.demux(stream)


def write_video(path: Path, frames: Iterable[np.ndarray], rate: float) -> None:
    """MPEG-4, at the size of the first frame, rounded up to even sides."""
    import av

    frames = iter(frames)
    first = next(frames)
    width, height = (side + side % 2 for side in first.shape[1::-1])
    with atomic.replacing(path) as temporary, temporary.open("wb") as file, av.open(file, "w", "mp4") as film:
        stream = film.add_stream("mpeg4", Fraction(rate).limit_denominator(1001))
        stream.width, stream.height, stream.bit_rate = width, height, round(_BITS_A_PIXEL * width * height * rate)
        for frame in itertools.chain([first], frames):
            even = np.asarray(cv2.resize(frame, (width, height)), np.uint8)
            film.mux(stream.encode(av.VideoFrame.from_ndarray(even, "rgb24")))
        film.mux(stream.encode())
