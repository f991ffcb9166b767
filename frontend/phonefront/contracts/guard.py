"""Checks on the output of every step's stream, so that a faulty step cannot pass unnoticed."""

import math

import numpy as np

from phonefront.contracts.frames import Layout
from phonefront.contracts.steps import Classifier, Context, Step
from phonefront.contracts.streams import MapStream, Stream, WholeStream, WindowStream
from phonefront.errors import PhonefrontError, warn
from phonefront.host.origins import is_built_in

# How far the number of frames may be from what a layout implies.
_SLACK = 3  # frames, since extractors treat the ends of a signal in different ways
_DRIFT = 0.005  # a share of the frames, which allows for a rounded rate, such as 100 for 100.2


def implied_frames(source: Layout, layout: Layout, count: int) -> tuple[float, float]:
    """Return the number of frames that `count` input rows should give, and its tolerance."""
    seconds = count / source.rate - 2 * max(layout.start - source.start, 0)
    return max(seconds, 0) * layout.rate, _SLACK * max(layout.rate / source.rate, 1)


class _Guard(Stream):
    """A wrapper that checks a stream's output against its layout, and names the step in errors.

    For a step that is not built in, the input and the output are copied. Such a step may therefore
    change its input in place, or reuse its output array.
    """

    def __init__(self, step: Step, stream: Stream, layout: Layout, utterance: str) -> None:
        self._name, self._stream, self._utterance = step.name, stream, utterance
        self._source, self._layout = step.source, layout
        self._trusted = is_built_in(type(step).__module__)
        # A classifier may rule a state out with -inf.
        self._lowest = -math.inf if step.kind == "classifier" else float(np.finfo(np.float32).min)
        self._checks_values = not self._trusted or not (step.cheap or step.kind == "classifier")
        same_times = (layout.rate, layout.start) == (self._source.rate, self._source.start)
        self._one_for_one = same_times and isinstance(stream, MapStream | WindowStream)
        self._taken = self._given = 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._taken += len(chunk)
        frames = self._checked(self._stream.push(chunk if self._trusted else chunk.copy()))
        if not self._trusted:  # check now, since a live stream may never be flushed
            self._check_count(ended=False)
        return frames

    def flush(self) -> np.ndarray:
        frames = self._checked(self._stream.flush())
        self._check_count(ended=True)
        return frames

    def _checked(self, frames: np.ndarray) -> np.ndarray:
        frames = np.array(frames, np.float32, copy=None if self._trusted else True)
        if frames.shape[1:] != (self._layout.dim,):
            if not frames.size and frames.shape[:1] == (0,):
                return frames.reshape(0, self._layout.dim)
            raise self._fault(f"shape {frames.shape}", f"its layout has {self._layout.dim} columns")
        checked = self._checks_values and len(frames)
        if checked and not (frames.min() >= self._lowest and frames.max() < math.inf):
            raise self._fault("NaN or infinity", "frames must be finite")
        self._given += len(frames)
        return frames

    def _check_count(self, ended: bool) -> None:
        if self._one_for_one:
            due = ended or isinstance(self._stream, MapStream)
            if due and self._given != self._taken:
                raise self._fault(
                    f"{self._given} frames from {self._taken}",
                    "it must give one for each, since labels are joined to frames by time",
                )
            return
        expected, slack = implied_frames(self._source, self._layout, self._taken)
        gap = abs(self._given - expected) if ended else self._given - expected
        if gap > slack + _DRIFT * expected and not self._trusted:
            raise self._fault(
                f"{self._given} frames in {self._taken / self._source.rate:.2f} s",
                f"its layout's {self._layout.rate:g} frames a second imply {expected:.0f}; correct "
                "the layout's rate and start, or return the held-back frames from flush()",
            )
        if gap > slack and ended:
            warn(
                f"{self._name}: some utterances have not as many frames as its "
                f"{self._layout.rate:g} a second imply, so their labels may be out of step"
            )

    def _fault(self, given: str, wanted: str) -> PhonefrontError:
        where = f" for {self._utterance}" if self._utterance else ""
        return PhonefrontError(f"{self._name} gave {given}{where}, but {wanted}")


def open_guarded(step: Step, context: Context, layout: Layout | None = None) -> Stream:
    """Open a step's stream with its output checked. Passing `layout` saves computing it again."""
    return _Guard(step, step.open(context), layout or step.layout(), context.utterance)


def checked_output(
    step: Step, context: Context, given: np.ndarray, frames: np.ndarray
) -> np.ndarray:
    """Check the frames that a step's `run_batch` made of one utterance, and return them."""
    stream = WholeStream(lambda _: frames, (layout := step.layout()).dim)
    return _Guard(step, stream, layout, context.utterance).run(given)


def open_states_guarded(classifier: Classifier, context: Context, states: np.ndarray) -> Stream:
    """Open a classifier's stream for some states, with its output checked unless it is built in."""
    stream = classifier.open_states(context, states)
    if is_built_in(type(classifier).__module__):
        return stream
    layout = classifier.source.numbered("state", len(states))
    return _Guard(classifier, stream, layout, context.utterance)
