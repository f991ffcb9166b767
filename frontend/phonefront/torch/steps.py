"""The base classes of steps that are PyTorch modules."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from phonefront.contracts.data import Dataset
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import SILENCE, HmmSet
from phonefront.contracts.options import option
from phonefront.contracts.probing import Timing, probe, probe_context
from phonefront.contracts.starting_states import starting_classes
from phonefront.contracts.steps import (
    Classifier,
    Context,
    Extractor,
    Learned,
    Step,
    Transform,
)
from phonefront.contracts.streams import OverlapStream, Stream
from phonefront.contracts.tables import Table
from phonefront.errors import PhonefrontError
from phonefront.stats.posteriors import divide_by_priors, log_posteriors
from phonefront.torch.batches import Task, survey
from phonefront.torch.bounded_stream import BoundedStream
from phonefront.torch.options import HeadKind, TrainingOptions, head_option
from phonefront.torch.runtime import gpu, inference, require, seeded_torch, threads
from phonefront.torch.windows import in_windows

if TYPE_CHECKING:
    import torch

_WINDOW, _MARGIN = 30.0, 3.0  # in seconds, for a module whose context has no bound
_BATCH_WINDOW = 2.0  # the seconds of output that each window of a batch gives


class TorchStep(TrainingOptions, Step):
    """The base of the steps that are a PyTorch `module`, which learns to recognise phones.

    The module's width, frame rate and context are found by running it on noise. If its context is
    bounded, the step streams. Only its weights are stored, so `module` must always build the same
    architecture from the same options.
    """

    online_alternative = "a module that sees a bounded stretch of time"

    standardises: ClassVar[bool] = True
    """Whether the module's input frames are first scaled to zero mean and unit variance."""

    device: str = option(
        "auto",
        "The PyTorch device to train and run on, such as `cpu` or `cuda:1`. `auto` is a CUDA GPU "
        "if there is one. A trained step runs on the CPU if its device is missing.",
    )

    @abstractmethod
    def module(self) -> "torch.nn.Module":
        """Return a new module, which gives a tensor of shape (batch, time, columns)."""

    @property
    def trained(self) -> "torch.nn.Module":
        """The module with what it has learnt, in evaluation mode."""
        return self._network[0]

    def parameter_groups(self, module: "torch.nn.Module") -> list[dict[str, Any]]:
        """Return the optimiser's groups of parameters. Override it to give some their own `lr`.

        Args:
            module: The module that is about to be trained.
        """
        return [{"params": module.parameters()}]

    def timing(self) -> tuple[Timing, tuple[int, int] | None]:
        """Run the module on noise to find its timing. Override it if that is known, and slow.

        Returns:
            The timing; and the numbers of input rows before and after its own that a frame depends
            on, or None if they have no bound.
        """
        with seeded_torch(0), inference():
            module, torch = self._new_module().eval(), require("torch")

            def run(values: np.ndarray) -> np.ndarray:
                return _frames_of(module, torch.tensor(values[None]))[0]

            timing = probe(run, self._columns, self.source.rate)
            if not timing or timing.time_last:
                found = "time is its last axis" if timing else "neither axis alone follows time"
                raise ValueError(f"its module must return (batch, time, columns), but {found}")
            return timing, probe_context(run, self._columns, self.source.rate, timing.hop)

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
        """Train the module with Adam.

        Args:
            data: The training set.

        Returns:
            The module's `state_dict` as arrays, and the loss curve.
        """
        return self._fit(data, None)

    def _fit(self, data: Dataset, start: "TorchClassifier | None") -> Learned:
        """Train a new module, or one that begins with the weights of `start`."""
        uses_ctc, utterances, origins = self.loss == "ctc", None, None
        if uses_ctc or self.crop is None:
            with _naming_the_step(self.name):
                utterances, said = survey(data, self._timing, uses_ctc, self.name)
        if uses_ctc:
            hmms, frames = HmmSet.ctc(data.hmms.phones, pauses=said[0] > 0), np.append(said, 1)
            hmms.warn_of_unseen(self.name, frames)
        elif start:
            hmms, frames, origins = starting_classes(
                start, data, self.classes, start.learned["frames"]
            )
        else:
            hmms, frames = data.counted_classes(self.classes, self.name)
        learned = {"hmms": hmms, "frames": frames}
        learned |= start._for_states(hmms, origins) if start else self._scaling(data)
        seeded = seeded_torch(self.seed, on_gpu=self._wanted_device != "cpu")
        with _naming_the_step(self.name), seeded, threads(self.threads):
            return learned | self.bind(self.source, learned)._learn(data, utterances)

    def _scaling(self, data: Dataset) -> Learned:
        scales = self._columns and self.standardises
        mean, variance = data.spread() if scales else (np.zeros(1), np.ones(1))
        return {"mean": mean, "scale": variance**-0.5}

    def _learn(self, data: Dataset, utterances: tuple[int, int] | None) -> dict[str, Any]:
        from phonefront.torch.training import train

        device, hmms = self._device(), self.learned["hmms"]
        network = self._built()
        old = self.learned.get("weights", {})  # there are some if the training is continued
        network.load_state_dict({name: require("torch").tensor(old[name]) for name in old}, False)
        network.to(device).train()
        task = Task(self, self._head, hmms, TorchStep.layout(self), *self._probed, utterances)
        groups = self.parameter_groups(network[0])
        losses = train(network, groups, self._standardised, device, task, data)
        weights = {name: _as_array(one) for name, one in network.state_dict().items()}
        return {"weights": weights, "loss": losses}

    @property
    def _head(self) -> HeadKind | None:
        """The kind of classifier that follows the module in training, if it needs one."""
        if self.kind == "classifier":
            return None
        return "network" if self.loss == "ctc" else dict(self)["head"]

    @property
    def _wanted_device(self) -> str:
        return (gpu() or "cpu") if self.device == "auto" else self.device

    def uses_gpu(self) -> bool:
        """Return whether the step's device is a CUDA GPU that this machine has."""
        return self._wanted_device.startswith("cuda") and gpu() is not None

    def run_batch(self, utterances: Sequence[np.ndarray]) -> Sequence[np.ndarray | None]:
        """On a GPU, run a module whose context is bounded on batches of overlapping windows.

        Args:
            utterances: The whole input of each utterance.
        """
        is_plain = type(self).open is TorchStep.open  # a subclass may change the module's output
        is_plain &= self.kind != "classifier"  # a search takes one utterance's scores at a time
        if not (is_plain and self.uses_gpu() and (bounds := self._probed[1])):
            return super().run_batch(utterances)
        frames = math.ceil(_BATCH_WINDOW * self.source.rate / self._timing.hop)
        with _naming_the_step(self.name), inference():
            return in_windows(self._forward, utterances, self._timing, bounds, frames)

    def _device(self) -> "torch.device":
        try:
            (sample := require("torch").zeros(1, device=self._wanted_device)).cpu()
            return sample.device
        except (AssertionError, ImportError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise ValueError(f"cannot use device={self.device}: {cause}") from None

    def open(self, context: Context) -> Stream:
        """Return a stream of the module's output, in 30 s windows if its context is unbounded."""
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
            yield Table("Training", ["epoch", "loss per frame, in nats"], rows, "lines")

    def __getstate__(self) -> dict[Any, Any]:
        """Leave the module out, since a worker builds its own from the arrays."""
        state, built = super().__getstate__(), ("_network", "_placed")
        return state | {"__dict__": {k: v for k, v in vars(self).items() if k not in built}}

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
        return self.timing()

    @property
    def _timing(self) -> Timing:
        return self._probed[0]

    @cached_property
    def _network(self) -> "torch.nn.Sequential":
        torch = require("torch")
        with _naming_the_step(self.name), seeded_torch(self.seed):
            network, weights = self._built(), self.learned["weights"]
            network.load_state_dict({name: torch.tensor(one) for name, one in weights.items()})
        return network.eval()

    def _standardised(self, values: np.ndarray) -> "torch.Tensor":
        scale = self.learned["scale"] if self._columns else 2.0**-15
        standard = (values - np.float32(self.learned["mean"])) * np.float32(scale)
        return require("torch").from_numpy(standard.astype(np.float32, copy=False))

    def _output(self, values: np.ndarray) -> np.ndarray:
        with _naming_the_step(self.name), inference():
            return self._timing.frames(
                lambda x: self._forward(x[None])[0], values, self.source.rate
            )

    @cached_property
    def _placed(self) -> tuple["torch.nn.Module", "torch.device | str"]:
        """The trained network on the device that runs it, and that device."""
        with suppress(ValueError):
            if (device := self._device()).type != "cpu":
                return deepcopy(self._network).to(device), device
        return self._network, "cpu"

    def _forward(self, batch: np.ndarray) -> np.ndarray:
        network, device = self._placed
        return _frames_of(network, self._standardised(batch).to(device))


class TorchExtractor(TorchStep, Extractor):
    """An extractor that is a module, which takes samples from -1 to 1 of shape (batch, samples)."""

    kind = Extractor.kind

    head: HeadKind = head_option("network")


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

    head: HeadKind = head_option("gaussian")


class TorchClassifier(TorchStep, Classifier):
    """A classifier that is a module, which gives a frame for each standardised frame of input.

    If the module's output has `len(self.hmms)` columns, they are the states' logits. Otherwise a
    linear layer is added to map it to them. A state's score is its posterior divided by its prior.
    With `loss: ctc`, the states are the phones and then the blank, and the scores are posteriors.
    """

    kind = Classifier.kind

    prior_scale: float = option(
        1.0,
        "The power to which the class priors are raised before the posteriors are divided by "
        "them. With 1 the division is Bayes' rule, and with 0 there is none.",
        ge=0,
        le=2,
        only_with={"loss": ["cross-entropy"]},
    )

    @property
    def hmms(self) -> HmmSet:
        """The HMMs whose states it scores. Until it is fitted, this is one placeholder HMM."""
        return self.learned["hmms"] if self.fitted else HmmSet.monophones([SILENCE])

    @property
    def fixed_options(self) -> tuple[str, ...]:  # type: ignore[override]
        """The options that may shape the module, which are all but those of training."""
        free = {*TrainingOptions.model_fields, "device", "prior_scale"} - {"loss", "classes"}
        return tuple(type(self).model_fields.keys() - free)

    def fit_further(self, data: Dataset) -> Learned:
        """Train the module further, starting from its weights.

        Args:
            data: The training set.
        """
        return self._fit(data, self)

    def _for_states(self, hmms: HmmSet, origins: np.ndarray | None) -> Learned:
        """Return what was learnt, with the last layer's rows copied from `origins` for new HMMs.

        CTC has no `origins`, so for other phones that layer is left out, and begins anew.
        """
        weights = dict(self.learned["weights"])
        layer = [*weights][-1].rpartition(".")[0]
        for name in [one for one in weights if one.rpartition(".")[0] == layer]:
            if origins is not None and weights[name].shape[:1] == (len(self.hmms),):
                weights[name] = weights[name][origins]
            elif not self.hmms.has_phones(hmms.phones):
                del weights[name]
        return {"mean": self.learned["mean"], "scale": self.learned["scale"], "weights": weights}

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
        logs, frames = log_posteriors(super()._output(values)), self.learned["frames"]
        return logs if self.loss == "ctc" else divide_by_priors(logs, frames, self.prior_scale)


def _as_array(weight: "torch.Tensor") -> np.ndarray:
    is_narrow = weight.is_floating_point() and weight.element_size() < 4  # NumPy has no bfloat16
    return (weight.float() if is_narrow else weight).cpu().numpy()


def _frames_of(module: "torch.nn.Module", given: "torch.Tensor") -> np.ndarray:
    try:
        output = module(given)
    except (AssertionError, IndexError, RuntimeError) as error:
        raise ValueError(f"its module fails on the shape {tuple(given.shape)}: {error}") from None
    shape = getattr(output, "shape", None)
    if shape is None or len(shape) != 3 or shape[0] != len(given):
        found = f"a {type(output).__name__}" if shape is None else f"the shape {tuple(shape)}"
        raise ValueError(
            f"its module must return (batch, time, columns), and from {tuple(given.shape)} it "
            f"gave {found}"
        )
    return output.float().cpu().numpy()


@contextmanager
def _naming_the_step(name: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:  # PyTorch raises RuntimeError for a wrong shape
        raise PhonefrontError(f"{name}: {error}") from None
