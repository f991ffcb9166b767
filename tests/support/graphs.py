"""Small encoders in ONNX, whose outputs can be worked out by hand."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper


def save(path, nodes, inputs, outputs, **constants):
    """`inputs` has each one's type and shape."""
    graph = helper.make_graph(
        nodes,
        "encoder",
        [helper.make_tensor_value_info(name, *form) for name, form in inputs.items()],
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path
    )
    return path


def tones(size=400, count=24):
    """Windowed cosines, and then sines."""
    angles = np.outer(np.linspace(0.1, 2.5, count), np.arange(size))
    return (np.hanning(size) * np.vstack([np.cos(angles), np.sin(angles)])).astype(np.float32)


def spectrum_encoder(path, hop=320, pads=(0, 0), length="samples", width=24):
    """The log energies of `tones`, with a mask, and with their mean as its first output."""
    node = helper.make_node
    nodes = [
        node("Cast", ["attention_mask"], ["kept"], to=TensorProto.FLOAT),
        node("Mul", ["audio", "kept"], ["masked"]),
        node("Unsqueeze", ["masked", "one"], ["channel"]),
        node("Conv", ["channel", "filters"], ["parts"], strides=[hop], pads=list(pads)),
        node("Mul", ["parts", "parts"], ["squares"]),
        node("Split", ["squares"], ["real", "imaginary"], axis=1),
        node("Sum", ["real", "imaginary", "floor"], ["power"]),
        node("Log", ["power"], ["by_column"]),
        node("Transpose", ["by_column"], ["by_frame"], perm=[0, 2, 1]),
        node("ReduceMean", ["by_frame"], ["pooled"], axes=[1]),
    ]
    shape = ["batch", length]
    inputs = {"audio": (TensorProto.FLOAT, shape), "attention_mask": (TensorProto.INT64, shape)}
    constants = {"filters": tones(count=width)[:, None], "one": [1], "floor": np.float32(1e-4)}
    return save(path, nodes, inputs, ["pooled", "by_frame", "by_column"], **constants)
