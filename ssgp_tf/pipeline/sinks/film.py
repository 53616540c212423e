"""All frames as one video. They wait on disk until the range of the maps, and so the colour scale, is known."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import cv2
import numpy as np

from ssgp_tf import visualize
from ssgp_tf.io.video import write_video
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import USUAL_RATE, Sink


class FilmSink(Sink):
    needs_unit = False
    _spool: IO[bytes] | None = None
    _count = 0

    def add(self, result: Result) -> Iterable[str]:
        self._spool = self._spool or tempfile.TemporaryFile(dir=self.target.parent)  # noqa: SIM115
        kept = self.kept(result, self.outputs.clean)
        kept = np.ones(result.dense.shape[:2], bool) if kept is None else kept
        image, dense, kept = visualize.at_panel_size(result.image, result.dense, kept)
        for array in (cv2.imencode(".jpg", image)[1], dense, np.packbits(kept, axis=1)):
            np.save(self._spool, array)
        self._count += 1
        return ()

    def finish(self) -> str:
        if not self._spool:
            return ""
        with self._spool:
            scale = visualize.common_scale(dense for _, dense, _ in self._spooled())
            pictures = (
                visualize.film_frame(cv2.imdecode(jpeg, cv2.IMREAD_COLOR), dense, scale, kept)  # type: ignore[arg-type, unused-ignore]
                for jpeg, dense, kept in self._spooled()
            )
            write_video(self.target, pictures, self.recording.rate or USUAL_RATE)
        return f"{self.target}: {self._count} frames"

    def _spooled(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        assert self._spool
        self._spool.seek(0)
        for _ in range(self._count):
            jpeg, dense, bits = (np.load(self._spool) for _ in range(3))
            yield jpeg, dense, np.unpackbits(bits, axis=1, count=dense.shape[1]).view(bool)
