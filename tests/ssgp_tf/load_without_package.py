"""Runs an export the ways TF Serving does, in a process that cannot import ssgp_tf.

python load_without_package.py SAVED_MODEL INPUTS.npz OUTPUTS.npz
"""

import ctypes as c
import sys
from pathlib import Path

sys.modules["ssgp_tf"] = None

import numpy as np  # noqa: E402
import tensorflow as tf  # noqa: E402
from tensorflow.core.protobuf.config_pb2 import CallableOptions  # noqa: E402


class Output(c.Structure):
    _fields_ = (("operation", c.c_void_p), ("index", c.c_int))


def through_c_api(folder, signature, inputs):
    library = c.CDLL(str(next(Path(tf.__file__).parent.glob("libtensorflow_cc*"))))

    def call(name, *arguments, returns=c.c_void_p):
        function = getattr(library, name)
        function.restype = returns
        result = function(*arguments)
        return c.c_void_p(result) if returns is c.c_void_p else result

    def check():
        assert call("TF_GetCode", status, returns=c.c_int) == 0, call("TF_Message", status, returns=c.c_char_p)

    def find(tensor):
        name, index = tensor.name.split(":")
        return Output(call("TF_GraphOperationByName", graph, name.encode()), int(index))

    def tensor_of(array):
        kind, shape = tf.as_dtype(array.dtype).as_datatype_enum, (c.c_int64 * 4)(*array.shape)
        tensor = call("TF_AllocateTensor", kind, shape, 4, c.c_size_t(array.nbytes))
        c.memmove(call("TF_TensorData", tensor), array.tobytes(), array.nbytes)
        return tensor

    status, graph, tags = call("TF_NewStatus"), call("TF_NewGraph"), (c.c_char_p * 1)(b"serve")
    options = call("TF_NewSessionOptions")
    session = call("TF_LoadSessionFromSavedModel", options, None, folder.encode(), tags, 1, graph, None, status)
    check()
    feeds = (Output * 3)(*(find(signature.inputs[name]) for name in inputs))
    values, result = (c.c_void_p * 3)(*map(tensor_of, inputs.values())), (c.c_void_p * 1)()
    fetch = (Output * 1)(find(signature.outputs["dense"]))
    call("TF_SessionRun", session, None, feeds, values, 3, fetch, result, 1, None, 0, None, status)
    check()
    dense = c.c_void_p(result[0])
    content = c.string_at(call("TF_TensorData", dense), call("TF_TensorByteSize", dense, returns=c.c_size_t))
    return np.frombuffer(content, "f").reshape(inputs["sparse"].shape)


def main(folder, inputs_file, outputs_file):
    inputs, faults = dict(np.load(inputs_file)), []
    with tf.compat.v1.Session(graph=tf.Graph()) as session:
        signature = tf.compat.v1.saved_model.load(session, ["serve"], folder).signature_def["serving_default"]
        fetch = signature.outputs["dense"].name
        dense = session.run(fetch, {signature.inputs[name].name: x for name, x in inputs.items()})
        # A callable skips Python's own check of the declared shapes, as TF Serving does.
        feeds = [signature.inputs[name].name for name in inputs]
        run = session._make_callable_from_options(CallableOptions(feed=feeds, fetch=[fetch]))
        for wrong in ({"sparse": inputs["sparse"].repeat(3, -1)}, {"mask": inputs["mask"][..., 0].copy()}):
            try:
                run(*(inputs | wrong).values())
            except tf.errors.InvalidArgumentError as error:
                faults.append(error.message)
    np.savez(outputs_file, session=dense, c_api=through_c_api(folder, signature, inputs), faults=faults)


if __name__ == "__main__":
    main(*sys.argv[1:])
