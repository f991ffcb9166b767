"""Running an ONNX graph on one window of input. Every fault is raised as a `ValueError`."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

_DOMAINS = ("", "ai.onnx", "ai.onnx.ml", "com.microsoft", "com.microsoft.nchwc")
_TYPES = {"float": "f4", "float16": "f2", "double": "f8", "int64": "i8", "int32": "i4", "bool": "?"}


class Graph:
    """An ONNX graph, loaded and ready to run.

    Its first floating-point input takes frames of `width` columns, or samples if `width` is None.
    Every other input must be a mask or a length.

    Attributes:
        outputs: The names of the outputs that hold floating-point numbers.
        length: The number of input rows if the graph fixes it, and otherwise None.
    """

    def __init__(self, raw: bytes, width: int | None) -> None:
        self._session = _open(raw)
        inputs = self._session.get_inputs()
        floats = [one for one in inputs if _type_of(one).kind == "f" and "mask" not in one.name]
        if not floats:
            raise ValueError("has no input of floats")
        self._input, self._others = floats[0], [one for one in inputs if one is not floats[0]]
        for other in self._others:
            if "mask" not in other.name.lower() and not _is_length(other):
                raise ValueError(
                    f"has the input '{other.name}', which is neither a mask nor a length; "
                    "export the encoder alone"
                )
        self._time, self._columns = _axes(self._input.shape, width)
        fixed = self._input.shape[self._time]
        self.length = fixed if isinstance(fixed, int) and fixed > 1 else None
        self.outputs = [
            one.name for one in self._session.get_outputs() if _type_of(one).kind == "f"
        ]

    def run(self, values: np.ndarray, output: str) -> np.ndarray:
        """Run the graph, and return one output without its leading axes of size 1."""
        count, rank = len(values), len(self._input.shape)
        length = self.length or count
        values = np.pad(values, [(0, length - count), *[(0, 0)] * (values.ndim - 1)])
        axes = [self._time, *([] if self._columns is None else [self._columns])]
        shaped = np.moveaxis(values[(..., *[None] * (rank - values.ndim))], range(len(axes)), axes)
        feed = {self._input.name: np.ascontiguousarray(shaped, _type_of(self._input))}
        for other in self._others:
            given = np.array(count) if _is_length(other) else np.arange(length) < count
            given = ~given if "pad" in other.name.lower() and given.ndim else given
            shape = (1,) * (len(other.shape) - given.ndim) + given.shape
            feed[other.name] = given.reshape(shape).astype(_type_of(other))
        try:
            (result,) = self._session.run([output], feed)
        except Exception as error:  # onnxruntime's errors have no base of their own
            raise ValueError(f"fails on an input of length {count}: {error}") from None
        while result.ndim > 2 and len(result) == 1:
            result = result[0]
        return result


def _type_of(port: Any) -> np.dtype:
    return np.dtype(_TYPES.get(port.type.removeprefix("tensor(").removesuffix(")"), "O"))


def _is_length(port: Any) -> bool:
    return len(port.shape) < 2 and _type_of(port).kind == "i" and "mask" not in port.name.lower()


def _axes(shape: list[Any], width: int | None) -> tuple[int, int | None]:
    """Find the time axis and the column axis of a shape. An extra first axis is the batch axis."""
    needed = 1 if width is None else 2
    axes = list(range(len(shape) > needed, len(shape)))
    axes = [axis for axis in axes if shape[axis] != 1] if len(axes) > needed else axes
    if width is None and len(axes) == 1:
        return axes[0], None
    if width is None:
        raise ValueError(
            f"takes the shape {shape}, so frames and not samples; put the features that it was "
            "trained on, such as `fbank`, before it"
        )
    if len(axes) == 2 and not (len(shape) == 2 and shape[0] == 1):
        for time, columns in (axes, axes[::-1]):
            if shape[columns] == width:
                return time, columns
        if not any(isinstance(shape[axis], int) for axis in axes):
            named = [re.search("feat|mel|chan|bin", str(shape[axis]).lower()) for axis in axes]
            return (axes[1], axes[0]) if named[0] and not named[1] else (axes[0], axes[1])
    raise ValueError(
        f"takes the shape {shape}, and is given frames of {width} columns; "
        "an encoder of samples must be the first step"
    )


def _open(raw: bytes) -> Any:
    """Load a graph from bytes, to run on the CPU with the standard operators alone."""
    try:
        import onnx
        import onnxruntime
    except ImportError:
        raise ValueError("needs the extra `onnx`; run `pip install onnxruntime onnx`") from None
    options, is_ort = onnxruntime.SessionOptions(), raw[4:8] == b"ORTM"
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # each core has its own worker
    options.log_severity_level, options.enable_cpu_mem_arena = 4, False
    options.add_session_config_entry("session.load_model_format", "ORT" if is_ort else "ONNX")
    try:
        if not is_ort:  # the ORT format cannot refer to other files
            _require_self_contained(onnx.load_model_from_string(raw))
        return onnxruntime.InferenceSession(raw, options, ["CPUExecutionProvider"])
    except Exception as error:  # the bytes may be anything
        raise ValueError(f"cannot be loaded: {error}") from None


def _require_self_contained(model: Any) -> None:
    """Refuse a graph that refers to other files, or that needs a library of operators."""
    own = {function.domain for function in model.functions}
    for part in _parts(model):
        kind = part.DESCRIPTOR.name
        if kind == "TensorProto" and (part.external_data or part.data_location):
            raise ValueError(
                "it keeps weights in other files, which are never read; "
                "if you trust it, put them in by onnx.save(onnx.load(FILE), NEW)"
            )
        if kind == "NodeProto" and (
            part.domain not in {*_DOMAINS, *own} or part.op_type == "EPContext"
        ):
            raise ValueError(
                f"its operator {part.op_type} needs a library, and none is ever loaded"
            )


def _parts(message: Any) -> Iterator[Any]:
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for member in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(member)
