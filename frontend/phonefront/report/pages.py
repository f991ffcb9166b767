"""`report.html`: one file that needs no network. Every value is escaped, so text stays text."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jinja2
from markupsafe import Markup, escape

import phonefront
from phonefront.contracts.tables import Table
from phonefront.report import matrix, wording
from phonefront.report.phone_classes import errors_by_class
from phonefront.report.timeline import UtteranceFigure
from phonefront.scoring.errors import Score

Json = Mapping[str, Any]

_MOST_PHONES = 80
_CODE = re.compile(r"`([^`]+)`")


@dataclass(frozen=True)
class Explanation:
    """A step's table, with its picture if it has one."""

    step: str
    table: Table
    picture: bytes | None


def _data_url(kind: str, raw: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(raw).decode()}"


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("phonefront.report")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["png"] = partial(_data_url, "image/png")
    templates.filters["mp3"] = partial(_data_url, "audio/mpeg")
    templates.filters["cell"] = lambda v: (
        "" if v is None else f"{v:.4g}" if isinstance(v, float) else v
    )
    templates.filters["code"] = lambda text: Markup(
        _CODE.sub(r"<code>\1</code>", str(escape(text)))
    )
    templates.filters["protocol"] = wording.protocol_sentence
    templates.globals |= {"wording": wording, "matrix": matrix, "version": phonefront.__version__}
    return templates


def run_page(
    results: Json,
    scored: Score,
    explanations: Sequence[Explanation],
    utterance_figures: Sequence[UtteranceFigure],
) -> str:
    """Render a run's report. Its details are of dev, since nothing should be tuned on test."""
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
            phones=sorted(commonest),
            spoken=spoken,
            confusions=confusions,
            by_phone=sorted(by_phone, key=lambda row: -row[2]),
            by_class=errors_by_class(spoken, scored.errors_by_phone),
            explanations=explanations,
            utterance_figures=utterance_figures,
        )
    )


def sweep_page(results: Json, pictures: Sequence[bytes]) -> str:
    return _templates().get_template("sweep.html").render(results=results, pictures=pictures)


def comparison_page(comparison: Json) -> str:
    return _templates().get_template("comparison.html").render(results=comparison)
