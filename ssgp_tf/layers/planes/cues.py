"""What the convolutions get to see of the measurements: mostly differences, compressed."""

import tensorflow as tf

from ssgp_tf.layers.base import Shape, any_size, register
from ssgp_tf.layers.planes import geometry as g

_TYPICAL_MOTION = 24.0  # px
_FEW_MATCHES = 0.1  # matches with less total weight say little about their mean flow


def _filled(cell: g.Centroids) -> tf.Tensor:
    """1 or 0, as a quotient: a comparison and a cast are slow in ONNX Runtime."""
    return cell.weight / (cell.weight + 1e3 * g.EMPTY)


def _amount(weight: tf.Tensor) -> tf.Tensor:
    """0 for no point, 0.8 for one, and 2 for a full block."""
    return 0.5 * tf.math.log(1 + 4 * weight)


@register
class CellDifferences(g.StridedLayer):
    """[cells, positions, planes] -> cues: the weight, place and colour of a cell's points, and their misfit."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        cells, positions, planes = (tf.stop_gradient(x) for x in inputs)
        cell, position, plane = g.centroids(cells), g.split_positions(positions), g.split_planes(planes)
        filled = _filled(cell)
        place = g.join(cell.x - position.x, cell.y - position.y) * (2 / self.stride)
        misfit = g.compressed(g.in_steps(cell.values - plane.at(cell.x, cell.y), cell.values))
        return g.as_cues(filled, _amount(cell.weight), g.join(place, cell.colour - position.colour, *misfit) * filled)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return any_size(shapes[0], 4 + g.COLOURS + 2 * g.cell_width(shapes[0]))


@register
class PlaneDifferences(g.StridedLayer):
    """[planes, cells, positions] -> cues: the planes' colour, height, slopes and steps, and their fit to the cells."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        planes, cells, positions = (tf.stop_gradient(x) for x in inputs)
        cell, position, plane = g.centroids(cells), g.split_positions(positions), g.split_planes(planes)
        height, filled = plane.at(position.x, position.y), _filled(cell)
        differences = [(cell.values - plane.at(cell.x, cell.y)) * filled]
        for axis, slope in ((3, plane.b), (2, plane.c)):
            rise = slope * (self.stride / 2)
            differences += [4 * rise, _step(height, rise, axis)]
        width = height.shape[1]
        steps = g.join(*differences) * (1.0 if width > 1 else 1 / g.small_step(height))
        # 50 small steps make the inverse depth again, but kept above zero.
        level = tf.nn.softsign(height * (1 / _TYPICAL_MOTION) if width > 1 else tf.math.log(50 * g.small_step(height)))
        return g.as_cues(filled, plane.colour - position.colour, 2 * level, *g.compressed(steps))

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return any_size(shapes[0], 1 + g.COLOURS + 11 * g.plane_width(shapes[0]))


def _step(height: tf.Tensor, rise: tf.Tensor, axis: int) -> tf.Tensor:
    """The gap between a plane and the next along `axis`, at the edge they share."""
    lead = (slice(None),) * axis
    gap = (height - rise)[(*lead, slice(1, None))] - (height + rise)[(*lead, slice(None, -1))]
    return tf.pad(gap, [[0, int(index == axis)] for index in range(4)])


@register
class LandingCues(g.StridedLayer):
    """[planes, cells, positions] -> cues on where a cell lands in the next frame, by its plane and by its own matches.

    For each: whether it stays in the frame, how many matches land in the same cell, and how their
    flow differs. That tells occlusion from a lack of texture, and shows matches that collide.
    """

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        planes, cells, positions = (tf.stop_gradient(x) for x in inputs)
        cell, position = g.centroids(cells), g.split_positions(positions)
        centre, measured = g.join(position.x, position.y), cell.values[:, :2]
        batch, _, rows, columns = tf.unstack(tf.shape(cells))
        far_corner = tf.reshape(tf.cast(tf.stack([columns, rows]), tf.float32), (2, 1, 1)) - 1
        frames = tf.reshape(tf.range(batch) * rows * columns, (-1, 1, 1, 1))

        def landing(flow: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            place = tf.floor((centre + flow) * (1 / self.stride))
            nearest = tf.maximum(tf.minimum(place, far_corner), 0.0)
            x, y = (tf.cast(part, tf.int32) for part in tf.split(nearest, 2, axis=1))  # GPUs cannot split int32
            inside = tf.nn.relu(1 - tf.reduce_sum(tf.abs(place - nearest), axis=1, keepdims=True))
            return tf.reshape(frames + y * columns + x, (-1, 1)), inside

        flows = (measured, g.split_planes(planes).at(position.x, position.y)[:, :2])
        landings = [landing(flow) for flow in flows]
        sent = tf.reshape(g.last(g.join(cell.weight, cell.weight * measured) * landings[0][1]), (-1, 3))
        arrived, cues = tf.tensor_scatter_nd_add(0 * sent, landings[0][0], sent), []
        for flow, (index, inside) in zip(flows, landings, strict=True):
            found = g.first(tf.reshape(tf.gather(arrived, index), (batch, rows, columns, 3))) * inside
            weight, sums = tf.split(found, [1, 2], axis=1)
            rival = (sums - weight * flow) / (weight + _FEW_MATCHES)
            cues += [inside, _amount(weight), 2 * tf.nn.softsign(rival * (1 / self.stride))]
        return g.as_cues(*cues)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return any_size(shapes[0], 8)
