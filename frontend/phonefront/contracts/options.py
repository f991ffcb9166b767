"""Options, declared once for validation, `phonefront plugins` and the docs."""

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
    """Declare an option of a step.

    Args:
        default: Its value when a recipe gives none; `...` if a recipe must give one.
        help: What it does, for `phonefront plugins`.
        only_with: What it needs of other options to have any effect: a list of their values,
            `True` for one that is set, or `False` for one that is not. A recipe that sets it
            without them gets a warning.
        or_path: For the type `str | Path`: text becomes a `Path` if a file or folder has that name.
        **limits: Limits on its value, in pydantic's words, such as `ge=1`.

    Returns:
        The field, to assign to an annotated attribute of the class.

    Example:
        >>> from phonefront import Transform, option
        >>> class Smoothing(Transform):
        ...     def open(self, context): ...
        ...     smooth: bool = option(False, "Average over time.")
        ...     frames: int = option(5, "How many to average.", ge=1, only_with={"smooth": True})
        >>> Smoothing(frames=9).inactive_options()
        {'frames': 'without `smooth`'}
    """
    extra = {"only_with": dict(only_with or {}), "or_path": or_path}
    if only_with or or_path:
        limits["json_schema_extra"] = {key: value for key, value in extra.items() if value}
    return Field(default, description=help, **limits)


class Options(BaseModel):
    """A frozen set of typed options that refuses unknown names."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,  # a phone may be spelt 9
        defer_build=True,
        serialize_by_alias=True,  # an option may be written as a name that a step uses itself
    )

    def inactive_options(self) -> Mapping[str, str]:
        """Name the options that cannot act, given the values of the others.

        A recipe that sets one of them gets a warning, and a sweep over one is known to train the
        same system each time.

        Returns:
            For each such option, the end of the sentence "it has no effect ...". For example,
            `{"frames": "without smooth"}`. By default these follow from each option's
            `only_with`; override this for a rule that `only_with` cannot state.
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
    """Return the attribute that holds each option, by the name that recipes write."""
    by_name = {
        name: name for name in kind.model_fields if kind.model_config.get("validate_by_name")
    }
    return by_name | {field.alias or name: name for name, field in kind.model_fields.items()}
