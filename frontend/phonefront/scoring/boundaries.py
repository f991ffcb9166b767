"""How far the phone boundaries of a forced alignment lie from those of a reference."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phonefront.contracts.corpus import Segment
from phonefront.scoring.errors import aligned_pairs

_TOLERANCE_MS = 20


def boundary_errors(reference: Sequence[Segment], aligned: Sequence[Segment]) -> list[float | None]:
    """Return the seconds by which each boundary is late, or None if its phone was not aligned.

    The boundaries are the start of each phone, and the end of each that comes before a pause.
    Neither list has pauses, which appear as gaps.
    """
    labels = ([one.label for one in side] for side in (reference, aligned))
    rest, partners = iter(aligned), []
    for said, placed in aligned_pairs(*labels):
        partner = None if placed is None else next(rest)
        if said is not None:
            partners.append(partner if said == placed else None)
    errors = []
    for place, (true, found) in enumerate(zip(reference, partners, strict=True)):
        errors.append(found.start - true.start if found else None)
        if place + 1 == len(reference) or reference[place + 1].start > true.end:
            errors.append(found.end - true.end if found else None)
    return errors


def boundary_summary(errors: Sequence[float | None]) -> dict[str, Any] | None:
    """Return the figures for `results.json`, or None if no boundary was aligned.

    A boundary that was not aligned has no error to average, but it is not within the tolerance.
    """
    sizes = np.round([1000 * abs(error) for error in errors if error is not None], 3)
    if not len(sizes):
        return None
    return {
        "mean_ms": float(sizes.mean()),
        "median_ms": float(np.median(sizes)),
        "within_20_ms": 100 * int((sizes <= _TOLERANCE_MS).sum()) / len(errors),
        "count": len(errors),
        "unaligned": len(errors) - len(sizes),
    }
