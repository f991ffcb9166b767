"""TIMIT's standard protocol, as Kaldi's recipe has it."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.corpus.layouts import read_listed
from phonefront.corpus.layouts.common import ReadSet, Settings
from phonefront.errors import warn

# MODELLED_AS maps TIMIT's 61 labels to 48 phones for training. SCORED_AS maps those to 39 for
# scoring.
MODELLED_AS: dict[str, str | None] = {
    **dict.fromkeys(("bcl", "dcl", "gcl"), "vcl"),
    **dict.fromkeys(("pcl", "tcl", "kcl"), "cl"),
    **dict.fromkeys(("h#", "pau"), "sil"),
    **{"ax-h": "ax", "axr": "er", "em": "m", "eng": "ng", "hv": "hh", "nx": "n", "ux": "uw"},
    "q": None,
}
SCORED_AS = {
    **dict.fromkeys(("cl", "vcl", "epi"), "sil"),
    **{"ao": "aa", "ax": "ah", "el": "l", "en": "n", "ix": "ih", "zh": "sh"},
}

DEV_SPEAKERS = frozenset(
    """fadg0 faks0 fcal1 fcmh0 fdac1 fdms0 fdrw0 fedw0 fgjd0 fjem0 fjmg0 fjsj0 fkms0 fmah0 fmml0
    fnmr0 frew0 fsem0 majc0 mbdg0 mbns0 mbwm0 mcsh0 mdlf0 mdls0 mdvc0 mers0 mgjf0 mglb0 mgwt0 mjar0
    mjfc0 mjsw0 mmdb1 mmdm2 mmjr0 mmwh0 mpdf0 mrcs0 mreb0 mrjm4 mrjr0 mroa0 mrtk0 mrws1 mtaa0 mtdt0
    mteb0 mthc0 mwjg0""".split()
)
CORE_TEST_SPEAKERS = frozenset(
    """fdhc0 felc0 fjlm0 fmgd0 fmld0 fnlp0 fpas0 fpkt0 mbpm0 mcmj0 mdab0 mgrt0 mjdh0 mjln0 mjmp0
    mklt0 mlll0 mlnt0 mnjm0 mpam0 mtas1 mtls0 mwbt0 mwew0""".split()
)
_SIZES = {"train": 3696, "dev": 400, "test": 192}
_RELEASES = {f"{stop}cl": {stop} for stop in "pbkg"} | {"tcl": {"t", "ch"}, "dcl": {"d", "jh"}}


def closures_in(labels: Iterable[str]) -> set[str]:
    """Return TIMIT's labels of closures, in any case. They tell its labels from other ARPAbets."""
    return {one for one in labels if one.lower() in _RELEASES}


def needs_folding(known: Collection[str]) -> bool:
    """Whether the labels that a model knows are an ARPAbet that has no closures."""
    in_lower = {one.lower() for one in known}
    return "ih" in in_lower and in_lower.isdisjoint(("cl", *_RELEASES))


def respelt(utterance: Utterance, joins_stops: bool) -> Utterance:
    """Put an utterance's labels in lower case, whether or not they are timed.

    With `joins_stops`, each closure is also joined to its release, as in a dictionary.
    """

    def timed(segments: Iterable[Segment]) -> tuple[Segment, ...]:
        in_lower = tuple(replace(one, label=one.label.lower()) for one in segments)
        return _with_whole_stops(in_lower) if joins_stops else in_lower

    def untimed(labels: Iterable[str]) -> tuple[str, ...]:
        return tuple(one.label for one in timed(Segment(label, 0, 0) for label in labels))

    segments, phones, text = utterance.segments, utterance.phones, utterance.text
    if text and segments is phones is None:
        return replace(utterance, text=" ".join(untimed(text.split())))
    return replace(
        utterance, segments=segments and timed(segments), phones=phones and untimed(phones)
    )


def _with_whole_stops(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    """Join each closure to its release. One with no release is the stop."""
    joined: list[Segment] = []
    for one in segments:
        is_release = joined and one.label in _RELEASES.get(joined[-1].label, ())
        joined.append(replace(one, start=joined.pop().start) if is_release else one)
    return tuple(replace(s, label=s.label[0]) if s.label in _RELEASES else s for s in joined)


def _inside(folder: Path, name: str) -> Path | None:
    return next(
        (p for p in sorted(folder.iterdir()) if p.name.lower() == name and p.is_dir()), None
    )


def find_root(folder: Path) -> Path | None:
    """Find TIMIT's `TRAIN` and `TEST`, in `folder` or in a `TIMIT` or `data` inside it."""
    train, test = _inside(folder, "train"), _inside(folder, "test")
    if train and test:
        regions = any(re.fullmatch(r"dr[1-8]", path.name.lower()) for path in train.iterdir())
        return folder if regions and not _inside(folder, "dev") else None
    deeper = _inside(folder, "timit") or _inside(folder, "data")
    return find_root(deeper) if deeper and not deeper.is_symlink() else None


def read_sets(root: Path) -> dict[str, ReadSet]:
    """Read TIMIT's standard sets, without the two SA sentences. Ids are `speaker_sentence`."""

    def read(part: str) -> list[Utterance]:
        found = read_listed(_inside(root, part) or root / part, Settings()).utterances
        named = (replace(one, speaker=one.audio.parent.name.lower()) for one in found)
        return [
            replace(one, id=f"{one.speaker}_{one.audio.stem}".lower())
            for one in named
            if re.fullmatch(r"s[ix]\d+", one.audio.stem.lower())
        ]

    held_out = read("test")
    sets = {
        "train": read("train"),
        "dev": [one for one in held_out if one.speaker in DEV_SPEAKERS],
        "test": [one for one in held_out if one.speaker in CORE_TEST_SPEAKERS],
    }
    if (sizes := {name: len(found) for name, found in sets.items()}) != _SIZES:
        warn(
            f"{root}: has {sizes} utterances where all of TIMIT has {_SIZES}, "
            "so PER will not compare"
        )
    return {
        name: ReadSet(root, found, "timit", "the audio's folders")
        for name, found in sets.items()
        if found or name == "train"
    }
