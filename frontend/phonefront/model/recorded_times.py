"""Converting a recogniser's results from times in an excerpt to times in the whole recording."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from phonefront.contracts.corpus import Phone
from phonefront.contracts.excerpt import Excerpt
from phonefront.contracts.frames import Frames
from phonefront.contracts.labels import Alignment
from phonefront.model.posteriors import Fitted


def recorded_phones(phones: Iterable[Phone], excerpt: Excerpt) -> list[Phone]:
    moved = []
    for phone in phones:
        times = excerpt.recorded_times([phone.start, phone.end], (phone.start + phone.end) / 2)
        start, end = times.round(6).tolist()
        moved.append(replace(phone, start=start, end=end))
    return moved


def recorded_alignment(fitted: Fitted, excerpt: Excerpt) -> Fitted:
    """Return an alignment in the times of the whole recording.

    Audio that was left out between two words becomes a pause. Inside a word, it lengthens a phone.
    """
    path, fit, fits, untranscribed = fitted
    middles = (path.starts[:, 0] + path.ends) / 2
    starts = excerpt.recorded_times(path.starts, middles[:, None])
    ends = excerpt.recorded_times(path.ends, middles)
    between_words = (np.diff(path.words) != 0) | (path.words[1:] < 0)
    at = 1 + np.flatnonzero((starts[1:, 0] - ends[:-1] > 1e-6) & between_words)
    whole = Alignment(
        np.insert(path.phones, at, 0),
        np.insert(starts, at, ends[at - 1, None], axis=0),
        float(ends[-1]),
        np.insert(path.words, at, -1),
    )
    others = [tuple(excerpt.recorded_times(span).tolist()) for span in untranscribed]
    return whole, fit, np.insert(fits, at, 1), others


def recorded_posteriors(posteriors: Frames, excerpt: Excerpt) -> Frames:
    """Return posteriors for the whole recording, with certain silence where audio was left out."""
    layout, values = posteriors.layout, posteriors.values
    left_out = round((excerpt.whole_seconds - excerpt.seconds) * layout.rate)
    times = layout.times(len(values) + left_out)
    heard = excerpt.heard_times(times)
    rows = np.rint((heard - layout.start) * layout.rate).astype(int).clip(0, len(values) - 1)
    rows[np.abs(excerpt.recorded_times(heard) - times) > 0.5 / layout.rate] = -1
    return Frames(np.vstack([values, np.eye(1, layout.dim, dtype=np.float32)])[rows], layout)
