"""A third party's plugin, with the hook and the base classes that the third release added."""

import numpy as np
from torch import nn

from phonefront import Effect, hookimpl, option
from phonefront.torch import TorchClassifier, TorchExtractor, TorchTransform


class Hiss(Effect):
    """Add faint white noise."""

    name = "hiss"

    level: float = option(0.001, "Its standard deviation.", ge=0)

    def apply(self, samples, rate):
        noise = self.random(self.context).standard_normal(len(samples))
        return (samples + self.level * noise).astype(np.float32)


class Magnitudes(nn.Module):
    def __init__(self):
        super().__init__()
        self.filters = nn.Conv1d(1, 6, 400, stride=160)

    def forward(self, samples):
        return self.filters(samples[:, None]).square().log1p().transpose(1, 2)


class Filters(TorchExtractor):
    """The outputs of six learnt filters."""

    name = "torch-filters"

    def module(self):
        return Magnitudes()


class Bottleneck(TorchTransform):
    """Project frames to a few learnt columns."""

    name = "torch-bottleneck"

    dim: int = option(8, "How many.", ge=1)

    def module(self):
        return nn.Sequential(nn.Linear(self.source.dim, 16), nn.Tanh(), nn.Linear(16, self.dim))


class Hidden(TorchClassifier):
    """A network with one hidden layer."""

    name = "torch-hidden"

    def module(self):
        layers = nn.Linear(self.source.dim, 16), nn.Tanh(), nn.Linear(16, len(self.hmms))
        return nn.Sequential(*layers)


@hookimpl
def register_effects(register):
    register(Hiss)


@hookimpl
def register_extractors(register):
    register(Filters)


@hookimpl
def register_transforms(register):
    register(Bottleneck)


@hookimpl
def register_classifiers(register):
    register(Hidden)
