"""Where an idea helps: the change in errors by class of phone, phone, speaker and group."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phonefront.experiment.decoded_sets import DecodedSet
from phonefront.report.phone_classes import classes_of
from phonefront.scoring.errors import aligned_pairs
from phonefront.scoring.verdict import Measured, Rule, judge

Json = dict[str, Any]
_Place = Callable[[str, str], tuple[str, Hashable]]  # an utterance and a phone to a row and a unit

# With fewer phones, a handful of errors can agree by chance and give far too narrow an interval.
_FEWEST_PHONES = 30


@dataclass(frozen=True)
class _Counts:
    """By utterance and phone: how often it was said, and each system's errors with each seed."""

    said: Counter[tuple[str, str]]
    errors: Sequence[Sequence[Counter[tuple[str, str]]]]


def breakdown(
    systems: Sequence[Sequence[DecodedSet]], ids: Iterable[str], rule: Rule, objection: str | None
) -> dict[str, list[Json]]:
    """Return a table of changes for each way of dividing the test set.

    Args:
        systems: The baseline's test set as each seed decoded it, and then the idea's.
        ids: The utterances that were compared.
        rule: The trial's rule. Each table's intervals are widened for its number of rows.
        objection: The reason why the trial gave no verdict, if it gave none.
    """
    test, ids = systems[0][0], list(ids)
    said = Counter((key, phone) for key in ids for phone in test.references[key])
    counts = _Counts(said, [[_errors_of(seed, ids) for seed in seeds] for seeds in systems])
    speaker, classes = test.speakers, classes_of({phone for _, phone in said})
    unit, places = test.recordings or speaker, dict[str, _Place]()
    if classes:
        places["class"] = lambda key, phone: (classes.get(phone, "other"), unit[key])
    places["phone"] = lambda key, phone: (phone, unit[key])
    if test.speakers_known:  # a speaker's own interval is over their utterances
        places["speaker"] = lambda key, _: (speaker[key], (test.recordings or {}).get(key, key))
    for column, group in test.groups.items():
        name = f"group {column}" if column in ("class", "phone", "speaker") else column
        places[name] = _by_group(group, unit)
    return {name: _table(counts, place, rule, objection) for name, place in places.items()}


def _by_group(group: Mapping[str, str], unit: Mapping[str, str]) -> _Place:
    return lambda key, _: (group[key], unit[key])


def _errors_of(decoded: DecodedSet, ids: Sequence[str]) -> Counter[tuple[str, str]]:
    """An insertion counts against the inserted phone, and any other error against the one said."""
    heard = decoded.hypotheses
    return Counter(
        (key, str(found if said is None else said))
        for key in ids
        for said, found in aligned_pairs(decoded.references[key], heard[key])
        if said != found
    )


def _table(counts: _Counts, place: _Place, rule: Rule, objection: str | None) -> list[Json]:
    def by_row(counted: Counter[tuple[str, str]]) -> dict[str, Counter[Hashable]]:
        rows = defaultdict[str, Counter[Hashable]](Counter)
        for (key, phone), count in counted.items():
            row, unit = place(key, phone)
            rows[row][unit] += count
        return rows

    said, errors = by_row(counts.said), [list(map(by_row, seeds)) for seeds in counts.errors]
    corrected, table = replace(rule, level=rule.level / len(said), margin=None), []
    for name in sorted(said, key=lambda name: (-said[name].total(), name)):
        units = list({unit: None for one in (said, *errors[0], *errors[1]) for unit in one[name]})
        sizes = np.array([said[name][unit] for unit in units])
        amounts = [
            100 * np.array([[seed[name][unit] for unit in units] for seed in seeds])
            for seeds in errors
        ]
        rates = [float(own.sum(axis=1).mean() / sizes.sum()) for own in amounts]
        first, second = (Measured(own, seed_noise=0) for own in amounts)
        # The allowance for a single run is for a whole set, and a seed moves its parts further.
        is_small = sizes.sum() < _FEWEST_PHONES or len(first.amounts) == 1
        too_few = "it has too few phones or seeds" if is_small else None
        judged = judge(first, second, sizes, corrected, objection=objection or too_few)
        if (ends := judged["difference_interval"]) and ends[0] < -100 and ends[1] > 100:
            judged["difference_interval"] = None  # two seeds that disagree can give such a width
        figures = {"name": name, "phones": int(sizes.sum()), "baseline": rates[0], "idea": rates[1]}
        kept = "difference", "difference_interval", "verdict"
        table.append(figures | {key: judged[key] for key in kept})
    return table
