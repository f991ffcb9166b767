"""What a run's results say against comparing it with another."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from phonefront.errors import LOST_SPEECH, NO_VERDICT, NOT_HELD_OUT, some_of

Json = Mapping[str, Any]

# In percent of the speech. Most corpora lose a little, and every run on them loses the same.
_MOST_LOST, _MOST_LOST_BY_ONE = 50, 5


def marked_warnings(results: Json) -> list[str]:
    """Return the warnings that bear on a run's error rates, and so go wherever those do."""
    marks = NOT_HELD_OUT, LOST_SPEECH, NO_VERDICT
    return [text for text in results.get("warnings", ()) if text.startswith(marks)]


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


def objection_to(first: Json, second: Json) -> str | None:
    """Say why two runs can be given no verdict, if there is a reason. Either may be empty."""
    marked = [*marked_warnings(first), *marked_warnings(second)]
    if any(text.startswith(NOT_HELD_OUT) for text in marked):
        return f"a run is {NOT_HELD_OUT}, so that says nothing about new speakers"
    if any(text.startswith(NO_VERDICT) for text in marked):
        return f"a run is marked {NO_VERDICT}, for the reason that its warning gives"
    less, more = sorted(map(_percent_lost, (first, second)))
    if more > _MOST_LOST or more - less > _MOST_LOST_BY_ONE:
        return f"a run lost {more:.0f}% of its speech, which may be the whole cause"
    return None


def _percent_lost(results: Json) -> float:
    """The most speech that a run lost at one stage: to bad training audio, or to its HMMs."""
    lost = " ".join(text for text in marked_warnings(results) if text.startswith(LOST_SPEECH))
    shares = [float(share) for share in re.findall(r"(\d+(?:\.\d+)?)% of the speech", lost)]
    if (train := results.get("train")) and train["utterances"]:
        shares.append(100 * train["bad_audio"] / train["utterances"])
    return max(shares, default=0.0)


def data_changes(first: Json, second: Json, set_name: str) -> list[str]:
    """Say how the speech that two runs were trained, tuned and scored on differs."""
    scored = first["sets"][set_name]["references"]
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
    if not all(name in run["contents"] for run in (first, second)):
        return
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
        {label: one["effects"] for label, one in run["sets"].items()} for run in (first, second)
    )
    differing = (
        label for label in old if old[label] and new.get(label, []) not in ([], old[label])
    )
    return [f"{label}: other effects, under the same name" for label in differing]
