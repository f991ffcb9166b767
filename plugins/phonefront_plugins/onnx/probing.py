"""An encoder's timing and width, from the shapes that it gives for inputs of several lengths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phonefront import framing_of, suggest
from phonefront_plugins.onnx.graph import Graph

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Timing:
    """Lengths are in the input's samples or frames. Frame n needs n × `hop` + `first` of them."""

    output: str
    width: int
    time_last: bool
    hop: int
    first: int


def probe(graph: Graph, columns: Shape, rate: float, output: str | None, hop: int | None) -> Timing:
    """Run a graph on made-up input at `rate`, to find its output's width and timing.

    If `hop` is given, only the width is sought.
    """
    if output is not None and output not in graph.outputs:
        raise ValueError(f"has no output '{output}'; {suggest(output, graph.outputs)}")
    second, noise = max(round(rate), 50), np.random.default_rng(0)
    for name in [output] if output else graph.outputs:

        def shape_at(length: int, name: str = name) -> Shape:
            return graph.run(noise.normal(0, 0.1, (length, *columns)), name).shape

        if graph.length:
            if timing := _of_fixed_length(graph, name, (graph.length, *columns), hop):
                return timing
            continue
        short, long = shape_at(second), shape_at(3 * second)
        if len(short) == len(long) == 2 and (short[0] == long[0]) != (short[1] == long[1]):
            time = int(short[0] == long[0])
            steps = (hop, hop) if hop else _steps(lambda n, t=time: shape_at(n)[t], second)  # type: ignore[misc]
            return Timing(name, short[1 - time], bool(time), *steps)
    raise ValueError(
        f"gives no row for each frame in {output or ' or '.join(graph.outputs)}; set `output` to "
        "another, or for an input of fixed length set `rate`"
    )


def _of_fixed_length(graph: Graph, name: str, taken: Shape, hop: int | None) -> Timing | None:
    """Without a `hop`, the frames must divide the input evenly, or the hop would be a guess."""
    length, values = taken[0], np.random.default_rng(0).normal(0, 0.1, taken)
    shape = graph.run(values, name).shape
    if len(shape) != 2 or 1 in shape:
        return None
    fits = [abs(size - length / hop) < 3 if hop else not length % size for size in shape]
    time = fits.index(True) if hop and sum(fits) == 1 else _time_axis(graph, name, values)
    if time is None or not fits[time]:
        return None
    hop = hop or length // shape[time]
    return Timing(name, shape[1 - time], bool(time), hop, length - (shape[time] - 1) * hop)


def _time_axis(graph: Graph, name: str, values: np.ndarray) -> int | None:
    """Find the output's axis along which a change moves, as it moves through the input."""
    unchanged, eighth, centres = graph.run(values, name), max(len(values) // 8, 1), []
    for part in (slice(None, eighth), slice(-eighth, None)):
        changed = values.copy()
        changed[part] *= -3
        effect = np.square(graph.run(changed, name) - unchanged, dtype=float) + 1e-30
        profiles = effect.sum(axis=1), effect.sum(axis=0)
        centres.append([np.linspace(0, 1, len(one)) @ one / one.sum() for one in profiles])
    moved = np.subtract(centres[1], centres[0])
    time = int(moved.argmax())
    return time if moved[time] > max(0.1, 2 * abs(moved[1 - time])) else None


def _steps(frames_of: Callable[[int], int], second: int) -> tuple[int, int]:
    if found := framing_of(frames_of, second):
        return found
    raise ValueError(
        "gives its frames at no steady whole number of samples or frames; set `rate` to its "
        "frames a second, and `start` to the time of its first"
    )
