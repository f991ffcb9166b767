"""The step `learned-filters`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from phonefront import Classes, Layout, Table, option
from phonefront.torch import TorchExtractor, inference

if TYPE_CHECKING:
    import torch


class LearnedFilters(TorchExtractor):
    """A bank of Gabor or sinc filters and then PCEN, which learn by back-propagation.

    It follows Zeghidour, Teboul, de Chaumont Quitry and Tagliasacchi, "LEAF: A Learnable Frontend
    for Audio Classification", and Ravanelli and Bengio, "Speaker Recognition from Raw Waveform with
    SincNet". The filters start on the mel scale; with `epochs: 0` they stay there. Unlike LEAF,
    it cuts the audio into frames with a fixed window first, and filters each frame's spectrum. It
    needs the extra `torch`.
    """

    name = "learned-filters"

    shape: Literal["gabor", "sinc"] = option(
        "gabor", "The shape of the band-pass filters: Gabor, or windowed sinc."
    )
    filters: int = option(30, "The number of filters, and so of output columns.", ge=2, le=512)
    low_freq: float = option(
        100.0, "The lower edge of the lowest filter before training, in Hz.", ge=0
    )
    high_freq: float = option(
        -400.0,
        "The upper edge of the highest filter before training, in Hz. A value of 0 or less is an "
        "offset from the Nyquist frequency.",
    )
    frame_length: float = option(
        25.0,
        "The length of each frame, and of each filter's impulse response, in milliseconds.",
        ge=1,
        le=200,
    )
    frame_shift: float = option(
        10.0, "The time from one frame to the next, in milliseconds.", ge=1, le=200
    )
    memory_seconds: float = option(
        0.5,
        "The length of the past, in seconds, over which PCEN averages each band's energy to "
        "normalise it.",
        gt=0,
        le=3,
    )
    classes: Classes = option(
        "monophone-states",
        "The classes that the step learns to tell apart: the tied HMM `states` of the forced "
        "alignment, `monophone-states`, or whole `phones`.",
    )
    crop: float = option(
        2.0,
        "The length, in seconds, of the crops that the training speech is cut into.",
        gt=0,
        le=60,
    )
    batch_size: int = option(
        8,
        "The number of crops in a minibatch. It is lowered on a tiny corpus, so that there are "
        "enough updates.",
        ge=1,
        le=4096,
    )
    learning_rate: float = option(
        0.005,
        "The peak learning rate of the filters and of PCEN. One update can change a centre "
        "frequency or a bandwidth by about this share.",
        gt=0,
        le=1,
    )

    def layout(self) -> Layout:
        return super().layout().numbered("filter", self.filters)

    def module(self) -> "torch.nn.Module":
        from torch import nn

        from phonefront_plugins.learned_filters.modules import Filters, Pcen

        rate = self.sample_frequency
        high = self.high_freq if self.high_freq > 0 else rate / 2 + self.high_freq
        if not self.low_freq < high <= rate / 2:
            raise ValueError(f"low_freq must be under high_freq, and that at most {rate / 2:g} Hz")
        mels = np.linspace(np.log1p(self.low_freq / 700), np.log1p(high / 700), self.filters + 2)
        edges = 700 * np.expm1(mels) / rate
        size, shift = (int(rate * ms / 1000) for ms in (self.frame_length, self.frame_shift))
        return nn.Sequential(
            Filters(self.shape, edges[1:-1], (edges[2:] - edges[:-2]) / 2, size, shift),
            Pcen(self.filters, max(round(self.memory_seconds * rate / shift), 1)),
        )

    def _banks(self) -> dict[str, Any]:
        return {"before": next(self.module().children()), "after": next(self.trained.children())}

    def _hertz(self) -> np.ndarray:
        """Return the centres and bandwidths before training and after it, of shape (4, filters)."""
        with inference():
            bands = [one.numpy() for bank in self._banks().values() for one in bank.bands()]
        return self.sample_frequency * np.array(bands, float)

    def summary(self) -> Mapping[str, Any]:
        before, after = np.split(self._hertz(), 2)
        centres, widths = np.abs(after - before).mean(axis=1)
        return {**super().summary(), "centres_moved_hz": centres, "bandwidths_moved_hz": widths}

    def explain(self) -> Iterator[Table]:
        yield from super().explain()
        centre, width, new_centre, new_width = self._hertz()
        yield Table(
            "How far the filters moved",
            ["centre at first, in Hz", "centre", "bandwidth"],
            np.column_stack([centre, new_centre - centre, new_width - width]).tolist(),
            "lines",
            "Hz",
        )
        for when, bank in self._banks().items():
            with inference():
                gains = bank.responses().numpy().T
            hertz = np.arange(len(gains) // 2 + 1) * self.sample_frequency / len(gains)
            rows = np.column_stack([hertz, gains[: len(hertz)]]).tolist()
            yield Table(
                f"Filters {when} learning", ["Hz", *self.layout().names], rows, "lines", "gain"
            )
