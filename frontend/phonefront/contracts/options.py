"""Typed options, whose one declaration serves validation, `phonefront plugins` and the manual."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field


def option(
    default: Any,
    help: str,
    *,
    only_with: Mapping[str, Any] | None = None,
    or_path: bool = False,
    **limits: Any,
) -> Any:
    """Declare an option of a step, as the value of an annotated attribute of its class.

    Args:
        default: The value when a recipe gives none; or `...` if a recipe must give one.
        help: What the option is and does, which `phonefront plugins` shows.
        only_with: The settings of other options without which this one has no effect. It maps each
            one's name to a list of allowed values, to `True` if it must be set, or to `False` if it
            must not be. A recipe that sets this option in vain gets a warning.
        or_path: For an option of type `str | Path`, whether text is turned into a `Path` when a
            file or folder has that name.
        **limits: Limits on the value, as arguments of pydantic's `Field`, such as `ge=1`.

    Returns:
        A pydantic field.

    Example:
        >>> from phonefront import Transform, option
        >>> class Smoothing(Transform):
        ...     def open(self, context): ...
        ...     smooth: bool = option(False, "Whether to average over time.")
        ...     frames: int = option(
        ...         5, "The number of frames to average.", ge=1, only_with={"smooth": True}
        ...     )
        >>> Smoothing(frames=9).inactive_options()
        {'frames': 'without `smooth`'}
    """
    extra = {"only_with": dict(only_with or {}), "or_path": or_path}
    if only_with or or_path:
        limits["json_schema_extra"] = {key: value for key, value in extra.items() if value}
    return Field(default, description=help, **limits)


class Options(BaseModel):
    """An immutable set of typed options, which refuses unknown names."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,  # YAML reads a phone such as X-SAMPA's 9 as a number
        defer_build=True,
        # An option needs an alias if the step already uses its name, as with `source`.
        serialize_by_alias=True,
    )

    def inactive_options(self) -> Mapping[str, str]:
        """Return the options that have no effect, given the values of the other options.

        A recipe that sets one of them gets a warning, and a sweep over one is known to train the
        same system each time. By default they follow from each option's `only_with`. Override this
        method for a rule that `only_with` cannot state.

        Returns:
            For each such option, the words that complete the sentence "it has no effect ...", as in
            `{"frames": "without smooth"}`.
        """
        inactive, fields = {}, type(self).model_fields
        for name, field in fields.items():
            extra: Any = field.json_schema_extra
            needs = extra.get("only_with", {}) if isinstance(extra, dict) else {}
            for other, wanted in needs.items():
                value = getattr(self, other)
                if not isinstance(wanted, bool):
                    if value not in wanted:
                        inactive[name] = f"with `{fields[other].alias or other}: {value}`"
                elif bool(value) != wanted:
                    inactive[name] = f"{'without' if wanted else 'with'} `{other}`"
        return inactive


def attributes_of(kind: type[Options]) -> dict[str, str]:
    """Return a mapping from each option's name in recipes to the attribute that holds it."""
    by_name = {
        name: name for name in kind.model_fields if kind.model_config.get("validate_by_name")
    }
    return by_name | {field.alias or name: name for name, field in kind.model_fields.items()}
