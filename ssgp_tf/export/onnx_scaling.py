"""The rule of working_scale.py as ONNX operations around a network, so that an exported file brings it along.

The network stands once in the file, inside a loop over the frames of a batch and a loop over each frame's views.
Writing this in ONNX's own text form needs no TensorFlow, so a shipped graph is exported in a moment.
"""

import onnx
import onnx.parser

from ssgp_tf import working_scale as rule
from ssgp_tf.identity import Identity
from ssgp_tf.tasks import Task, get_task

_PREFIX = "network_"
_PLACEHOLDER = "Network"


def with_scaling(model: onnx.ModelProto, identity: Identity) -> onnx.ModelProto:
    if identity.scaling == "none":
        return model
    network = onnx.compose.add_prefix_graph(model.graph, _PREFIX)
    graph = onnx.parser.parse_graph(_frames(get_task(identity.task), identity))
    views = _body(_body(graph))
    nodes = list(views.node)
    place = next(index for index, node in enumerate(nodes) if node.op_type == _PLACEHOLDER)
    del views.node[:]
    views.node.extend([*nodes[:place], *network.node, *nodes[place + 1 :]])
    views.initializer.extend(network.initializer)
    views.value_info.extend([*network.input, *network.value_info])
    return onnx.helper.make_model(graph, opset_imports=model.opset_import, ir_version=model.ir_version)


def without_scaling(model: onnx.ModelProto) -> onnx.ModelProto:
    """The network that `with_scaling` has wrapped; any other graph comes back as it is."""
    if all(node.op_type != "Loop" for node in model.graph.node):
        return model
    views, graph = _body(_body(model.graph)), model.graph
    own = [node for node in views.node if node.op_type != "If" and node.output[0].startswith(_PREFIX)]
    entries = [onnx.helper.make_node("Identity", [x.name], [_PREFIX + x.name]) for x in graph.input]
    exits = [onnx.helper.make_node("Identity", [_PREFIX + x.name], [x.name]) for x in graph.output]
    network = onnx.helper.make_graph([*entries, *own, *exits], graph.name, graph.input, graph.output, views.initializer)
    return onnx.helper.make_model(network, opset_imports=model.opset_import, ir_version=model.ir_version)


def _body(graph: onnx.GraphProto) -> onnx.GraphProto:
    return next(node for node in graph.node if node.op_type == "Loop").attribute[0].g


def _each(template: str, names: tuple[str, ...], separator: str = ", ") -> str:
    return separator.join(template.replace("@", name) for name in names)


def _frames(task: Task, identity: Identity) -> str:
    names, views = identity.outputs, rule.BLENDED_VIEWS
    outputs = ", ".join(f"float[batch,height,width,{task.width if x == 'dense' else 1}] {x}" for x in names)
    least = ", ".join("0.0" if channel in task.positive else "-3e38" for channel in range(task.width))
    return f"""
    scaled (uint8[batch,height,width,3] image, float[batch,height,width,{task.width}] sparse,
            bool[batch,height,width,1] mask) => ({outputs})
    <bool always = {{1}}, float nought = {{0}}, float one = {{1}}, int64 first = {{0}},
     int64 second = {{1}}, int64 two = {{2}}, int64[1] axis_0 = {{0}}, int64[1] axis_1 = {{1}}, int64[1] axis_3 = {{3}},
     int64[1] rest = {{-1}}, int64[2] sides = {{1, 2}}, int64[2] flat_values = {{-1, {task.width}}},
     float[{task.width}] least_value = {{{least}}}, float most_value = {{3e38}},
     float thin_spacing = {{{rule.THIN_SPACING_PX}}}, float usual_spacing = {{{task.usual_spacing}}},
     float fewest_pixels = {{{rule.FEWEST_PIXELS}}}, float least_factor = {{{rule.LEAST_FACTOR}}},
     int64 most_views = {{{len(views) if identity.blends_views else 1}}},
     float[{len(views)}] shrinks = {{{", ".join(str(view.shrink) for view in views)}}},
     bool[{len(views)}] mirrors = {{{", ".join(str(int(view.mirrored)) for view in views)}}}>
    {{
        batch_shape = Shape(image)
        frames = Gather(batch_shape, first)
        size = Gather(batch_shape, sides)
        float_shape = Cast<to=1>(batch_shape)
        float_size = Gather(float_shape, sides)
        pixels = ReduceProd<keepdims=0>(float_size)
        {_each("@", names)} = Loop(frames, always) <body = frames (int64 frame, bool more_frames)
            => (bool next_frame, {_each("float[?,?,?] frame_@", names)}) {{
            next_frame = Identity(more_frames)
            frame_index = Unsqueeze(frame, axis_0)
            {_each("own_@ = Gather(@, frame_index)", identity.inputs, " ")}
            {_count_points()}
            {_views(task, identity)}
            {_each("whole_@", names)} = If(is_thin) <
                then_branch = enlarge () => ({_each("float[?,?,?,?] enlarged_@", names)}) {{
                    {_each(_resize("blended_@", "size", "enlarged_@"), names, " ")}
                }},
                else_branch = {_unchanged("blended", names)}>
            {_each("frame_@ = Squeeze(whole_@, axis_0)", names, " ")}
        }}>
    }}"""


def _count_points() -> str:
    """Lists the pixels and values of the valid points, and finds the working scale."""
    return """
    flat_mask = Reshape(own_mask, rest)
    marked_row = NonZero(flat_mask)
    marked = Reshape(marked_row, rest)
    flat_sparse = Reshape(own_sparse, flat_values)
    marked_values = Gather(flat_sparse, marked)
    above = Greater(marked_values, least_value)
    below = Less(marked_values, most_value)
    within = And(above, below)
    within_float = Cast<to=1>(within)
    usable = ReduceMin<axes=[1], keepdims=0>(within_float)
    count = ReduceSum<keepdims=0>(usable)
    some = Max(count, one)
    area = Div(pixels, some)
    spacing = Sqrt(area)
    is_thin = GreaterOrEqual(spacing, thin_spacing)
    by_spacing = Div(spacing, usual_spacing)
    by_area = Div(pixels, fewest_pixels)
    by_side = Sqrt(by_area)
    wished = Min(by_spacing, by_side)
    is_worth_it = GreaterOrEqual(wished, least_factor)
    working_factor = Where(is_worth_it, wished, one)"""


def _views(task: Task, identity: Identity) -> str:
    names, inputs = identity.outputs, identity.inputs
    sums = _each("float[?,?,?,?] @", (*(f"earlier_{name}" for name in names), "earlier_weight"))
    kinds = "uint8[?,?,?,?] view_image, float[?,?,?,?] view_sparse, bool[?,?,?,?] view_mask"
    restore = _each(f"restored_@ = Gather<axis=2>({_PREFIX}@, column_order)", names, " ")
    if task.is_motion:  # it is in pixels, and so is the error that the confidence states
        restore = f"restored_dense = Mul({_PREFIX}dense, factor)"
        if identity.has_confidence:
            restore += f"""
            growth = Sub(factor, one)
            grown = Mul(growth, {_PREFIX}confidence)
            divisor = Sub(factor, grown)
            restored_confidence = Div({_PREFIX}confidence, divisor)"""
    return f"""
    views = Where(is_thin, most_views, second)
    nothing = Constant<value=float[1,1,1,1] {{0}}>()
    {_each("blended_@", names)}, total_weight = Loop(views, always, {_each("nothing", (*names, ""))})
        <body = views (int64 view, bool more_views, {sums})
        => (bool next_view, {sums.replace("earlier_", "later_")}) {{
        next_view = Identity(more_views)
        further = Gather(shrinks, view)
        factor = Mul(working_factor, further)
        exact_size = Div(float_size, factor)
        float_small = Ceil(exact_size)
        small = Cast<to=7>(float_small)
        small_height, small_width = Split(small)
        height, width = Split(size)
        {_column_order()}
        {_each(_PREFIX + "@", inputs)} = If(is_thin) <
            then_branch = shrink () => ({kinds}) {{ {_shrink_image()} {_shrink_points(task)} }},
            else_branch = as_given () => ({kinds.replace("view_", "given_")}) {{
                {_each("given_@ = Identity(own_@)", inputs, " ")}
            }}>
        {_each(_PREFIX + "@", names)} = {_PLACEHOLDER}()
        {_each("filled_@", names)} = If(is_thin) <
            then_branch = restore () => ({_each("float[?,?,?,?] restored_@", names)}) {{ {restore} }},
            else_branch = {_unchanged(_PREFIX[:-1], names)}>
        {_blend(names) if identity.blends_views else _each("later_@ = Identity(filled_@)", names, " ")}
        {"" if identity.blends_views else "later_weight = Identity(earlier_weight)"}
    }}>"""


def _column_order() -> str:
    return """
    columns_count = Squeeze(small_width, axis_0)
    forwards = Range(first, columns_count, second)
    last_column = Sub(columns_count, second)
    backwards = Sub(last_column, forwards)
    is_mirrored = Gather(mirrors, view)
    column_order = Where(is_mirrored, backwards, forwards)"""


def _shrink_image() -> str:
    """Each new pixel is the mean of what it covers, by a matrix product for each axis."""
    weights = """
    new_@ = Cast<to=1>(small_@)
    old_@ = Cast<to=1>(@)
    step_@ = Div(old_@, new_@)
    new_count_@ = Squeeze(new_@, axis_0)
    old_count_@ = Squeeze(old_@, axis_0)
    new_indices_@ = Range(nought, new_count_@, one)
    old_starts_@ = Range(nought, old_count_@, one)
    old_ends_@ = Add(old_starts_@, one)
    new_column_@ = Unsqueeze(new_indices_@, axis_1)
    new_starts_@ = Mul(new_column_@, step_@)
    new_ends_@ = Add(new_starts_@, step_@)
    starts_@ = Max(new_starts_@, old_starts_@)
    ends_@ = Min(new_ends_@, old_ends_@)
    overlap_@ = Sub(ends_@, starts_@)
    covered_@ = Relu(overlap_@)
    weights_@ = Div(covered_@, step_@)"""
    return f"""{_each(weights, ("height", "width"), " ")}
    planes_uint8 = Transpose<perm=[0,3,1,2]>(own_image)
    planes = Cast<to=1>(planes_uint8)
    low = MatMul(weights_height, planes)
    ordered_weights = Gather(weights_width, column_order)
    turned_weights = Transpose(ordered_weights)
    narrow = MatMul(low, turned_weights)
    rounded = Round(narrow)
    narrow_uint8 = Cast<to=2>(rounded)
    view_image = Transpose<perm=[0,2,3,1]>(narrow_uint8)"""


def _shrink_points(task: Task) -> str:
    """Each point moves to the pixel under its own pixel's centre, and one of several on a pixel stays."""
    move = """
    twice_@ = Mul(old_index_@, two)
    centre_@ = Add(twice_@, second)
    scaled_@ = Mul(centre_@, small_@)
    double_@ = Mul(@, two)
    index_@ = Div(scaled_@, double_@)"""
    return f"""
    is_usable = Cast<to=9>(usable)
    places = Compress<axis=0>(marked, is_usable)
    values = Compress<axis=0>(marked_values, is_usable)
    old_index_height = Div(places, width)
    old_index_width = Mod(places, width)
    {_each(move, ("height", "width"), " ")}
    row_start = Mul(index_height, small_width)
    column = Gather(column_order, index_width)
    targets = Add(row_start, column)
    small_pixels = Mul(small_height, small_width)
    empty = ConstantOfShape<value=int64[1] {{0}}>(small_pixels)
    points_count = Size(places)
    points_end = Add(points_count, second)
    numbers = Range(second, points_end, second)
    flat_winners = ScatterElements(empty, targets, numbers)
    small_shape = Concat<axis=0>(axis_1, small)
    winners = Reshape(flat_winners, small_shape)
    no_value = Constant<value=float[1,{task.width}] {{{", ".join("0" * task.width)}}}>()
    in_units = Div(values, {"factor" if task.is_motion else "one"})
    choices = Concat<axis=0>(no_value, in_units)
    view_sparse = Gather(choices, winners)
    is_won = Greater(winners, first)
    view_mask = Unsqueeze(is_won, axis_3)"""


def _blend(names: tuple[str, ...]) -> str:
    """A running mean, in which each view counts by the inverse square of the error that it states."""
    weight = f"""
    least_@ = Constant<value_float={rule.LEAST_ERROR}>()
    sure_@ = Add(@_confidence, least_@)
    doubt_@ = Sub(one, @_confidence)
    unsure_@ = Add(doubt_@, least_@)
    odds_@ = Div(sure_@, unsure_@)
    weight_@ = Mul(odds_@, odds_@)"""
    mix = "gap_@ = Sub(resized_@, earlier_@) move_@ = Mul(gap_@, share) mixed_@ = Add(earlier_@, move_@)"
    return f"""
    is_first = Equal(view, first)
    {_each("later_@", names)}, later_weight = If(is_first) <
        then_branch = begin () => ({_each("float[?,?,?,?] begun_@", (*names, "weight"))}) {{
            {_each("begun_@ = Identity(filled_@)", names, " ")}
            begun_weight = Identity(earlier_weight)
        }},
        else_branch = blend () => ({_each("float[?,?,?,?] mixed_@", (*names, "weight"))}) {{
            earlier_shape = Shape(earlier_dense)
            first_size = Gather(earlier_shape, sides)
            {_each(_resize("filled_@", "first_size", "resized_@"), names, " ")}
            {_each(weight, ("earlier", "resized"), " ")}
            is_second = Equal(view, second)
            weight_so_far = Where(is_second, weight_earlier, earlier_weight)
            mixed_weight = Add(weight_so_far, weight_resized)
            share = Div(weight_resized, mixed_weight)
            {_each(mix, names, " ")}
        }}>"""


def _resize(source: str, size: str, result: str) -> str:
    return f"""
    channels_of_{result} = Shape<start=3>({source})
    shape_of_{result} = Concat<axis=0>(axis_1, {size}, channels_of_{result})
    {result} = Resize<mode="linear">({source}, , , shape_of_{result})"""


def _unchanged(stage: str, names: tuple[str, ...]) -> str:
    outputs, nodes = f"float[?,?,?,?] same_{stage}_@", f"same_{stage}_@ = Identity({stage}_@)"
    return f"keep_{stage} () => ({_each(outputs, names)}) {{ {_each(nodes, names, ' ')} }}"
