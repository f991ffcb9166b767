"""Gives the measures' figures their intervals, and judges each frontend against the first."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phonefront.contracts.measures import Figure, Measure, headings_of
from phonefront.errors import FOR_THESE_SPEAKERS, PhonefrontError
from phonefront.measuring.taking import Taken
from phonefront.scoring.verdict import Measured, Rule, judge, no_verdict
from phonefront.stats.intervals import estimate

Json = dict[str, Any]

_ENDINGS = "", "_interval", "_difference", "_difference_interval", "_verdict", "_comparison"
_TOO_FEW_SPEAKERS = (
    "there are too few speakers to leave one out, so it may not hold for others "
    + FOR_THESE_SPEAKERS
)
_TOO_FEW_PARTS = "there is too little speech to leave a part of it out"


def judged(
    measure: Measure,
    taken: Sequence[Taken],
    condition: str | None,
    objection: str | None,
    same_speakers: bool = False,
) -> list[Json]:
    """Return each frontend's results in one condition, under the keys that `info` documents.

    The baseline of a figure is the first frontend that has it.
    """
    keys = dict.fromkeys(headings_of(measure))
    rows: list[Json] = [{**keys, **one.results.get(condition, {})} for one in taken]
    if strays := [k for k, one in rows[0].items() if isinstance(one, Figure) and k not in keys]:
        raise PhonefrontError(f"the measure {measure.name} gives '{strays[0]}', not in `headings`")
    lacking = next((one.objection for one in taken if one.objection), None)
    # As in `compare`, the clean speech is judged alone, and the conditions together.
    conditions = max(len(one.results) for one in taken) - 1 if condition else 1
    for key in keys:
        if not all(isinstance(row[key], Figure | None) for row in rows):
            continue
        having = []
        for row, one in zip(rows, taken, strict=True):
            figure = row[key]
            row |= {key + ending: None for ending in _ENDINGS}
            if figure and math.isfinite(figure.value):
                noise = measure.seed_noise(figure.value) if one.has_seeds else 0.0
                having.append((row, figure, noise))
        for row, figure, noise in having:
            interval = None if lacking else interval_of(figure)
            row |= {key: float(figure.value), f"{key}_interval": interval}
            first, baseline, baseline_noise = having[0]
            found = compared(
                (baseline, figure),
                (0.0, 0.0) if row is first else (baseline_noise, noise),
                Rule(lower_is_better=measure.lower_is_better),
                max(len(having) - 1, 1) * conditions,
                objection or lacking,
                same_speakers,
            )
            row |= {f"{key}_{part}": found[part] for part in ("difference", "difference_interval")}
            if row is not first:
                row |= {f"{key}_verdict": found["verdict"], f"{key}_comparison": found}
    return rows


def interval_of(figure: Figure) -> list[float] | None:
    """Return a figure's 95% interval over speakers, or None if it has too few."""
    if not _can_spare_each(figure):
        return None
    measured = _as_ratio(figure, figure)
    found = estimate([measured.amounts], _sizes(figure))
    return replace(found, bias=measured.bias).interval() if found else None


def compared(
    figures: tuple[Figure, Figure],
    seed_noises: tuple[float, float],
    rule: Rule,
    comparisons: int = 1,
    objection: str | None = None,
    same_speakers: bool = False,
) -> Json:
    """Judge the second figure against the first, with the keys that `judge` gives."""
    first, second = figures
    if first.sizes.keys() != second.sizes.keys():
        objection = objection or "the two figures are not of the same speakers"
    if objection or not all(map(_can_spare_each, figures)):
        too_few = _TOO_FEW_PARTS if same_speakers else _TOO_FEW_SPEAKERS
        return no_verdict(objection or too_few, float(second.value - first.value), same_speakers)
    baseline, other = (
        replace(_as_ratio(figure, second), seed_noise=noise)
        for figure, noise in zip(figures, seed_noises, strict=True)
    )
    return judge(
        baseline, other, _sizes(second), rule, comparisons=comparisons, same_speakers=same_speakers
    )


def _can_spare_each(figure: Figure) -> bool:
    return len(figure.sizes) > 1 and all(map(math.isfinite, figure.without.values()))


def _sizes(figure: Figure) -> np.ndarray:
    return np.array(list(figure.sizes.values()), float)


def _as_ratio(figure: Figure, like: Figure) -> Measured:
    """Share a figure out among the speakers, as numerators over the sizes that `like` has.

    A speaker's share is the jackknife's pseudo-value. If the figure is a mean over frames, that is
    just the speaker's own mean. Two frontends may differ in frame rate, so a paired test takes the
    sizes of one.
    """
    sizes = np.array([figure.sizes[speaker] for speaker in like.sizes], float)
    without = np.array([figure.without[speaker] for speaker in like.sizes])
    offsets = (sizes.sum() / sizes - 1) * (figure.value - without)
    bias = -np.average(offsets, weights=sizes) if figure.bias is None else figure.bias
    weights = _sizes(like)
    shares = figure.value + offsets - np.average(offsets, weights=weights)
    return Measured((shares * weights)[None], 0.0, float(bias))
