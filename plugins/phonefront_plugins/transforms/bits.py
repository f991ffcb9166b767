"""A step that measures its input."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phonefront import Dataset, FrameTransform, HmmSet, Learned, Supervision, option
from phonefront.stats import phone_information


class Bits(FrameTransform):
    """Pass the frames on, and report the bits that one gives about its phone on dev.

    The estimate is that of `info`. A sweep plots them beside the error rate.
    """

    name = "bits"
    cheap = True
    uses_dev = True

    frames: int = option(150_000, "About how many to learn from, and to measure.", ge=1000)

    def learns_from(self) -> Supervision:
        return "labels"

    def fit(self, data: Dataset) -> Learned:
        hmms = HmmSet.monophones(data.hmms.phones)
        values, states = data.sample(self.frames, hmms=hmms)
        held_out, truth = data.dev.sample(self.frames, hmms=hmms)
        _, bits = phone_information(values, states, hmms.phone, held_out, hmms.phone[truth])
        return {"bits": float(bits.mean())}

    def apply(self, values: np.ndarray) -> np.ndarray:
        return values

    def summary(self) -> Mapping[str, Any]:
        return {"on_dev": self.learned["bits"]}
