"""The base classes of steps that are PyTorch modules."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from phonefront.contracts.data import Dataset
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import SILENCE, Classes, HmmSet
from phonefront.contracts.options import option
from phonefront.contracts.steps import (
    Classifier,
    Context,
    Extractor,
    Learned,
    Step,
    Supervision,
    Transform,
)
from phonefront.contracts.streams import OverlapStream, Stream
from phonefront.contracts.tables import Table
from phonefront.errors import PhonefrontError
from phonefront.stats.posteriors import divide_by_priors, log_posteriors
from phonefront.stats.training import Schedule
from phonefront.torch.bounded_stream import BoundedStream
from phonefront.torch.probing import Timing, probe, probe_context
from phonefront.torch.runtime import inference, require, seeded_torch, threads

if TYPE_CHECKING:
    import torch

_WINDOW, _MARGIN = 30.0, 3.0  # seconds, for a module whose context has no bound
_HEAD_RATE = 0.003
_FEWEST_UPDATES = 200


class TorchStep(Step):
    """What the three kinds share: a `module`, which learns from the aligned states.

    The module's width, frame rate and context are found by running it. If its context is bounded,
    the step streams. What it learns is stored as arrays, so `module` must build the same thing
    from the same options.
    """

    online_alternative = "a module that sees a bounded stretch of time"

    classes: Classes = option("states", "What it learns to tell apart.")
    epochs: float = option(3.0, "Passes over the training set and its copies.", ge=0, le=10_000)
    batch_size: int = option(16, "Crops in an update; fewer on a tiny corpus.", ge=1, le=4096)
    crop: float = option(1.0, "The length of one, in seconds.", gt=0, le=60)
    learning_rate: float = option(0.003, "The module's, at its peak.", gt=0, le=10)
    weight_decay: float = option(0.0, "Shrink weights by this times that rate.", ge=0, le=1)
    device: str = option("cpu", "Where it trains, such as cuda. Afterwards it runs on the CPU.")
    threads: int = option(1, "That train it. Another number rounds differently.", ge=1, le=1024)
    seed: int = option(0, "For everything random in training.", ge=0, le=2**31)

    @abstractmethod
    def module(self) -> "torch.nn.Module":
        """Return a new module, which gives a tensor of shape (batch, time, columns)."""

    @property
    def trained(self) -> "torch.nn.Module":
        """The module with what it has learnt, in evaluation mode."""
        return self._network[0]

    def learns_from(self) -> Supervision:
        """Return "labels"."""
        return "labels"

    def layout(self) -> Layout:
        """Return the module's columns, with each frame at the centre of the rows that it needs."""
        timing, source = self._timing, self.source
        # A sample's time is that of its start, and a frame's that of its centre.
        centre = (max(timing.first, 1) - bool(self._columns)) / 2 / source.rate
        unnamed = Layout((), source.rate / timing.hop, source.start + centre)
        return unnamed.numbered(self.name, timing.width)

    def lookahead(self) -> float:
        """Return how far ahead the module looks, in seconds; `inf` if that has no bound."""
        (timing, context), source = self._probed, self.source
        if not context:
            return math.inf
        rows = max(context[1] + 1, timing.first) - bool(self._columns)
        return rows / source.rate + source.start - TorchStep.layout(self).start

    def fit(self, data: Dataset) -> Learned:
        """Train the module with Adam on crops of the utterances.

        Args:
            data: The labelled training set.

        Returns:
            The module's `state_dict` as arrays, and the loss curve.
        """
        hmms, frames = data.counted_classes(self.classes, self.name)
        mean, variance = data.spread() if self._columns else (np.zeros(1), np.ones(1))
        learned = {"hmms": hmms, "frames": frames, "mean": mean, "scale": variance**-0.5}
        with _blamed(self.name), seeded_torch(self.seed), threads(self.threads):
            return learned | self.bind(self.source, learned)._learn(data)

    def _learn(self, data: Dataset) -> dict[str, Any]:
        from phonefront.torch.training import Head, crops, train

        torch, hmms, output = require("torch"), self.learned["hmms"], TorchStep.layout(self)
        hop, first = self._timing.hop, self._timing.first
        frames = max(round(self.crop * output.rate), math.ceil(first / hop))
        schedule = Schedule(
            data.seconds * output.rate,
            self.epochs,
            self.batch_size,
            length=frames,
            fewest_updates=_FEWEST_UPDATES,
        )
        network = self._built()
        head = torch.nn.Identity() if self.kind == "classifier" else Head(output.dim, len(hmms))
        whole, device = torch.nn.Sequential(network, head), self._device()
        own = {"lr": self.learning_rate, "weight_decay": self.weight_decay}
        optimiser = torch.optim.AdamW(
            [
                {"params": whole.to(device).train()[0].parameters(), **own},
                {"params": head.parameters(), "lr": _HEAD_RATE},
            ]
        )
        batches = crops(data, hmms, output, hop, schedule, self.seed)
        losses = train(
            lambda x: whole(self._given(x).to(device)), optimiser, batches, schedule, data.rounds
        )
        weights = {name: one.cpu().numpy() for name, one in network.state_dict().items()}
        return {"weights": weights, "loss": losses}

    def _device(self) -> "torch.device":
        try:
            (sample := require("torch").zeros(1, device=self.device)).cpu()
            return sample.device
        except (AssertionError, ImportError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise ValueError(f"cannot use device={self.device}: {cause}") from None

    def open(self, context: Context) -> Stream:
        """Return a stream of the module's output. With no bound, it takes 30 s at a time."""
        (timing, bounds), rate = self._probed, self.source.rate
        if bounds:
            return BoundedStream(self._output, timing, bounds, self.layout().dim)
        window = round(_WINDOW * rate), round(_MARGIN * rate / timing.hop)
        return OverlapStream(self._output, self.layout().dim, *window, timing.hop, timing.first)

    def summary(self) -> Mapping[str, Any]:
        """Return the number of parameters, and the loss curve."""
        count = sum(one.numel() for one in self._network.parameters())
        return {"parameters": count, "loss": self.learned["loss"]}

    def explain(self) -> Iterator[Table]:
        """Yield the loss curve."""
        if losses := self.learned["loss"]:
            rows = [[self.epochs * n / len(losses), one] for n, one in enumerate(losses, start=1)]
            yield Table("Training", ["epoch", "cross-entropy in nats"], rows, "lines")

    def __getstate__(self) -> dict[Any, Any]:
        """Leave the module out, since a worker builds its own from the arrays."""
        state = super().__getstate__()
        return state | {"__dict__": {k: v for k, v in vars(self).items() if k != "_network"}}

    @property
    def _columns(self) -> tuple[int, ...]:
        return () if self.kind == "extractor" else (self.source.dim,)

    def _new_module(self) -> "torch.nn.Module":
        kind = require("torch").nn.Module
        if not isinstance(module := self.module(), kind):
            raise ValueError(f"module() must return a torch.nn.Module, not {type(module).__name__}")
        return module

    def _built(self) -> "torch.nn.Sequential":
        network = require("torch").nn.Sequential(self._new_module())
        with inference():  # a lazy layer learns its size from its first input
            network.eval()(
                require("torch").zeros(1, 3 * max(round(self.source.rate), 50), *self._columns)
            )
        return network

    @cached_property
    def _probed(self) -> tuple[Timing, tuple[int, int] | None]:
        """The module's timing, and its context if that is bounded."""
        with seeded_torch(0), inference():
            module, torch = self._new_module().eval(), require("torch")

            def run(values: np.ndarray) -> np.ndarray:
                return _frames_of(module, torch.tensor(values[None]))

            timing = probe(run, self._columns, self.source.rate)
            if not timing or timing.time_last:
                found = "time is its last axis" if timing else "neither axis alone follows time"
                raise ValueError(f"its module must return (batch, time, columns), but {found}")
            return timing, probe_context(run, self._columns, self.source.rate, timing.hop)

    @property
    def _timing(self) -> Timing:
        return self._probed[0]

    @cached_property
    def _network(self) -> "torch.nn.Sequential":
        torch = require("torch")
        with _blamed(self.name), seeded_torch(self.seed):
            network, weights = self._built(), self.learned["weights"]
            network.load_state_dict({name: torch.tensor(one) for name, one in weights.items()})
        return network.eval()

    def _given(self, values: np.ndarray) -> "torch.Tensor":
        scale = self.learned["scale"] if self._columns else 2.0**-15
        standard = (values - np.float32(self.learned["mean"])) * np.float32(scale)
        return require("torch").from_numpy(standard.astype(np.float32, copy=False))

    def _output(self, values: np.ndarray) -> np.ndarray:
        network, timing = self._network, self._timing

        def run(rows: np.ndarray) -> np.ndarray:
            return _frames_of(network, self._given(rows[None]))

        with _blamed(self.name), inference():
            return timing.frames(run, values, self.source.rate)


class TorchExtractor(TorchStep, Extractor):
    """An extractor that is a module, which takes samples from -1 to 1 of shape (batch, samples)."""

    kind = Extractor.kind


class TorchTransform(TorchStep, Transform):
    """A transform that is a module, which takes standardised frames: (batch, time, columns).

    Example:
        >>> from torch import nn
        >>> from phonefront import Layout
        >>> from phonefront.torch import TorchTransform
        >>> class Narrow(TorchTransform):
        ...     name = "narrow"
        ...     def module(self):
        ...         return nn.Linear(self.source.dim, 2)
        >>> step = Narrow().bind(Layout(("a", "b", "c"), rate=100))
        >>> step.layout().names, step.lookahead()
        (('narrow0', 'narrow1'), 0.0)
    """

    kind = Transform.kind


class TorchClassifier(TorchStep, Classifier):
    """A classifier that is a module, which takes standardised frames and gives as many.

    If they have `len(self.hmms)` columns, they are the states' logits. Otherwise a linear layer
    makes them so. A state's score is its posterior divided by its prior.
    """

    kind = Classifier.kind

    prior_scale: float = option(1.0, "The power of the priors that are divided by.", ge=0, le=2)

    @property
    def hmms(self) -> HmmSet:
        """The HMMs whose states it scores. While a recipe is checked, a few stand in for them."""
        return self.learned["hmms"] if self.fitted else HmmSet.monophones([SILENCE])

    def layout(self) -> Layout:
        """Return the input's timing, with a column for each state."""
        if (self._timing.hop, self._timing.first) != (1, 1):
            raise ValueError("its module must give a frame for each frame; pad its convolutions")
        return Classifier.layout(self)

    def score(self, values: np.ndarray) -> np.ndarray:
        """Score the frames of a whole utterance.

        Args:
            values: Shape (frames, source.dim).

        Returns:
            Shape (frames, states).
        """
        return self.open(Context()).run(values)

    def _built(self) -> "torch.nn.Sequential":
        network, sizes = super()._built(), (self._timing.width, len(self.hmms))
        return (
            network if sizes[0] == sizes[1] else network.append(require("torch").nn.Linear(*sizes))
        )

    def _output(self, values: np.ndarray) -> np.ndarray:
        logs = log_posteriors(super()._output(values))
        return divide_by_priors(logs, self.learned["frames"], self.prior_scale)


def _frames_of(module: "torch.nn.Module", given: "torch.Tensor") -> np.ndarray:
    try:
        output = module(given)
    except (AssertionError, IndexError, RuntimeError) as error:
        raise ValueError(f"its module fails on the shape {tuple(given.shape)}: {error}") from None
    shape = getattr(output, "shape", None)
    if shape is None or len(shape) != 3 or shape[0] != 1:
        found = f"a {type(output).__name__}" if shape is None else f"the shape {tuple(shape)}"
        raise ValueError(
            f"its module must return (batch, time, columns), and from {tuple(given.shape)} it "
            f"gave {found}"
        )
    return output[0].float().numpy()


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:  # PyTorch raises the first for a wrong shape
        raise PhonefrontError(f"{name}: {error}") from None
