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
    SincNet". The filters start on the mel scale; with `epochs: 0` they stay there. Unlike LEAF's,
    the pooling window is fixed and comes before the filters. It needs the extra `torch`.
    """

    name = "learned-filters"

    shape: Literal["gabor", "sinc"] = option("gabor", "The kind of filter.")
    filters: int = option(30, "How many.", ge=2, le=512)
    low_freq: float = option(100.0, "Where the lowest begins at first, in Hz.", ge=0)
    high_freq: float = option(-400.0, "Where the highest ends; if not positive, from Nyquist.")
    frame_length: float = option(25.0, "Of a frame, and of a filter, in ms.", ge=1, le=200)
    frame_shift: float = option(10.0, "The time between frames in ms.", ge=1, le=200)
    memory_seconds: float = option(0.5, "How far back PCEN's mean goes.", gt=0, le=3)
    classes: Classes = option("monophone-states", "What it learns to tell apart.")
    crop: float = option(2.0, "The length of a crop in training, in seconds.", gt=0, le=60)
    batch_size: int = option(8, "Crops in an update; fewer on a tiny corpus.", ge=1, le=4096)
    learning_rate: float = option(
        0.005, "The filters' own: about the share of a frequency that an update moves.", gt=0, le=1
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
        """The centres and the bandwidths before learning, and then after, of shape (4, filters)."""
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
