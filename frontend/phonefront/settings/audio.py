"""A recipe's `audio` section."""

from typing import Annotated, Literal

from pydantic import Field

from phonefront.contracts.options import Options, option


class AudioOptions(Options):
    """How audio files are read."""

    channel: Annotated[int, Field(ge=0, le=1023)] | Literal["auto", "mean"] = option(
        "auto",
        "The channel to use, counted from 0, or the mean of all. With auto, each utterance is read "
        "from its first channel, unless another has much more speech.",
    )
    sample_frequency: int | None = option(
        None, "In Hz, for every extractor, those of `labels_from` included.", ge=1000, le=384_000
    )
