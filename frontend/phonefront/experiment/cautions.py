"""What a run's results say against comparing it with another."""

from collections.abc import Iterator, Mapping
from typing import Any

from phonefront.errors import DECODER_LIMIT, LOST_SPEECH, NOT_HELD_OUT, some_of

Json = Mapping[str, Any]


_LOST_IN_VERSION_0_1 = "training utterance(s) are too short for their transcripts"
_NO_VERDICT = {
    "verdict": "none",
    **dict.fromkeys(("difference_interval", "p_value", "p_corrected", "smallest_difference")),
}


def marked_warnings(results: Json) -> list[str]:
    """Return the warnings that bear on a run's error rates, and so go wherever those do."""
    marks = NOT_HELD_OUT, LOST_SPEECH, DECODER_LIMIT
    warnings = results.get("warnings", ())
    return [text for text in warnings if text.startswith(marks) or _LOST_IN_VERSION_0_1 in text]


def cautions(results: Json, set_name: str) -> list[str]:
    """Return a run's marked warnings, and the speech that it could not read or spell."""
    found = marked_warnings(results)
    for name, counts in {"train": results["train"], set_name: results["sets"][set_name]}.items():
        causes = {"bad_audio": "bad audio", "left_out": "no transcript, or unknown words"}
        found += [
            f"{LOST_SPEECH}: {counts[key]} {name} utterance(s) have {cause}"
            for key, cause in causes.items()
            if counts and counts[key]
        ]
    return found


def withheld(compared: dict[str, Any], first: Json, second: Json) -> dict[str, Any]:
    """Return a comparison without its verdict, if either run has heard held-out speakers."""
    warnings = (text for run in (first, second) for text in run.get("warnings", ()))
    leaks = any(text.startswith(NOT_HELD_OUT) for text in warnings)
    return compared | _NO_VERDICT if leaks else compared


def data_changes(first: Json, second: Json, set_name: str) -> list[str]:
    """Say how the speech that two runs were trained, tuned and scored on differs."""
    scored = first["sets"][set_name].get("references", set_name.partition("-")[0])
    names = dict.fromkeys(("train", "dev", scored))
    changes = [f"{name}: {change}" for name in names for change in _changes(first, second, name)]
    return changes + _condition_changes(first, second)


def _changes(first: Json, second: Json, name: str) -> Iterator[str]:
    old, new = (
        run["train"] if name == "train" else run["sets"].get(name) for run in (first, second)
    )
    if not (old and new):
        yield from ["unknown for a model that was only evaluated"] * (name == "train")
        return
    sizes = [
        f"{one['utterances']} utterances of {one['speakers']} speakers, {one['hours']:.3f} h"
        for one in (old, new)
    ]
    if resized := sizes[0] != sizes[1]:
        yield " -> ".join(sizes)
    if not all(name in run.get("contents", ()) for run in (first, second)):
        return  # version 0.1 recorded only the sizes
    old, new = first["contents"][name], second["contents"][name]
    before, after = set(old["speakers"]), set(new["speakers"])
    for verb, speakers in {"lacks": before - after, "adds": after - before}.items():
        if speakers:
            yield f"{verb} the speaker(s) {some_of(sorted(speakers))}"
    if not resized:
        yield from (f"other {part}" for part in ("audio", "transcripts") if old[part] != new[part])


def _condition_changes(first: Json, second: Json) -> list[str]:
    """Name the sets that have one name in both runs, and went through other effects."""
    old, new = (
        {label: one.get("effects") for label, one in run["sets"].items()} for run in (first, second)
    )
    differing = (label for label in old if old[label] and new.get(label) not in (None, old[label]))
    return [f"{label}: other effects, under the same name" for label in differing]
