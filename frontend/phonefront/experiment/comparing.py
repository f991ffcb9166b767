"""Several systems, each judged against the first. `compare` and sweeps both come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phonefront.errors import PhonefrontError, some_of
from phonefront.experiment.cautions import objection_to
from phonefront.experiment.systems import HypothesisFile, Output, Run, System
from phonefront.scoring.comparison import Repeats
from phonefront.scoring.errors import Score, score_as_spelt
from phonefront.scoring.pauses import PhoneStrings, one_sided_pauses, without
from phonefront.scoring.seed_noise import error_rate_noise
from phonefront.scoring.speakers import Utt2Spk
from phonefront.scoring.verdict import USUAL_RULE, Measured, Rule, judge

Json = dict[str, Any]

_UNLIKE_TESTS = (
    "only some of the runs set corpus.same_speakers, so they answer different questions "
    "(`evaluate` takes it too, by --set)"
)


@dataclass(frozen=True)
class Compared:
    """One system on one set.

    Attributes:
        scores: Its errors on the utterances that were compared.
        judged: Its verdict against the first system; empty for the first itself.
        cautions: What was left out of the comparison because this system lacks it.
    """

    scores: Repeats
    judged: Json
    cautions: list[str]


def compare_on(
    label: str,
    systems: Sequence[System],
    utt2spk: Utt2Spk = None,
    of_words: bool = False,
    rule: Rule = USUAL_RULE,
) -> list[Compared]:
    """Score the systems on the utterances of one set that all have, and judge them."""
    outputs = [system.output(label, of_words) for system in systems]
    for output in outputs[1:]:
        _require_same_references(outputs[0], output)
    heard = [output.references.keys() - output.lacking for output in outputs]
    by_some, by_all = set.union(*heard), set.intersection(*heard)
    if not by_all:
        names = some_of(str(system.path) for system in systems)
        raise PhonefrontError(
            f"{names}: no utterance was recognised by all, so they do not compare"
        )
    # What none of them heard stays in, as deletions, so that each keeps its own error rate.
    listed = set.intersection(*(set(output.references) for output in outputs))
    scores = _scores(label, systems, outputs, listed - (by_some - by_all), utt2spk)
    verdicts = _verdicts(label, systems, [[one] for one in scores], rule)
    cautions = (
        [
            f"it lacks {len(lacking)} utterance(s) of {label}, so all are compared without them: "
            + some_of(lacking, 3)
        ]
        if (lacking := sorted(by_some - own))
        else []
        for own in heard
    )
    return [Compared(*parts) for parts in zip(scores, verdicts, cautions, strict=True)]


def matrix(
    runs: Sequence[System], columns: Mapping[str, Sequence[Compared]], rule: Rule = USUAL_RULE
) -> list[dict[str, Json]]:
    """Return each run's error rate and verdict by set, given what `compare_on` found on each.

    A clean set with several conditions gets one more column, their mean.
    """
    clean_set = {label: runs[0].results["sets"][label]["references"] for label in columns}
    rows: list[dict[str, Json]] = [{} for _ in runs]
    for clean in dict.fromkeys(clean_set.values()):
        own = [label for label in columns if clean_set[label] == clean]
        for label in own:
            for row, one in zip(rows, columns[label], strict=True):
                row[label] = {"references": clean, "per": one.scores.per, **one.judged}
        if len(conditions := [label for label in own if label != clean]) > 1:
            scores = [[columns[label][n].scores for label in conditions] for n in range(len(runs))]
            verdicts = _verdicts(conditions[0], runs, scores, rule)
            for row, each, judged in zip(rows, scores, verdicts, strict=True):
                per = float(np.mean([one.per for one in each]))
                row[f"{clean} mean"] = {"references": clean, "per": per, **judged}
    return rows


def measured(scores: Sequence[Repeats]) -> Measured:
    """Return a system's errors on one set, or their mean over the conditions of a set."""
    rate = float(np.mean([one.per for one in scores]))
    return Measured(np.mean([one.errors for one in scores], axis=0), error_rate_noise(rate))


def _require_same_references(first: Output, second: Output) -> None:
    """Refuse two outputs unless they share utterances, and agree on what is said in those."""
    ours, theirs = first.references, second.references
    shared = ours.keys() & theirs.keys()
    unlike = [key for key in shared if ours[key] != theirs[key]] if shared else [*ours, *theirs]
    if unlike:
        raise PhonefrontError(
            f"{first.reference_file} and {second.reference_file} differ in {len(unlike)} "
            f"utterance(s), such as {min(unlike)}; error rates on other speech, phone sets or "
            "silence rules do not compare"
        )


def _scores(
    label: str,
    systems: Sequence[System],
    outputs: Sequence[Output],
    ids: set[str],
    utt2spk: Utt2Spk,
) -> list[Repeats]:
    """The speakers are those given, or else those of the first run, or else the reference's."""
    pairs = list(zip(systems, outputs, strict=True))
    source = next((output for system, output in pairs if isinstance(system, Run)), outputs[0])
    speakers, known = utt2spk or source.speakers, bool(utt2spk) or source.speakers_known
    foreign = [out.hypotheses[0] for system, out in pairs if isinstance(system, HypothesisFile)]
    pauses = one_sided_pauses([source.references, *foreign])

    def kept(strings: PhoneStrings) -> PhoneStrings:
        return without(pauses, {key: said for key, said in strings.items() if key in ids})

    said, name = kept(source.references), str(source.reference_file)
    runs, recording_of = [system.results for system in systems if system.results], None
    if runs and runs[0]["protocol"]["same_speakers"]:
        recording_of = {
            key: runs[0]["sets"][label].get("recording_of", {}).get(key, key) for key in ids
        }

    def scored(heard: PhoneStrings) -> Score:
        return score_as_spelt(said, kept(heard), speakers, known, name, recording_of)

    return [Repeats(list(map(scored, output.hypotheses))) for output in outputs]


def _verdicts(
    label: str, systems: Sequence[System], scores: Sequence[Sequence[Repeats]], rule: Rule
) -> list[Json]:
    """Judge each system by the mean of its `scores`, which are on one set or on its conditions."""
    sets = [system.results["sets"] for system in systems if system.results]
    first = scores[0][0]

    def objection(system: System) -> str | None:
        if system.results and system.results["protocol"]["same_speakers"] != first.same_speakers:
            return _UNLIKE_TESTS
        return objection_to(systems[0].results, system.results, label) or first.objection

    return [{}] + [
        judge(
            measured(scores[0]),
            measured(own),
            first.sizes,
            rule,
            comparisons=(len(systems) - 1) * _columns_in_family(label, sets),
            objection=objection(system),
            same_speakers=first.same_speakers,
        )
        for system, own in zip(systems[1:], scores[1:], strict=True)
    ]


def _columns_in_family(label: str, sets: Sequence[Json]) -> int:
    """A clean set is judged alone, and its conditions together with their mean.

    The family depends only on what the runs hold, so no verdict depends on which sets are shown.
    """
    if len(sets) < 2 or not sets[0][label]["condition"]:
        return 1
    conditions = sum(
        any(other in run for run in sets[1:])
        for other, one in sets[0].items()
        if one["condition"] and one["references"] == sets[0][label]["references"]
    )
    return conditions + (conditions > 1)
