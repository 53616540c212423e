"""A picture of each frame's input and result."""

from collections.abc import Iterable

from ssgp_tf import visualize
from ssgp_tf.io.images import PICTURE_OUTPUTS, write_image
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import FrameSink


class PreviewSink(FrameSink):
    suffixes = PICTURE_OUTPUTS
    needs_unit = False

    def add(self, result: Result) -> Iterable[str]:
        own, kept = result.frame.points, self.kept(result, self.outputs.clean)
        given = result.image, result.as_stored(own.values), own.mask
        picture = visualize.preview(*given, result.dense, result.confidence, kept=kept, sky=result.sky)
        write_image(self.path(result.frame.moment), picture)
        return ()
