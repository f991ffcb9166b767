"""Reads and validates a `results.json` from any release, and upgrades it to today's form."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from phonefront.errors import PhonefrontError
from phonefront.experiment.run_folder import RESULTS_VERSION, runs_of
from phonefront.host.files import read_text
from phonefront.upgrade import upgrade_results

Json = dict[str, Any]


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
    recording_of: dict[str, str] = {}


class _Contents(BaseModel):
    speakers: list[str]
    audio: str
    transcripts: str


class _Run(BaseModel):
    """The keys that other code relies on, so that a damaged file gets a clear error here."""

    synthetic: bool
    sets: dict[str, _Set]
    train: _Size | None
    contents: dict[str, _Contents]
    protocol: Json
    warnings: list[str]


def read_results(folder: Path) -> Json:
    """Return the results of a run or a sweep. A sweep's have `runs` in place of `sets`."""
    if not (file := folder / "results.json").is_file():
        raise PhonefrontError(f"{folder}: has no results.json, so it is not a finished run")
    try:
        results: Json = json.loads(read_text(file))
        if results["format_version"] > RESULTS_VERSION:
            raise PhonefrontError(f"{file}: is of a newer format; upgrade Phonefront")
        if "runs" in results or "trainings" in results:
            runs_of(folder, results)  # which refuses folders that lie outside this one
        if "runs" not in results:
            upgrade_results(results, folder)
            _Run.model_validate(results, strict=True)
    except ValidationError as error:
        raise damaged(file, error) from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise PhonefrontError(f"{file}: is damaged ({error!r})") from None
    return results


def damaged(file: Path, error: ValidationError) -> PhonefrontError:
    """Return the error for a `results.json` in which a key is missing or of the wrong type."""
    fault = error.errors()[0]
    place = ".".join(map(str, fault["loc"]))
    return PhonefrontError(f"{file}: is damaged ({place}: {fault['msg']})")
