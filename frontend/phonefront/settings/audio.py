"""A recipe's `audio` section."""

from typing import Annotated, Literal

from pydantic import Field

from phonefront.contracts.options import Options, option


class AudioOptions(Options):
    """How audio files are read."""

    channel: Annotated[int, Field(ge=0, le=1023)] | Literal["auto", "mean"] = option(
        "auto",
        "The channel to read from audio that has several, counted from 0, unless the corpus "
        "states one. With mean, all the channels are averaged. With auto, each utterance is read "
        "from its first channel, unless another has much more speech.",
    )
    sample_frequency: int | None = option(
        None,
        "The sample rate, in Hz, to which audio is resampled for every extractor, including those "
        "of the `labels_from` system. By default each extractor keeps its own setting. An "
        "extractor with a fixed rate, such as a pretrained encoder, ignores this option.",
        ge=1000,
        le=384_000,
    )
