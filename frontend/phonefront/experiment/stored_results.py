"""Reads the `results.json` that any release wrote, in today's form."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from phonefront.errors import LOST_SPEECH, PhonefrontError
from phonefront.experiment.cautions import NO_VERDICT
from phonefront.experiment.run_folder import RESULTS_VERSION, hypothesis_file, runs_of
from phonefront.files import read_table, read_text

Json = dict[str, Any]

# Words of a warning that earlier releases wrote, and the mark that such a warning has today.
_MARKS = {
    "training utterance(s) are too short for their transcripts": LOST_SPEECH,
    "DECODER LIMIT": f"{NO_VERDICT}: the search held this run back, so run it again",
    "does not say whom it was trained on": NO_VERDICT,
}


class _Size(BaseModel):
    utterances: int
    speakers: int
    hours: float
    bad_audio: int
    left_out: int


class _Set(_Size):
    references: str
    per: float
    by_seed: list[float] = []
    by_speaker: dict[str, dict[str, float | None]]
    bad_audio_ids: list[str]


class _Contents(BaseModel):
    speakers: list[str]
    audio: str
    transcripts: str


class _Run(BaseModel):
    """The keys that are relied on, so that a damaged file is refused here and not deep inside."""

    synthetic: bool
    sets: dict[str, _Set]
    train: _Size | None
    contents: dict[str, _Contents]
    protocol: Json
    warnings: list[str]


def read_results(folder: Path) -> Json:
    """Return the results of a run, or of a sweep, which has `runs` in place of `sets`."""
    if not (file := folder / "results.json").is_file():
        raise PhonefrontError(f"{folder}: has no results.json, so it is not a finished run")
    try:
        results: Json = json.loads(read_text(file))
        if results["format_version"] > RESULTS_VERSION:
            raise PhonefrontError(f"{file}: is of a newer format; upgrade Phonefront")
        if "runs" in results or "trainings" in results:
            runs_of(folder, results)  # which refuses folders that lie outside this one
        if "runs" not in results:
            _upgrade(results, folder)
            _Run.model_validate(results, strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise PhonefrontError(f"{file}: is damaged ({place}: {fault['msg']})") from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise PhonefrontError(f"{file}: is damaged ({error!r})") from None
    return results


def _upgrade(results: Json, folder: Path) -> None:
    """Fill in what earlier releases did not record. No other code knows of their results."""
    known = not any("does not say who speaks" in text for text in results["warnings"])
    if not all("bad_audio_ids" in one for one in results["sets"].values()):
        results["warnings"] = [
            next((f"{mark}: {text}" for words, mark in _MARKS.items() if words in text), text)
            for text in results["warnings"]
        ]
    results.setdefault("contents", {})
    if results["train"]:
        results["train"].setdefault("speakers_known", known)
    for label, one in results["sets"].items():
        # Version 0.1 had no other sets than dev, test and their conditions.
        clean, _, condition = label.partition("-")
        one.setdefault("references", clean)
        one.setdefault("condition", condition or None)
        one.setdefault("effects", [])
        one.setdefault("speakers_known", known)
        if "bad_audio_ids" not in one:  # it was only counted, but it left an empty hypothesis
            heard = read_table(folder / hypothesis_file(label, 0)) if one["bad_audio"] else {}
            one["bad_audio_ids"] = [key for key, (_, phones) in heard.items() if not phones]
