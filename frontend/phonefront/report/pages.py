"""`report.html`: one file that needs no network, and can be passed on.

Every value is escaped, so text stays text. It holds no audio and no absolute path.
"""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

import phonefront
from phonefront.contracts.tables import Table
from phonefront.report import matrix, wording
from phonefront.report.paths import told_apart, without_folders
from phonefront.report.phone_classes import errors_by_class
from phonefront.report.timeline import UtteranceFigure
from phonefront.scoring.errors import Score

Json = Mapping[str, Any]

_MOST_PHONES = 80
_MARK = re.compile(r"[A-Z]+ [A-Z ]+: ")  # such as NOT HELD OUT, which bears on the error rates
_CODE = re.compile(r"`([^`]+)`")


@dataclass(frozen=True)
class Explanation:
    """A step's table, with its picture if it has one."""

    step: str
    table: Table
    picture: bytes | None


def _picture_url(png: bytes) -> Markup:
    return Markup(f"data:image/png;base64,{base64.b64encode(png).decode()}")


def _shown(value: object) -> object:
    """Every value passes through here on its way to a page. Markup has done so already."""
    return value if isinstance(value, Markup) else without_folders(str(value))


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("phonefront.report")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=_shown
    )
    templates.filters["png"] = _picture_url
    templates.filters["without_folders"] = without_folders
    templates.filters["marked_first"] = lambda texts: sorted(
        texts, key=lambda text: not _MARK.search(text)
    )
    templates.filters["cell"] = lambda v: (
        "" if v is None else f"{v:.4g}" if isinstance(v, float) else v
    )
    templates.filters["code"] = lambda text: Markup(
        _CODE.sub(r"<code>\1</code>", str(escape(without_folders(text))))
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
    names = told_apart([system["name"] for system in comparison["systems"]])
    systems = [one | {"name": name} for one, name in zip(comparison["systems"], names, strict=True)]
    page = _templates().get_template("comparison.html")
    return page.render(results={**comparison, "systems": systems})
