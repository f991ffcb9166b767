"""`report.html`: one file that needs no network. Every value is escaped, so text stays text."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
import numpy as np

from phonefront.contracts.tables import Table
from phonefront.report.wording import protocol_sentence
from phonefront.scoring.errors import Pair, Score

Json = Mapping[str, Any]

_MOST_PHONES = 80
_DYNAMIC_RANGE = 14.0  # nats, or about 60 dB


@dataclass(frozen=True)
class UtteranceFigure:
    """An utterance to show. `times` are those of the hypothesis's phones."""

    title: str
    seconds: float
    spectrogram: np.ndarray
    pairs: Sequence[Pair]
    times: Sequence[tuple[float, float]]

    def picture(self) -> bytes:
        from PIL import Image

        level = (self.spectrogram.max() - self.spectrogram.T[::-1]) / _DYNAMIC_RANGE
        file = io.BytesIO()
        Image.fromarray((255 * np.minimum(level, 1)).astype(np.uint8)).save(file, "PNG")
        return file.getvalue()

    def columns(self) -> Iterator[tuple[str | None, str | None, float, float]]:
        """Each pair at its hypothesis's time; a deleted phone lies where it would have been."""
        times, end = iter(self.times), 0.0
        for reference, hypothesis in self.pairs:
            start, end = (end, end) if hypothesis is None else next(times)
            if start < self.seconds:
                yield reference, hypothesis, start, min(end, self.seconds)


@dataclass(frozen=True)
class Explanation:
    """A step's table, with its picture if it has one."""

    step: str
    table: Table
    picture: bytes | None


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("phonefront.report")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["png"] = lambda raw: "data:image/png;base64," + base64.b64encode(raw).decode()
    templates.filters["cell"] = lambda v: (
        "" if v is None else f"{v:.4g}" if isinstance(v, float) else v
    )
    templates.filters["protocol"] = protocol_sentence
    return templates


def run_page(
    results: Json,
    name: str,
    scored: Score,
    explanations: Sequence[Explanation],
    utterance_figures: Sequence[UtteranceFigure],
) -> str:
    """`scored` and `utterance_figures` are of the set `name`, which the page looks into."""
    confusions = scored.confusions
    spoken: dict[str, int] = {}
    for (reference, _), count in confusions.items():
        if reference is not None:
            spoken[reference] = spoken.get(reference, 0) + count
    commonest = sorted(spoken, key=lambda phone: (-spoken[phone], phone))[:_MOST_PHONES]
    by_phone = [(phone, spoken[phone], scored.errors_by_phone[phone]) for phone in commonest]
    return (
        _templates()
        .get_template("run.html")
        .render(
            results=results,
            name=name,
            phones=sorted(commonest),
            spoken=spoken,
            confusions=confusions,
            by_phone=sorted(by_phone, key=lambda row: -row[2]),
            explanations=explanations,
            utterance_figures=utterance_figures,
        )
    )


def sweep_page(results: Json, pictures: Sequence[bytes]) -> str:
    return _templates().get_template("sweep.html").render(results=results, pictures=pictures)


def comparison_page(comparison: Json) -> str:
    return _templates().get_template("comparison.html").render(results=comparison)
