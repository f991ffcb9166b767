"""Finds the facts in two runs' results that make a comparison of them unfair or doubtful."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from phonefront.errors import (
    FOR_THESE_SPEAKERS,
    IF_MEANT,
    LOST_SPEECH,
    NO_VERDICT,
    NOT_HELD_OUT,
    some_of,
)

Json = Mapping[str, Any]

# The percentage of its speech that a run may lose, and how much more it may lose than the other
# run. A small loss is tolerated, since most corpora have one and all runs on them share it.
_MOST_LOST, _MOST_LOST_BY_ONE = 50, 5
_UNALIGNED_IN_TRAINING = re.compile(rf"{LOST_SPEECH}: (?!on dev, ).* could not align ")
_LEAKY_SETS = re.compile(r"so the (\S+(?: and \S+)*) PER is too good")


def marked_warnings(results: Json) -> list[str]:
    """Return the warnings that affect a run's error rates, which are shown wherever those are."""
    marks = NOT_HELD_OUT, LOST_SPEECH, NO_VERDICT
    return [text for text in results.get("warnings", ()) if text.startswith(marks)]


def lost_in_training(results: Json) -> list[str]:
    """Return a run's warnings of training speech that could not be aligned.

    These affect the model itself, so they still apply when it is scored on another corpus.
    """
    return [text for text in marked_warnings(results) if _UNALIGNED_IN_TRAINING.match(text)]


def cautions(results: Json, set_name: str) -> list[str]:
    """Return a run's marked warnings, and counts of the utterances that it could not use."""
    found = marked_warnings(results)
    for name, counts in {"train": results["train"], set_name: results["sets"][set_name]}.items():
        causes = {"bad_audio": "bad audio", "left_out": "no transcript, or unknown words"}
        found += [
            f"{LOST_SPEECH}: {counts[key]} {name} utterance(s) have {cause}"
            for key, cause in causes.items()
            if counts and counts[key]
        ]
    return found


def objection_to(first: Json, second: Json, set_name: str | None = None) -> str | None:
    """Return the reason why two runs can be given no verdict, or None if there is none.

    Args:
        first: The baseline's results. They are empty for a file of hypotheses.
        second: The other system's results, which may be empty too.
        set_name: The set that is compared. If it is given, a warning that concerns only other extra
            test sets does not count.
    """
    marked = [
        text
        for run in (first, second)
        for text in marked_warnings(run)
        if not (set_name and _is_about_other_tests(text, run["sets"][set_name]["references"]))
    ]
    if leaks := [text for text in marked if text.startswith(NOT_HELD_OUT)]:
        if all(IF_MEANT in text for text in leaks):
            return (
                f"a run is {NOT_HELD_OUT}, so that says nothing about new speakers "
                + FOR_THESE_SPEAKERS
            )
        return f"a run is {NOT_HELD_OUT}, so that says nothing about new speech"
    if any(text.startswith(NO_VERDICT) for text in marked):
        return f"a run is marked {NO_VERDICT}, for the reason that its warning gives"
    less, more = sorted(map(_percent_lost, (first, second)))
    if more > _MOST_LOST or more - less > _MOST_LOST_BY_ONE:
        return f"a run lost {more:.0f}% of its speech, which may be the whole cause"
    return None


def _is_about_other_tests(warning: str, set_name: str) -> bool:
    """Return whether a warning names only sets of `corpus.tests`, and not this set."""
    if not (named := _LEAKY_SETS.search(warning)):
        return False
    return all(name.startswith("test-") and name != set_name for name in named[1].split(" and "))


def _percent_lost(results: Json) -> float:
    """Return the largest percentage of speech that a run lost at any one stage.

    Speech is lost if its training audio is bad, or if the HMMs cannot fit its transcript.
    """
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
    if first["protocol"].get("mapped_as") != second["protocol"].get("mapped_as"):
        changes.append(f"{scored}: its symbols were mapped to the model's phones in another way")
    return changes + _condition_changes(first, second)


def _changes(first: Json, second: Json, name: str) -> Iterator[str]:
    old, new = (
        run["train"] if name == "train" else run["sets"].get(name) for run in (first, second)
    )
    if not (old and new):
        if name == "train":
            yield "unknown for a model that was only evaluated"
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
    """List the sets that have the same name in both runs but went through different effects."""
    old, new = (
        {label: one["effects"] for label, one in run["sets"].items()} for run in (first, second)
    )
    differing = (
        label for label in old if old[label] and new.get(label) and new[label] != old[label]
    )
    return [f"{label}: other effects, under the same name" for label in differing]
