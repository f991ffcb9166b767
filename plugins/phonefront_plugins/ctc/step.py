"""The classifier `ctc`."""

from typing import TYPE_CHECKING, Literal

from phonefront import option
from phonefront.torch import TorchClassifier, require

if TYPE_CHECKING:
    import torch


class Ctc(TorchClassifier):
    """A linear layer or a small network that learns from transcripts, and needs no alignment.

    It follows Graves, Fernández, Gomez and Schmidhuber, "Connectionist Temporal Classification".
    It gives each phone at one instant, so it cannot align a transcript. It needs the extra `torch`.
    """

    name = "ctc"

    head: Literal["linear", "network"] = option(
        "network",
        "What maps the frames to phones. `linear` is one linear layer on each frame, as in the "
        "SUPERB benchmark. `network` is a small residual network of convolutions over time.",
    )
    layers: int = option(
        2,
        "The number of the network's convolutions. Each lets it see further to either side.",
        ge=1,
        le=16,
        only_with={"head": ["network"]},
    )
    units: int = option(
        256,
        "The number of units in each of the network's layers.",
        ge=1,
        le=4096,
        only_with={"head": ["network"]},
    )
    dropout: float = option(
        0.3,
        "The probability with which each of the network's inputs and hidden units is set to zero "
        "in training. A larger value regularises more.",
        ge=0,
        le=0.9,
        only_with={"head": ["network"]},
    )
    loss: Literal["cross-entropy", "ctc"] = option(
        "ctc",
        "What the head learns from. `ctc` needs only transcripts. `cross-entropy` trains the same "
        "head on a forced alignment, for comparison.",
    )
    epochs: float = option(
        10.0,
        "The number of passes over the training set, including its augmented copies.",
        gt=0,
        le=10_000,
    )

    weight_decay: float = option(
        0.1,
        "At each update, the weights shrink by this factor times the learning rate. A larger "
        "value regularises more.",
        ge=0,
        le=1,
    )

    def module(self) -> "torch.nn.Module":
        nn = require("torch").nn
        from phonefront_plugins.ctc.network import Convolutions

        if self.head == "linear":
            return nn.Linear(self.source.dim, len(self.hmms))
        hidden = Convolutions(self.source, self.layers, self.units, self.dropout)
        return nn.Sequential(hidden, nn.Linear(self.units, len(self.hmms)))
