"""Reads which measures `info` is asked for, and their options."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from phonefront.contracts.measures import Measure, headings_of
from phonefront.discovery.registry import registry
from phonefront.errors import PhonefrontError, warn
from phonefront.recipe.places import step_of
from phonefront.recipe.tree import Item, from_python, from_yaml
from phonefront.recipe.validate import validated
from phonefront.scoring.verdict import no_verdict

MeasureSource = str | Mapping[str, Any] | Measure | type[Measure]

_KEYS_OF_INFO = ("name", "dim", "conditions", *no_verdict(""))


def chosen_measures(given: MeasureSource | Sequence[MeasureSource]) -> list[Measure]:
    """Return the measures with their options validated. Text is a YAML list without brackets."""
    are_several = isinstance(given, Iterable) and not isinstance(given, str | Mapping | Measure)
    sources: Any = given if are_several else [] if given is None else [given]
    measures = [measure for source in sources for measure in _measures_in(source)]
    if not measures:
        raise PhonefrontError("info needs at least one measure, such as `bits`")
    owners = dict.fromkeys(_KEYS_OF_INFO, "info itself")
    for measure in measures:
        for key in headings_of(measure):
            if key in owners:
                raise PhonefrontError(
                    f"the measure {measure.name} gives '{key}', which {owners[key]} gives already"
                )
            owners[key] = f"the earlier measure {measure.name}"
        for name, reason in measure.inactive_options().items():
            if name in measure.model_fields_set:
                warn(f"{measure.name}.{name} has no effect {reason}")
    return measures


def _measures_in(source: MeasureSource) -> list[Measure]:
    if isinstance(source, str):
        items = from_yaml(f"[{source}]", f"--measure {source}", Path(), lines=False).value
        return list(map(_validated, items))
    if isinstance(source, Mapping):
        return [_validated(from_python({key: source[key]}, "measure")) for key in source]
    kind = source if isinstance(source, type) else type(source)
    if not (issubclass(kind, Measure) and hasattr(kind, "name")):
        raise PhonefrontError(f"measure: {kind.__name__} is not a Measure that has a `name`")
    if isinstance(source, Measure):
        return [source.model_copy()]  # so that what it reads is not kept for a later call
    return [validated(kind, from_python(None, "measure"), kind.name)]


def _validated(item: Item) -> Measure:
    name, options = step_of(item)
    try:
        entry = registry().choose("measure", name)
    except PhonefrontError as error:
        spelling = "; write options as in 'abx: {subsample: false}'" if {*":.="} & {*name} else ""
        raise item.error(f"{error}{spelling}") from None
    preset = from_python(entry.options, options.where).mapping(name)
    return validated(entry.value, options.holding(preset | options.mapping(name)), name)
