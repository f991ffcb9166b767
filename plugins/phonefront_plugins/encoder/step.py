"""The step `encoder`, which adds what can be learnt to a frozen encoder."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from phonefront import (
    Context,
    Dataset,
    Layout,
    Learned,
    SeriesStream,
    Stream,
    Supervision,
    Table,
    option,
)
from phonefront.torch import TrainingOptions
from phonefront_plugins.encoder.frozen import FrozenEncoder
from phonefront_plugins.encoder.top import FineTunedTop, Top


class Encoder(TrainingOptions, FrozenEncoder):
    """The hidden states of a pretrained speech model, computed by Hugging Face's transformers.

    It supports wav2vec 2.0, HuBERT, WavLM, data2vec, UniSpeech, Whisper and Moonshine, and needs
    the extra `torch`. Only the layers up to the chosen one are run, and their weights are stored in
    the trained model's file. With `layer: weighted` or `finetune`, it learns as any PyTorch step
    does, from the cached output of the layers that stay frozen.
    """

    finetune: int = option(
        0,
        "The number of transformer blocks to train, counted down from the highest chosen layer. "
        "The blocks below them stay frozen.",
        ge=0,
        le=1000,
    )
    learning_rate: float = option(
        0.00005,
        "The peak learning rate of the fine-tuned blocks. The rate rises to it over the first 3% "
        "of the updates, and then falls linearly to zero.",
        gt=0,
        le=1,
    )
    dropout: float = option(
        0.05,
        "The probability with which each output of a fine-tuned block's attention and "
        "feed-forward layers is set to zero in training. A larger value regularises more.",
        ge=0,
        le=0.9,
        only_with={"finetune": True},
    )
    crop: float | None = option(
        None,
        "The length, in seconds, of the crops that the training speech is cut into. By default, "
        "and always with CTC, the step learns from whole utterances.",
        gt=0,
        le=30,
        only_with={"loss": ["cross-entropy"]},
    )

    @property
    def _learns(self) -> bool:
        return self.finetune > 0 or self.layer == "weighted"

    def learns_from(self) -> Supervision:
        return super().learns_from() if self._learns else "nothing"

    def inactive_options(self) -> Mapping[str, str]:
        idle = () if self._learns else TrainingOptions.model_fields
        reasons = dict.fromkeys(idle, "without `finetune` or `layer: weighted`")
        if not self.finetune:
            reasons |= dict.fromkeys(("learning_rate", "weight_decay"), "without `finetune`")
        if self._shape.family == "moonshine":
            reasons["dropout"] = "with Moonshine, whose blocks have none"
        return {**super().inactive_options(), **reasons}

    def layout(self) -> Layout:
        layout = super().layout()
        if self.finetune > (highest := max(self._layers)):
            raise ValueError(f"finetune={self.finetune}, but layer {highest} has fewer blocks")
        return (
            layout.numbered("weighted", self._shape.width) if self.layer == "weighted" else layout
        )

    def parts(self) -> tuple[FrozenEncoder, Top] | None:
        return self._parts if self._learns else None

    @cached_property
    def _parts(self) -> tuple[FrozenEncoder, Top]:
        cut = max(self._layers) - self.finetune
        given = sorted({min(layer, cut) for layer in self._layers} | {cut})
        # As a recipe would write it, so that it shares the cache with a plain `encoder`.
        own = {name: getattr(self, name) for name in FrozenEncoder.model_fields}
        own["layer"] = given if len(given) > 1 else cut
        frozen = Encoder(**own).bind(self.source, self._stored)
        options = {name: getattr(self, name) for name in TrainingOptions.model_fields}
        options |= {"settings": self._shape.text, "given": given, "layers": self._layers}
        options |= {"weighted": self.layer == "weighted", "names": self.layout().names}
        options["head"] = "network"
        if self.finetune:
            top: Top = FineTunedTop(
                **options,
                folder=None if self._stored else self._folder,
                dropout=self.dropout,
                window=self.window and self.window_length() / self.sample_frequency,
                context=self.context,
            )
        else:
            top = Top(**options)
        return frozen, top.bind(frozen.layout(), self.learned["top"] if self.fitted else None)

    def fit(self, data: Dataset) -> Learned:
        return {"top": self._parts[1].fit(data)}

    def lookahead(self) -> float:
        return super().lookahead() + (self._parts[1].lookahead() if self._learns else 0)

    def open(self, context: Context) -> Stream:
        if not self._learns:
            return super().open(context)
        return SeriesStream([part.open(context) for part in self._parts])

    def run_batch(self, utterances: Sequence[np.ndarray]) -> Sequence[np.ndarray | None]:
        if type(self) is not Encoder:  # a subclass may change the network's output
            return [None] * len(utterances)
        if not self._learns:
            return super().run_batch(utterances)
        frozen, top = self._parts
        below = frozen.run_batch(utterances)
        return [None if one is None else top.open(Context()).run(one) for one in below]

    def carried(self) -> Learned:
        return self._parts[0].carried() if self._learns else super().carried()

    def summary(self) -> Mapping[str, Any]:
        is_trained = self._learns and self.fitted
        return {**super().summary(), **(self._parts[1].summary() if is_trained else {})}

    def explain(self) -> Iterable[Table]:
        return self._parts[1].explain() if self._learns else ()
