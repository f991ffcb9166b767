"""The options that say how a PyTorch module is trained."""

from typing import Annotated, Any, Literal

from pydantic import Field

from phonefront.contracts.labels import Classes
from phonefront.contracts.options import Options, option
from phonefront.contracts.steps import Supervision

Crop = Annotated[float, Field(gt=0, le=60)] | Literal["auto"] | None
HeadKind = Literal["gaussian", "network"]


def head_option(default: HeadKind) -> Any:
    """Declare the option `head` of an extractor or a transform."""
    return option(
        default,
        "The classifier that is trained after the module, and then discarded. `gaussian` sees one "
        "frame, and suits a module whose output goes straight to a GMM. `network` also sees "
        "neighbouring frames, and suits one that is followed by deltas, splicing or a network. The "
        "later steps do not change the default.",
        only_with={"loss": ["cross-entropy"]},
    )


class TrainingOptions(Options):
    """The options of a `TorchStep`'s training, for a step that holds one to offer as its own."""

    loss: Literal["cross-entropy", "ctc"] = option(
        "cross-entropy",
        "What the step learns from. `cross-entropy` uses the class of each frame in a forced "
        "alignment. `ctc` is connectionist temporal classification, which needs only transcripts.",
    )
    classes: Classes = option(
        "states",
        "The classes that the step learns to tell apart: the tied HMM `states` of the forced "
        "alignment, `monophone-states`, or whole `phones`.",
        only_with={"loss": ["cross-entropy"]},
    )
    epochs: float = option(
        3.0,
        "The number of passes over the training set, including its augmented copies. With 0, the "
        "module keeps its starting weights.",
        ge=0,
        le=10_000,
    )
    batch_size: Annotated[int, Field(ge=1, le=4096)] | Literal["auto"] = option(
        "auto",
        "The size of a minibatch. With crops, it is their number. With whole utterances, it is "
        "about how many seconds they last together. `auto` is 16, or more if that many crops would "
        "hold fewer than 256 frames. A tiny corpus gets smaller minibatches, so that there are "
        "enough updates.",
    )
    crop: Crop = option(
        "auto",
        "The length, in seconds, of the crops that the training speech is cut into. `auto` is one "
        "second, or less for a module that sees little context. With null, and always with CTC, "
        "the module learns from whole utterances.",
        only_with={"loss": ["cross-entropy"]},
    )
    learning_rate: float = option(
        0.003,
        "The module's peak learning rate. The rate rises to it over the first 3% of the updates, "
        "and then falls linearly to zero.",
        gt=0,
        le=10,
    )
    weight_decay: float = option(
        0.0,
        "At each update, the module's weights shrink by this factor times the learning rate. A "
        "larger value regularises more.",
        ge=0,
        le=1,
    )
    threads: int = option(
        1,
        "The number of threads used for training. Changing it changes the result slightly, "
        "through rounding.",
        ge=1,
        le=1024,
    )
    seed: int = option(
        0,
        "The seed of all the random choices in training. Another seed gives a slightly different "
        "model.",
        ge=0,
        le=2**31,
    )

    def learns_from(self) -> Supervision:
        """Return "transcripts" if the loss is CTC, and otherwise "labels"."""
        return "transcripts" if self.loss == "ctc" else "labels"
